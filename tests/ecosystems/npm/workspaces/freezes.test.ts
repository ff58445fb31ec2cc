import { beforeAll, expect, test } from 'vitest';
import { run } from '../../../support/cli.js';
import { folder } from '../../../support/folders.js';
import { tarball } from '../../../support/registry.js';
import { pinsIn, project, said } from '../install/project.js';
import { succeeds } from '../install/store-support.js';
import { LOCKFILES, LOCKED } from './lockfiles.js';
import { API, except, manifest, MONOREPO, monorepoRegistry, PRODUCTION, withLines } from './support.js';

const HERE = `native-here==1.0.0 ; os == "${process.platform}"`;
const LINES = [
  '-e ./packages/api',
  '-e ./packages/lib',
  'helper==1.0.0 ; os == "aix"',
  'host==1.0.0',
  'ms==2.0.0',
  'ms==1.0.0 --under server',
  'native-far==1.0.0 ; os == "aix"',
  HERE,
  'server==1.0.0',
];

let whole, frozen;
beforeAll(async () => {
  await monorepoRegistry();
  whole = project(MONOREPO);
  await whole.installFile('package.json');
  frozen = (await whole.freeze()).text;
});

const freezeOf = (one, options, output?) => one.freeze(undefined, output, { ...PRODUCTION, ...options });

test('an environment, a frozen file and an install with -w give one subset', async () => {
  const { text, messages } = await freezeOf(whole, {});
  expect(pinsIn(text).sort()).toEqual(LINES.toSorted());
  expect(messages).toEqual([]);
  const image = project({ ...except(MONOREPO, 'web'), 'frozen.txt': frozen });
  expect(await freezeOf(image, { from: 'frozen.txt', cache: folder() })).toMatchObject({ text, messages });
  await image.sync('frozen.txt', PRODUCTION);
  expect(await image.freeze()).toMatchObject({ text, messages });
  expect((await succeeds(run(image.dir, '-w api --omit dev'))).stdout).toBe(text);
});

test.each([[['dev']], [[]]])('the subset syncs, and freezes to the same bytes (omitting %j)', async (omit) => {
  const { text } = await freezeOf(whole, { omit });
  const copy = project({ ...MONOREPO, 'frozen.txt': text });
  await copy.sync('frozen.txt');
  expect(copy.tree()).toEqual(omit.length > 0 ? API : { ...API, builder: '1.0.0', tester: '1.0.0' });
  expect(await freezeOf(copy, { omit })).toMatchObject({ text, messages: [] });
  const plain = await copy.freeze();
  expect([plain.text, said(plain)]).toEqual([text, 'workspaces that are not installed are left out: web']);
  expect((await copy.freeze(undefined, 'frozen.txt', { strict: true })).status).toBe('unchanged');
  expect(said(await freezeOf(copy, { workspaces: ['web'] }))).toMatch(/incomplete: nothing provides .*ui \(for web\)/);
});

test("another platform's pin keeps its marker where a dev dependency has its name", async () => {
  const files = {
    ...MONOREPO,
    'package.json': manifest('root', { workspaces: ['packages/*'], devDependencies: { helper: '1' } }),
  };
  const { text } = await freezeOf(whole, {});
  const copy = project({ ...files, 'frozen.txt': text });
  await copy.sync('frozen.txt');
  expect([(await copy.freeze()).text, (await freezeOf(copy, {})).text]).toEqual([text, text]);
});

test('--override and --legacy-peer-deps stay only where the subset needs them', async () => {
  const files = {
    'a/package.json': manifest('a', { dependencies: { ms: '2' } }),
    'b/package.json': manifest('b', { dependencies: { ms: '1' }, peerDependencies: { host: '1' } }),
    'package.json': manifest('root', { workspaces: ['a', 'b'] }),
  };
  const one = withLines(files, '--legacy-peer-deps', '-e ./a', '-e ./b', 'ms==2.0.0 --override');
  const linesFor = async (name) => pinsIn((await freezeOf(one, { from: 'frozen.txt', workspaces: [name] })).text);
  expect(await linesFor('a')).toEqual(['-e ./a', 'ms==2.0.0']);
  expect(await linesFor('b')).toEqual(['--legacy-peer-deps', '-e ./b', 'ms==2.0.0 --override']);
});

