import { createHash } from 'node:crypto';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Validation } from '@cyclonedx/cyclonedx-library';
import { parse as parseToml } from 'smol-toml';
import { describe, expect, test } from 'vitest';
import { run, start } from '../support/cli.js';
import { diff, exportSet } from '../../src/index.js';
import { folder, read, write } from '../support/folders.js';
import { serveIndex } from '../support/python-index.js';
import { hasUv, lines, NOTE, project, python, wheels } from '../support/python.js';
import { startRegistry, tarball } from '../support/registry.js';
import { gitRepository } from '../support/repositories.js';
import { serve } from '../support/server.js';

const validator = new Validation.JsonStrictValidator('1.6');
const hexOf = (bytes, algorithm = 'sha256') => createHash(algorithm).update(bytes).digest('hex');
const textsOf = ({ messages }) => messages.map(({ text }) => text).join('\n');

/** Every SBOM is checked against the schema, and for references that lead nowhere. */
async function sbomOf(cwd, file, options = {}) {
  const result = await exportSet({ cwd, format: 'cyclonedx', requirements: [file], ...options });
  expect(await validator.validate(result.text)).toBeNull();
  const bom = JSON.parse(result.text);
  const components = Object.fromEntries(bom.components.map((one) => [one['bom-ref'], one]));
  const graph = Object.fromEntries(bom.dependencies.map(({ ref, dependsOn }) => [ref, dependsOn]));
  expect(Object.keys(components)).toHaveLength(bom.components.length);
  expect(['root', ...Object.keys(components)]).toEqual(expect.arrayContaining(Object.entries(graph).flat(2)));
  return { ...result, bom, components, graph };
}

