import '../support/cli.js';
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { afterEach, beforeAll, describe, expect, it, vi } from 'vitest';
import { check } from '../../src/index.js';
import { cloneCheckout, exportRevision, inspectCheckout, planMove, resolveRevision } from '../../src/vcs/index.js';
import { project, said } from '../ecosystems/npm/install/project.js';
import { folder, read } from '../support/folders.js';
import { address, git, gitRepository, hasSvn, moveUndoably, svn, svnRepository } from '../support/repositories.js';

afterEach(() => vi.unstubAllEnvs());

const MANIFEST = { 'package.json': { name: 'lib', version: '1.0.0' } };

async function made(make, source) {
  const root = join(folder(), 'lib');
  await make(source, root);
  return root;
}

/** Installs an editable, and expects later commands to find that its line is met. */
async function expectInstalledAsAsked(url) {
  const app = project({ 'set.txt': `--ecosystem npm\n-e ${url}#egg=lib\n` });
  await app.installFile('set.txt');
  expect((await app.installFile('set.txt', { offline: true })).changes).toEqual([]);
  const frozen = await app.freeze('set.txt');
  expect([frozen.text, said(frozen)]).toEqual([app.read('set.txt'), '']);
  expect((await check({ cwd: app.dir, environment: '.', requirements: ['set.txt'] })).drift).toEqual([]);
}

it("an export follows the repository's attributes, and not this machine's settings for line ends", async () => {
  const attributes = '*.bat eol=crlf\n*.txt text\n*.id ident\n';
  const origin = gitRepository({
    '.gitattributes': attributes,
    'a.bat': 'a\n',
    'a.txt': 'a\n',
    'a.js': 'a\n',
    'a.id': '$Id$',
  });
  const home = folder({ attributes: '*.js eol=crlf\n', 'template/info/attributes': '*.js eol=crlf\n' });
  const settings = ['core.autocrlf=true', 'core.eol=crlf', `core.attributesFile=${join(home, 'attributes')}`];
  vi.stubEnv('GIT_CONFIG_PARAMETERS', settings.map((setting) => `'${setting}'`).join(' '));
  vi.stubEnv('GIT_TEMPLATE_DIR', join(home, 'template'));
  const root = await made(exportRevision, origin.source());
  expect(['a.bat', 'a.txt', 'a.js'].map((name) => read(root, name))).toEqual(['a\r\n', 'a\n', 'a\n']);
  expect(read(root, 'a.id')).toBe(`$Id: ${git(origin.dir, 'rev-parse', 'HEAD:a.id')} $`);
});

it('a submodule with `update = none` stays empty at any depth, and one with `merge` goes to its commit', async () => {
  const [inner, outer] = [gitRepository({ 'a.txt': '1' }), gitRepository()];
  function add(repository, path, { url, revision }, update) {
    git(repository.dir, 'update-index', '--add', '--cacheinfo', `160000,${revision},${path}`);
    for (const [key, value] of Object.entries({ path, url, update }))
      git(repository.dir, 'config', '--file=.gitmodules', `submodule.the.${path}.${key}`, value);
    git(repository.dir, 'add', '.gitmodules');
    git(repository.dir, 'commit', '--message', path);
    return (repository.revision = git(repository.dir, 'rev-parse', 'HEAD'));
  }
  const absent = { url: `${inner.url}-absent`, revision: inner.revision };
  add(outer, 'in', absent, 'none');
  const first = add(outer, 'inner', inner, 'merge');
  inner.commit({ 'a.txt': '2' });
  add(inner, 'private', absent, 'none');
  add(outer, 'inner', inner, 'merge');
  const [files, root] = await Promise.all([exportRevision, cloneCheckout].map((make) => made(make, outer.source())));
  for (const dir of [files, root]) {
    expect([readdirSync(join(dir, 'in')), readdirSync(join(dir, 'inner/private'))]).toEqual([[], []]);
    expect(read(dir, 'inner/a.txt')).toBe('2');
  }
  await moveUndoably(root, outer.source(first), first);
  expect(read(root, 'inner/a.txt')).toBe('1');
});

describe('the id of an annotated tag', () => {
  let origin, commit, tag, earlier;
  beforeAll(() => {
    origin = gitRepository(MANIFEST);
    earlier = origin.checkout();
    commit = origin.commit({ 'a.txt': 'tagged' });
    origin.tag('v1');
    tag = git(origin.dir, 'rev-parse', 'v1');
    origin.commit({ 'a.txt': 'later' });
  });

  it('stands for its commit', async () => {
    expect(await resolveRevision(origin.source(tag.slice(0, 9)))).toBe(commit);
    expect(read(await made(exportRevision, origin.source(tag)), 'a.txt')).toBe('tagged');
    expect(await planMove(origin.source(tag), earlier)).toMatchObject({ to: commit });
  });

  it("is met by an editable's checkout", () => expectInstalledAsAsked(`git+${origin.url}@${tag}`));
});

describe.skipIf(!hasSvn)('an svn folder that was renamed since the revision', () => {
  let origin, first, second, renamed;
  beforeAll(() => {
    origin = svnRepository({ ...MANIFEST, 'a.txt': '1' });
    [first, second] = [origin.revision, origin.commit({ 'a.txt': '2' })];
    svn(origin.dir, 'move', '--message', 'Rename', origin.url, `${origin.rootUrl}/main`);
    renamed = (revision) => ({ ...origin.source(revision), url: address(`${origin.rootUrl}/main`) });
  });

  it('is found by either name, but not before it was made', async () => {
    for (const source of [renamed(first), renamed(`r${first}`), origin.source(first)])
      expect(read(await made(exportRevision, source), 'a.txt')).toBe('1');
    await expect(made(exportRevision, renamed('0'))).rejects.toMatchObject({ code: 'vcs' });
  });

  it('is moved across the rename, and back', async () => {
    const root = await made(cloneCheckout, renamed(first));
    const back = await moveUndoably(root, renamed(second), (await planMove(renamed(second), root)).to);
    expect(read(root, 'a.txt')).toBe('2');
    expect(await planMove(renamed(second), root, { offline: true })).toBeUndefined();
    await back();
    for (const source of [renamed(first), origin.source(first)])
      expect(await planMove(source, root, { offline: true })).toBeUndefined();
    await moveUndoably(root, renamed(null), (await planMove(renamed(null), root)).to);
    expect(await inspectCheckout(root)).toMatchObject({ remotes: [`${origin.rootUrl}/main`] });
  });

  it("is met by an editable's checkout", () => expectInstalledAsAsked(`svn+${origin.rootUrl}/main@${first}`));
});