test('follows a bare archive, and a workspace that depends on the project', async () => {
  const files = {
    'package.json': manifest('root', { workspaces: ['a'], dependencies: { logger: '1' } }),
    'a/package.json': manifest('a', { dependencies: { packed: '1', root: '*' } }),
    'packed.tgz': tarball({ name: 'packed', version: '1.0.0', dependencies: { ms: '2' } }),
  };
  const one = withLines(files, '-e .', '-e ./a', './packed.tgz', 'ms==2.0.0', 'logger==1.0.0', 'host==1.0.0');
  const { text } = await freezeOf(one, { from: 'frozen.txt', workspaces: ['a'] });
  expect(pinsIn(text)).toEqual(['-e ./a', 'logger==1.0.0', 'ms==2.0.0', 'packed @ ./packed.tgz', '-e .']);
  await one.sync('frozen.txt', { workspaces: ['a'] });
  expect(Object.keys(one.tree())).toEqual(['a', 'logger', 'ms', 'packed', 'root']);
});

test("warns where another platform's dependencies cannot be learned", async () => {
  const result = await freezeOf(whole, { offline: true, cache: folder() });
  expect(said(result)).toBe('what these depend on is not known, and may be left out: native-far 1.0.0');
  expect(pinsIn(result.text).sort()).toEqual(LINES.filter((line) => !line.startsWith('helper')).sort());
});

test("a template loses other parts' lines without a warning, and keeps every comment", async () => {
  whole.write({ 'in.txt': '# Ours\n-r package.json\n# Drawing\nui  # pinned for the shop\nserver  # serves\n' });
  const result = await whole.freeze('in.txt', undefined, PRODUCTION);
  expect(pinsIn(result.text).sort()).toEqual(LINES.map((line) => line.replace(/^server.*/, '$&  # serves')).sort());
  expect(result.text).toMatch(/^# Ours\n[^]*# Drawing\n# pinned for the shop\n/);
  expect(result.text).not.toContain('not installed');
  expect(result.messages).toEqual([]);
  await expect(whole.freeze('in.txt', undefined, { ...PRODUCTION, keepIncludes: true })).rejects.toThrow(
    'stays included',
  );
});

test('a whole frozen file is shrunk only when that is plainly meant', async () => {
  whole.write({ 'all.txt': frozen });
  await expect(freezeOf(whole, {}, 'all.txt')).rejects.toThrow(/all\.txt also holds packages.web/);
  expect(whole.read('all.txt')).toBe(frozen);
  expect(said(await freezeOf(whole, { from: 'all.txt' }, 'all.txt'))).toMatch(
    /all\.txt loses the lines of packages.web/,
  );
  expect(pinsIn(whole.read('all.txt')).sort()).toEqual(LINES.toSorted());
  expect(await freezeOf(whole, {}, 'all.txt')).toMatchObject({ status: 'unchanged', messages: [] });
});

test.each(Object.entries(LOCKFILES))('takes the subset of %s', async (_, [from, text]) => {
  const one = project({ ...LOCKED, [from]: text });
  const namesOf = async (omit) =>
    pinsIn((await freezeOf(one, { from, omit })).text).map((line) => /^-e \S+|^[^=]+/.exec(line)[0]);
  const production = ['-e ./packages/api', '-e ./packages/lib', 'host', 'ms'];
  expect((await namesOf(['dev'])).sort()).toEqual(production);
  expect((await namesOf([])).sort()).toEqual([...production, 'tester']);
});