describe('an SBOM of npm packages', async () => {
  const registry = await startRegistry();
  const oldMs = await registry.publish({ name: 'ms', version: '1.0.0' });
  const newMs = await registry.publish({ name: 'ms', version: '2.0.0' });
  const web = await registry.publish({ name: '@acme/web', version: '1.0.0', dependencies: { ms: '1' } });
  await registry.publish({ name: 'packed', version: '1.0.0', dependencies: { ms: '1' }, bundleDependencies: ['ms'] });
  const [WEB, MS1, MS2] = ['pkg:npm/%40acme/web@1.0.0', 'pkg:npm/ms@1.0.0', 'pkg:npm/ms@2.0.0'];
  const npmFile = (...texts) => ({ 'frozen.txt': lines('--ecosystem npm', ...texts) });
  const SET = ['@acme/web==1.0.0', 'ms==2.0.0', 'ms==1.0.0 --under @acme/web'];

  test('knows nested copies, aliases, patches, repositories, URLs and folders', async () => {
    const repository = gitRepository({ 'package.json': { name: 'lib', version: '3.0.0', dependencies: { ms: '2' } } });
    const commit = repository.commit({ 'index.js': '' });
    const site = await serve({ '/a b.tgz': tarball({ name: 'remote', version: '4.0.0' }) });
    const patch = "--- a/index.js\n+++ b/index.js\n@@ -1 +1 @@\n-module.exports = 'ms@2.0.0';\n+module.exports = 1;\n";
    const dir = folder({
      ...npmFile(
        ...SET,
        'old@npm:ms@1.0.0',
        'mended@npm:ms@2.0.0 --patch ms.patch',
        `lib @ git+${repository.url}@${commit}`,
        `${site.url.replace('//', '//me:hunter2-secret@')}/a%20b.tgz`,
        '-e ./tools',
      ),
      'ms.patch': patch,
      'tools/package.json': { name: 'tools', version: '0.1.0', dependencies: { old: 'npm:ms@1' } },
      // What is installed must have no say.
      'node_modules/lib/package.json': { name: 'lib', version: '9.0.0' },
    });
    const { components, graph, text, bom } = await sbomOf(dir, 'frozen.txt', { name: '@acme/shop@1.2.0' });
    const named = (name) => bom.components.find((one) => one.name === name);
    expect(bom.metadata.component).toMatchObject({ name: '@acme/shop', version: '1.2.0' });
    expect(bom.compositions).toBeUndefined();
    expect(components[MS1]).toMatchObject({
      hashes: [{ alg: 'SHA-512', content: hexOf(oldMs.bytes, 'sha512') }],
      properties: [
        { name: 'freeze:alias', value: 'old' },
        { name: 'freeze:under', value: '@acme/web' },
      ],
    });
    expect(components[`${MS2}|patch:${hexOf(patch)}`]).toMatchObject({
      purl: MS2,
      pedigree: { patches: [{ diff: { url: './ms.patch' } }] },
    });
    expect(components[MS2].pedigree).toBeUndefined();
    expect(decodeURIComponent(named('lib').purl)).toBe(`pkg:npm/lib@3.0.0?vcs_url=git+${repository.url}@${commit}`);
    expect(named('remote')).toMatchObject({ version: '4.0.0', externalReferences: [{ url: `${site.url}/a%20b.tgz` }] });
    expect(named('tools').purl).toBeUndefined();
    expect(graph).toMatchObject({ [WEB]: [MS1], [MS1]: [], [named('lib').purl]: [MS2], 'tools|./tools': [MS1] });
    expect(text).not.toContain('hunter2');
    expect(text).not.toContain(dir);
  });

  test('has the same bytes from any order of lines, and from a lockfile, which needs no registry', async () => {
    const manifest = { dependencies: { '@acme/web': '1' }, devDependencies: { ms: '2' } };
    const packages = {
      '': manifest,
      'node_modules/@acme/web': { version: '1.0.0', integrity: web.integrity, dependencies: { ms: '1' } },
      'node_modules/@acme/web/node_modules/ms': { version: '1.0.0', integrity: oldMs.integrity },
      'node_modules/ms': { version: '2.0.0', integrity: newMs.integrity, dev: true },
    };
    const dir = folder({ 'package.json': manifest, 'package-lock.json': { lockfileVersion: 3, packages } });
    const { text, graph } = await sbomOf(dir, 'package-lock.json', { offline: true, cache: folder() });
    expect(graph.root).toEqual([WEB, MS2]);
    for (const order of [SET, SET.toReversed()])
      expect((await sbomOf(folder(npmFile(...order)), 'frozen.txt')).text).toBe(text);
    expect((await run(dir, 'export --format cyclonedx')).stdout).toBe(text);
    expect(Object.keys((await sbomOf(dir, 'package-lock.json', { omit: ['dev'] })).components)).toEqual([WEB, MS1]);
  });

  test('claims no graph that it does not know', async () => {
    const offline = await sbomOf(folder(npmFile(...SET)), 'frozen.txt', { offline: true, cache: folder() });
    expect(Object.keys(offline.graph)).toEqual(['root']);
    expect(offline.bom.compositions).toContainEqual({ aggregate: 'unknown', dependencies: [WEB, MS1, MS2] });
    expect(textsOf(offline)).toMatch(/is not known[^]*has no hash/);

    const partial = await sbomOf(folder(npmFile('@acme/web==1.0.0', 'packed==1.0.0')), 'frozen.txt');
    expect(partial.bom.compositions).toEqual([
      { aggregate: 'incomplete', dependencies: [WEB, 'pkg:npm/packed@1.0.0'] },
    ]);
    expect(textsOf(partial)).toMatch(/nothing provides ms \(for @acme\/web\)[^]*bundle: packed/);
  });

  test('replaces only an earlier export', async () => {
    const other = JSON.stringify({ bomFormat: 'CycloneDX', specVersion: '1.6' });
    const dir = folder({ ...npmFile('ms==2.0.0'), 'sbom.json': other });
    const options = { cwd: dir, format: 'cyclonedx' as const, requirements: ['frozen.txt'], output: 'sbom.json' };
    for (const output of ['sbom.json', 'frozen.txt'])
      await expect(exportSet({ ...options, output })).rejects.toMatchObject({ code: 'overwrite' });
    expect(read(dir, 'sbom.json')).toBe(other);
    expect((await exportSet({ ...options, force: true })).status).toBe('written');
    expect((await exportSet(options)).status).toBe('unchanged');
    write(dir, npmFile('ms==1.0.0'));
    const { stdout } = await run(dir, 'export --format cyclonedx -r frozen.txt sbom.json --json');
    const expected = { format: 'cyclonedx', output: join(dir, 'sbom.json'), status: 'written' };
    expect(JSON.parse(stdout)).toEqual({ ...expected, text: read(dir, 'sbom.json') });
    expect(read(dir, 'sbom.json')).toContain(MS1);
  });

  test('refuses ranges, a pylock.toml, and a registry that only a remote file names', async () => {
    const stranger = await serve({});
    const site = await serve({ '/set.txt': lines('--ecosystem npm', `--registry ${stranger.url}`, 'ms==2.0.0') });
    const dir = folder(npmFile('ms>=1'));
    await expect(sbomOf(dir, 'frozen.txt')).rejects.toMatchObject({ code: 'incomplete', place: { line: 2 } });
    await expect(sbomOf(dir, 'frozen.txt', { format: 'pylock' })).rejects.toThrow('only Python packages');
    await expect(sbomOf(dir, `${site.url}/set.txt`)).rejects.toMatchObject({ code: 'untrusted' });
    expect(stranger.requests).toEqual([]);
  });
});

