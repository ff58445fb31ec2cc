import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { check } from '../../src/index.js';
import { fails, machine, plainRegistry, succeeds, usualPath } from '../ecosystems/npm/install/store-support.js';
import { run } from '../support/cli.js';
import { folder, write } from '../support/folders.js';
import { fakeVenv, hasUv, NOTE, python, venv, wheels } from '../support/python.js';
import { integrityOf, tarball } from '../support/registry.js';
import { serve } from '../support/server.js';

const hex = (bytes, algorithm = 'sha256') => createHash(algorithm).update(bytes).digest('hex');
const SWAPPED = tarball({ name: 'a', version: '1.0.0' }, { 'index.js': 'swapped' });

async function swappingRegistry() {
  const registry = await plainRegistry();
  const genuine = registry.add('a');
  registry.routes[usualPath('a')] = SWAPPED;
  return { ...registry, genuine, dist: registry.routes['/a'].versions['1.0.0'].dist };
}

describe("a pin with no hash is held to the registry's", () => {
  test.each(['sync -E . -r set.txt', 'install -E . a', 'bundle -r set.txt out', 'export -r set.txt out'])(
    '%s',
    async (command) => {
      const one = machine(await swappingRegistry(), { files: { 'set.txt': '--ecosystem npm\na==1.0.0\n' } });
      const { stderr } = await fails(one.run(command), /a 1\.0\.0 fails its integrity check/);
      expect(stderr).not.toContain('remove its `--hash`');
      expect(one.state()).toEqual({});
    },
  );

  test('also where that is only a SHA-1, or has options', async () => {
    const registry = await swappingRegistry();
    const { dist, genuine } = registry;
    for (const published of [
      { integrity: undefined, shasum: hex(genuine.bytes, 'sha1') },
      { integrity: `${genuine.hash}?a`, shasum: undefined },
    ]) {
      Object.assign(dist, published);
      await fails(machine(registry).sync('a==1.0.0'), /fails its integrity check/);
    }
  });

  test("also where another set's hash has let the tarball into the cache", async () => {
    const registry = await swappingRegistry();
    const one = machine(registry);
    await succeeds(one.sync(`a==1.0.0 --hash=${integrityOf(SWAPPED)}`));
    expect(registry.requests.map(({ url }) => url)).toEqual([usualPath('a')]);
    await fails(machine(registry, one).sync('a==1.0.0'), /fails its integrity check/);
    const locked = await succeeds(one.run('lock --ecosystem npm --hashes -r -', {}, 'a==1.0.0'));
    expect(locked.stdout).toBe(`a==1.0.0 --hash=${registry.genuine.hash}\n`);
  });

  test.each([undefined, 'md5-1B2M2Y8AsgTpgAmY7PhCfg=='])(
    'and is refused if the registry gives %s',
    async (integrity) => {
      const registry = await swappingRegistry();
      registry.dist.integrity = integrity;
      await fails(machine(registry).sync('a==1.0.0'), /cannot be verified[^]*--hash/);
    },
  );

  test('with no request after a resolution, and so offline too', async () => {
    const registry = await plainRegistry();
    registry.add('a');
    const one = machine(registry);
    await succeeds(one.run('install -E . a'));
    await succeeds(machine(registry, one).sync('a==1.0.0', '--offline'));
  });

  test('as it is now, if the version was replaced since it was cached', async () => {
    const registry = await plainRegistry();
    registry.add('a');
    const one = machine(registry);
    await succeeds(one.run('lock --ecosystem npm -r -', {}, 'a'));
    registry.add('a', { files: { 'index.js': 'replaced' } });
    await succeeds(one.sync('a==1.0.0'));
    expect(one.read('a/index.js')).toBe('replaced');
  });
});

