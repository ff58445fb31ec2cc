import { describe, expect, test } from 'vitest';
import { write } from '../../../support/folders.js';
import { COMMIT, frozen, hashOf, npmLock, OTHER_COMMIT, project } from './support.js';

const REPOSITORY = 'git+https://example.com/acme/a.git';
const TARBALL = 'https://example.com/builds/a.tgz';
const asks = (spec) => ({ dependencies: { a: spec } });
const firstLine = async (dir, options = {}) => (await frozen(dir, options)).lines[0];

describe('a git dependency', () => {
  const manifest = asks(`${REPOSITORY}#main`);
  const locked = (commit) => ({ a: { resolved: `${REPOSITORY}#${commit}` } });
  const yarnLock = `# yarn lockfile v1\n\n"a@${REPOSITORY}#main":\n  version "1.0.0"\n  resolved "${REPOSITORY}#${COMMIT}"\n`;
  const yarn = (commit) => ({
    'yarn.lock': yarnLock,
    'node_modules/.yarn-integrity': { lockfileEntries: { [`a@${REPOSITORY}#main`]: `${REPOSITORY}#${commit}` } },
  });
  const bun = (commit) => ({
    'bun.lock': {
      lockfileVersion: 1,
      workspaces: { '': manifest },
      packages: { a: [`a@${REPOSITORY}#${COMMIT}`, {}, COMMIT] },
    },
    'node_modules/a/.bun-tag': commit,
  });

  test.each([
    ["npm's hidden lockfile", npmLock(locked(COMMIT))],
    ["the project's lockfile", npmLock(locked(COMMIT), manifest)],
    [
      'the hidden lockfile before a newer one',
      { ...npmLock(locked(COMMIT)), ...npmLock(locked(OTHER_COMMIT), manifest) },
    ],
    [
      'the lockfile where the hidden one has only a version',
      { ...npmLock({ a: {} }), ...npmLock(locked(COMMIT), manifest) },
    ],
    ["Yarn's lockfile", yarn(COMMIT)],
    ["Bun's lockfile", bun(COMMIT)],
    ['what npm 6 wrote', { 'node_modules/a/package.json': { version: '1.0.0', _resolved: `${REPOSITORY}#${COMMIT}` } }],
  ])('gets its commit from %s', async (_, files) => {
    expect(await frozen(project(manifest, { a: {} }, files))).toMatchObject({
      lines: [`a @ ${REPOSITORY}@${COMMIT}`],
      messages: [],
    });
  });

  test.each([
    ['nothing records it', manifest, {}],
    ['the lockfile has another version', manifest, npmLock({ a: { ...locked(COMMIT).a, version: '0.9.0' } })],
    ["Yarn's lockfile ran ahead of the disk", manifest, yarn(OTHER_COMMIT)],
    ["Bun's lockfile ran ahead of the disk", manifest, bun(OTHER_COMMIT)],
    ['only an npm override names it', { overrides: { b: { a: REPOSITORY } } }, {}],
    ['only a Yarn resolution names it', { resolutions: { '**/b/a': REPOSITORY } }, {}],
    ['only a pnpm override names it', { pnpm: { overrides: { 'b@>=1>a@^1': REPOSITORY } } }, {}],
  ])('is never a version where %s', async (_, root, files) => {
    const { lines, warnings } = await frozen(project(root, { a: {}, b: asks('1') }, files));
    expect(lines.slice(0, 2)).toEqual([
      expect.stringMatching(/^# freeze: /),
      expect.stringContaining(`a @ ${REPOSITORY}`),
    ]);
    expect(lines[1]).not.toContain(COMMIT);
    expect(warnings).toEqual(['a is not pinned: nothing records its commit']);
  });

  test("is not assumed from an override for another package's copy", async () => {
    const dir = project({ overrides: { other: { a: REPOSITORY } } }, { a: {}, b: asks('1') });
    expect(await firstLine(dir)).toBe('a==1.0.0');
  });

  test('keeps the transport that was asked for, without its password', async () => {
    const files = npmLock({ a: { resolved: `git+ssh://git@example.com/acme/a.git#${COMMIT}` } });
    const dir = project(asks('git+https://me:secret@example.com/acme/a.git'), { a: {} }, files);
    expect(await firstLine(dir)).toBe(`a @ ${REPOSITORY}@${COMMIT}`);
  });
});

describe('a tarball', () => {
  const hidden = (resolved) => npmLock({ a: { resolved, integrity: hashOf('a') } });
  const published = { a: { resolved: 'https://mirror.example.test/a/-/a-1.0.0.tgz', integrity: hashOf('b') } };

  test.each([
    ['a dependency', asks(TARBALL), hidden(TARBALL)],
    ['a dependency with no lockfile', asks(TARBALL), {}],
    ['an override', { ...asks('1'), overrides: { a: TARBALL } }, hidden(TARBALL)],
    ['--no-save', {}, hidden(TARBALL)],
    ['--no-save over a locked version', asks('1'), { ...hidden(TARBALL), ...npmLock(published, asks('1')) }],
  ])('from %s is pinned by its URL', async (_, manifest, files) => {
    expect(await firstLine(project(manifest, { a: {} }, files))).toBe(`a @ ${TARBALL}`);
  });

  test.each([
    ['at the usual path', {}, published.a.resolved],
    ['that a range accounts for', asks('1'), 'https://mirror.example.test/files/1234'],
    ['at the configured registry', {}, `${process.env.npm_config_registry}/files/1234`],
  ])('%s is a registry version', async (_, manifest, address) => {
    expect(await firstLine(project(manifest, { a: {} }, hidden(address)))).toBe('a==1.0.0');
  });

  test('that the template names stays a URL, whatever its path', async () => {
    const line = `a @ ${published.a.resolved}`;
    const dir = project({}, { a: {} }, { ...npmLock(published), 'start.txt': `${line}\n` });
    expect(await frozen(dir, { templates: ['start.txt'] })).toMatchObject({ lines: [line], messages: [] });
  });

  test('on disk is pinned by its path', async () => {
    expect(await firstLine(project({}, { a: {} }, hidden('file:vendor/a.tgz')))).toBe('a @ ./vendor/a.tgz');
  });

  test.each([
    [{ _resolved: '/home/publisher/a-1.0.0.tgz' }],
    [{ _resolved: `${REPOSITORY}#${COMMIT}`, _id: 'upstream@0.1.0' }],
  ])("is not taken from a publisher's leftovers: %j", async (fields) => {
    expect(await firstLine(project({}, { a: fields }))).toBe('a==1.0.0');
  });
});

describe('a lockfile', () => {
  const entry = { a: { integrity: hashOf('a') } };

  test('gives hashes until the manifest on disk is edited', async () => {
    const dir = project({}, { a: {} }, { ...npmLock(entry), ...npmLock(entry, {}) });
    expect(await firstLine(dir, { hashes: true })).toBe(`a==1.0.0 --hash=${hashOf('a')}`);
    write(dir, { 'node_modules/a/package.json': { name: 'a', version: '1.0.1' } });
    expect(await frozen(dir, { hashes: true })).toMatchObject({
      lines: ['a==1.0.1'],
      warnings: ['no hash is known for a 1.0.1'],
    });
  });

  test('that is damaged is passed over with a notice', async () => {
    const dir = project({}, { a: {} }, { 'package-lock.json': '{"lockfileV', 'node_modules/.package-lock.json': '[' });
    expect(await frozen(dir)).toMatchObject({
      lines: ['a==1.0.0'],
      notices: [expect.stringContaining('package-lock.json is not used for hints')],
    });
  });

  test("of another package manager than the tree's is not read", async () => {
    const files = { ...npmLock({ a: {} }), ...npmLock(entry, {}), 'yarn.lock': '<<<<<<< ours\n' };
    expect(await frozen(project({}, { a: {} }, files), { hashes: true })).toMatchObject({
      lines: [`a==1.0.0 --hash=${hashOf('a')}`],
      messages: [],
    });
  });
});