describe.skipIf(!python)('a Python set', async () => {
  const index =
    python &&
    (await serveIndex({
      'Web_App 1': ['core', 'fast ; extra == "speed"', 'slow ; extra == "docs"', 'win ; os_name == "nt"'],
      ...{ 'core 2': [], 'core 3': [], 'fast 1': [], 'slow 1': [], 'win 1': [] },
    }));
  const SET = ['Web_App[speed]==1', 'core==2', 'fast==1', 'slow==1', 'win==1 ; os_name == "nt"'];
  const pythonFile = (...texts) => ({ 'frozen.txt': lines(`--index-url ${index.url}`, ...texts, NOTE) });
  const pylockOf = async (cwd, options = {}) => {
    const result = await exportSet({ cwd, format: 'pylock', requirements: ['frozen.txt'], ...options });
    return { ...result, packages: parseToml(result.text).packages as Record<string, never>[] };
  };

  test('gives an SBOM whose graph follows extras and other platforms', async () => {
    const dir = folder({ ...pythonFile(...SET, '-e ./tool'), 'tool/pyproject.toml': '[project]\nname = "tool"\n' });
    const { graph, components, bom } = await sbomOf(dir, 'frozen.txt');
    expect(graph['pkg:pypi/web-app@1']).toEqual(['pkg:pypi/core@2', 'pkg:pypi/fast@1', 'pkg:pypi/win@1']);
    expect(components['pkg:pypi/win@1']).toMatchObject({
      hashes: [{ alg: 'SHA-256' }],
      properties: [{ name: 'freeze:marker', value: 'os_name == "nt"' }],
    });
    expect(bom.compositions).toEqual([{ aggregate: 'unknown', dependencies: ['tool|./tool'] }]);
  });

  test('takes the metadata that an index serves, and downloads no wheel then', async () => {
    const link = `<a href="/a-1-py3-none-any.whl#sha256=${'0'.repeat(64)}" data-core-metadata="true">a</a>`;
    const site = await serve({
      '/a/': link,
      '/a-1-py3-none-any.whl.metadata': 'Name: a\nVersion: 1\nRequires-Dist: b\n',
    });
    const result = await sbomOf(folder({ 'frozen.txt': lines(`-i ${site.url}`, 'a==1', NOTE) }), 'frozen.txt');
    expect(textsOf(result)).toContain('nothing provides b (for a)');
  });

  test.skipIf(!hasUv)('gives a pylock.toml that uv installs, and that reads back as the same set', async () => {
    const repository = gitRepository(project({ name: 'lib', version: '5' }));
    const commit = repository.commit({ README: '' });
    const archive = 'served-6-py3-none-any.whl';
    const site = await serve({ [`/${archive}`]: readFileSync(join(wheels({ 'served 6': [] }), archive)) });
    const others = [`lib @ git+${repository.url}@${commit}`, `${site.url}/${archive}`, 'tool @ ./tool'];
    const dir = folder({
      ...pythonFile(...SET, ...others, '--find-links ./links', 'linked==7'),
      'links/.keep': '',
      'out/.keep': '',
    });
    write(join(dir, 'tool'), project({ name: 'tool', version: '4' }));
    wheels({ 'linked 7': [] }, join(dir, 'links'));
    const { text } = await pylockOf(dir, { output: 'out/pylock.toml' });
    expect(text).toContain('path = "../links/linked-7-py3-none-any.whl"');

    const target = join(dir, 'installed');
    const words = ['pip', 'install', '--python', python, '--target', target, '-r', 'out/pylock.toml'];
    const { code, stderr } = await start('uv', words, { cwd: dir }).done;
    expect(code, stderr).toBe(0);
    expect(
      readdirSync(target)
        .flatMap((name) => /^(.*)\.dist-info$/.exec(name)?.[1].toLowerCase() ?? [])
        .sort(),
    ).toEqual('core-2 fast-1 lib-5 linked-7 served-6 slow-1 tool-4 web_app-1'.split(' '));
    expect((await diff({ cwd: dir, old: 'frozen.txt', new: 'out/pylock.toml' })).changes).toEqual([]);
  });

  test('gives the same pylock.toml from any order of lines, and from that lockfile with no index', async () => {
    const dir = folder(pythonFile(...SET));
    const { text } = await pylockOf(dir, { output: 'pylock.toml' });
    expect((await pylockOf(folder(pythonFile(...SET.toReversed())))).text).toBe(text);
    expect((await pylockOf(dir, { requirements: ['pylock.toml'], offline: true, cache: folder() })).text).toBe(text);
  });

  test('lists only the files that the set admits, and no login', async () => {
    const names = ['a-1-py2-none-any.whl', 'a-1-py3-none-any.whl', 'a-1.tar.gz', 'a-1.zip'];
    const site = await serve({ '/a/': names.map((name) => `<a href="/${name}#sha256=${hexOf(name)}">a</a>`).join('') });
    const exported = (...texts) =>
      pylockOf(folder({ 'frozen.txt': lines(`-i ${site.url.replace('//', '//me:hunter2-secret@')}`, ...texts, NOTE) }));
    const filesOf = async (...texts) => (await exported(...texts)).text.match(/(?<=^name = ")a-[^"]+/gm).sort();
    expect(await filesOf('a==1')).toEqual(names.slice(0, 3));
    expect(await filesOf('--only-binary :all:', 'a==1')).toEqual(names.slice(0, 2));
    expect(await filesOf('--only-binary :all:', '--no-binary A', 'a==1')).toEqual([names[2]]);
    const hashed = await exported(`a==1 --hash=sha256:${hexOf(names[1])} --hash=sha256:${hexOf('gone')}`);
    expect(hashed.packages).toEqual([
      {
        ...{ name: 'a', version: '1', index: site.url },
        wheels: [{ name: names[1], url: `${site.url}/${names[1]}`, hashes: { sha256: hexOf(names[1]) } }],
      },
    ]);
    expect(textsOf(hashed)).toContain('belong to no file');
    await expect(exported(`a==1 --hash=sha256:${hexOf('other')}`)).rejects.toMatchObject({ code: 'integrity' });
  });

  test('writes nothing if a release is not on the index', async () => {
    const dir = folder(pythonFile('core==2', 'core2==9'));
    await expect(pylockOf(dir, { output: 'pylock.toml' })).rejects.toMatchObject({
      code: 'resolution',
      place: { line: 3 },
    });
    expect(existsSync(join(dir, 'pylock.toml'))).toBe(false);
  });

  test("keeps a lockfile's Pythons, which its markers take for granted", async () => {
    const lockfile = (range) =>
      lines('lock-version = "1.0"', `requires-python = "${range}"`, 'created-by = "x"', 'packages = []');
    for (const range of ['>=3.9, <3.14', '==3.12.*']) {
      const { text } = await pylockOf(folder({ 'pylock.toml': lockfile(range) }), { requirements: ['pylock.toml'] });
      expect(text).toContain(`requires-python = "${range}"`);
    }
  });
});