describe('a tarball from a URL', async () => {
  const server = await serve({ '/a-1.0.0.tgz': SWAPPED });
  const url = `${server.url}/a-1.0.0.tgz`;
  const sets = (fragment) => {
    server.routes['/links'] = `<a href="a-1.0.0.tgz${fragment}">a</a>`;
    return [`a @ ${url}${fragment}`, `--no-index\n--find-links ${server.url}/links\na==1.0.0`];
  };

  test("is held to its link's hash", async () => {
    for (const set of sets(`#sha256=${hex('other')}`))
      await fails(machine(server).sync(set), /fails its integrity check/);
    for (const set of sets(`#sha256=${hex(SWAPPED)}`))
      expect((await succeeds(machine(server).sync(set))).stderr).not.toContain('warning');
  });

  test('is named in a warning if it has none', async () => {
    for (const set of sets(''))
      expect((await succeeds(machine(server).sync(set))).stderr).toContain('no hash to verify it by: a 1.0.0');
  });

  test('is told from another by a parameter that looks like a secret', async () => {
    server.routes['/get'] = ({ url }, response) =>
      response.end(tarball({ name: 'a', version: '1.0.0' }, { 'index.js': url.at(-1) }));
    const one = machine(server);
    for (const key of ['1', '2']) {
      await succeeds(one.sync(`a @ ${server.url}/get?key=${key}`));
      expect(one.read('a/index.js')).toBe(key);
    }
  });
});

describe.each([
  ['pip', !!python],
  ['uv', !!python && hasUv],
])('with %s', (installer, isPresent) => {
  test.skipIf(!isPresent)("a wheel is held to its index's hash and to a constraint's", async () => {
    const WHEEL = 'a-1-py3-none-any.whl';
    const links = wheels({ 'a 1': [] });
    const page = (_, response) =>
      response
        .writeHead(200, { 'content-type': 'text/html' })
        .end(`<a href="/${WHEEL}#sha256=${hex('other')}">${WHEEL}</a>`);
    const { url } = await serve({ '/simple/a/': page, [`/${WHEEL}`]: readFileSync(join(links, WHEEL)) });
    const dir = folder({ 'set.txt': `a==1\n${NOTE}\n` });
    venv(join(dir, '.venv'));
    const freeze = (words) => run(dir, `${words} --installer ${installer}`);
    await fails(freeze(`sync -r set.txt -i ${url}/simple`), /hash/i);
    write(dir, { 'hashes.txt': `a==1 --hash=sha256:${hex('other')}\n` });
    await fails(freeze(`install a -c hashes.txt --no-index -f ${links}`), /hash/i);
    expect((await run(dir)).stdout).toBe(`${NOTE}\n`);
    expect((await succeeds(freeze(`install ${url}/${WHEEL} --no-index`))).stderr).toContain(
      'no hash to verify it by: a 1',
    );
  });
});

test('a gate on scripts asks about every package, and fails where one is refused', async () => {
  const registry = await plainRegistry();
  const names = Array.from({ length: 30 }, (_, index) => `p${index}`);
  for (const name of names) registry.add(name, name === 'p29' ? { scripts: { install: 'x' } } : {});
  registry.routes['/p0'] = (_, response) => response.writeHead(403).end();
  const gate = async (some) => {
    const files = { old: '', now: some.map((name) => `${name}==1.0.0\n`).join('') };
    const { code, stdout } = await machine(registry, { files }).run('diff old now --online --fail-on scripts --json');
    const { changes, missing } = JSON.parse(stdout);
    return {
      code,
      missing,
      unknown: changes.filter(({ release }) => !release).length,
      flagged: changes.filter(({ flags }) => flags.length).length,
    };
  };
  expect(await gate(names)).toMatchObject({ code: 1, unknown: 1, flagged: 1 });
  expect(await gate(['p0', 'p1'])).toMatchObject({
    code: 1,
    missing: expect.arrayContaining([expect.stringMatching(/p0.*403/)]),
  });
  expect(await gate(['p1'])).toMatchObject({ code: 0 });
});

test('a Python package with no RECORD does not pass a check of its files', async () => {
  const cwd = folder({ ...fakeVenv({ 'a 1': [] }), 'set.txt': `a==1\n${NOTE}\n` });
  expect((await check({ cwd, requirements: ['set.txt'], files: true })).drift).toMatchObject([
    { name: 'a', files: [{ path: expect.stringMatching(/a-1\.dist-info\/RECORD$/), problem: 'missing' }] },
  ]);
});
