import { existsSync, readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test, vi } from 'vitest';
import { BIN, run, start } from '../support/cli.js';
import { folder, read, write } from '../support/folders.js';
import { tarball } from '../support/registry.js';
import { git, gitRepository } from '../support/repositories.js';
import { bisect, install, sync } from '../../src/index.js';

const names = Array.from({ length: 50 }, (_, index) => `dep${index}`);
const manifests = [
  ...names.flatMap((name) => ['1.0.0', '1.1.0'].map((version) => ({ name, version }))),
  { name: 'app', version: '1.0.0', dependencies: Object.fromEntries(names.map((name) => [name, '^1'])) },
  ...[1, 2].flatMap((major) => [
    { name: 'web', version: `${major}.0.0`, dependencies: { router: `^${major}`, ...(major === 2 && { extra: '1' }) } },
    { name: 'router', version: `${major}.0.0` },
  ]),
  { name: 'extra', version: '1.0.0' },
];
const findLinks = [
  folder(Object.fromEntries(manifests.map((one) => [`${one.name}-${one.version}.tgz`, tarball(one)]))),
];
const HEADING = '## The following requirements were added by freeze:';
const setAt = (version, count = 50) =>
  `app==1.0.0\n${HEADING}\n${names.map((name, index) => `${name}==${index < count ? version : '1.0.0'}\n`).join('')}`;
const twoSets = (count = 50) =>
  folder({ 'package.json': {}, 'good.txt': setAt('1.0.0'), 'bad.txt': setAt('1.1.0', count) });

/** A command whose exit code is an expression, in which `has` tests for an installed version. */
const exitWith = (expression) => [
  process.execPath,
  '-e',
  `const has = (id) => require(id.split('@')[0]) === id; process.exit(${expression})`,
];
const search = (cwd, expression, options = {}) =>
  bisect({
    cwd,
    good: 'good.txt',
    bad: 'bad.txt',
    command: exitWith(expression),
    findLinks,
    noIndex: true,
    ...options,
  });
const moves = (changes) => changes.map(({ name, from, to }) => `${name} ${from} ${to}`);

test('a transitive culprit among 50 changes is named in at most 10 runs, and the very same files come back', async () => {
  const cwd = twoSets();
  await install({ cwd, packages: ['router==1.0.0'], findLinks, noIndex: true });
  write(cwd, { 'node_modules/router/built.txt': 'made by a script' });
  const { ino } = statSync(join(cwd, 'node_modules/router/index.js'));

  const result = await search(cwd, "+has('dep37@1.1.0')");
  expect(result).toMatchObject({
    changes: [{ name: 'dep37', kind: 'upgraded', via: ['app'] }],
    needed: [],
    uncertain: false,
  });
  expect(result.runs).toBeLessThanOrEqual(10);
  expect(readdirSync(join(cwd, 'node_modules'))).toEqual(['.freeze.json', 'router']);
  expect(statSync(join(cwd, 'node_modules/router/index.js')).ino).toBe(ino);
  expect(read(cwd, 'node_modules/router/built.txt')).toBe('made by a script');
});

test('two changes that fail only together are both named, past sets that are skipped', async () => {
  const cwd = twoSets(8);
  const { changes } = await search(
    cwd,
    "has('dep3@1.1.0') && !has('dep4@1.1.0') ? 125 : +(has('dep1@1.1.0') && has('dep6@1.1.0'))",
  );
  expect(moves(changes)).toEqual(['dep1 1.0.0 1.1.0', 'dep6 1.0.0 1.1.0']);
  expect(readdirSync(cwd).sort()).toEqual(['bad.txt', 'good.txt', 'package.json']);
});

test('the command runs in an environment that is named from outside', async () => {
  const { changes } = await search(twoSets(2), "+has('dep1@1.1.0')", { environment: 'elsewhere' });
  expect(moves(changes)).toEqual(['dep1 1.0.0 1.1.0']);
});

test('a workspace whose manifest has moved on does not stop the older set', async () => {
  const set = (version, ...more) => ['-e ./shop', HEADING, `dep0==${version}`, `dep1==${version}`, ...more].join('\n');
  const cwd = folder({
    'package.json': { workspaces: ['shop'] },
    'shop/package.json': { name: 'shop', version: '1.0.0', dependencies: { dep0: '^1.1', dep1: '^1.1', extra: '1' } },
    'good.txt': set('1.0.0'),
    'bad.txt': set('1.1.0', 'extra==1.0.0'),
  });
  expect(await search(cwd, "+has('dep1@1.1.0')")).toMatchObject({ changes: [{ name: 'dep1' }], uncertain: false });
});

test('a set that cannot be installed is named', async () => {
  const cwd = write(twoSets(), { 'good.txt': 'web==1.0.0\n' });
  await expect(search(cwd, 0)).rejects.toThrow('GOOD (good.txt) cannot be installed: the set is incomplete');
});

test('an install is refused while a search has the environment', async () => {
  const cwd = twoSets(1);
  const attempts = [];
  const onOutput = () => attempts.push(install({ cwd, packages: ['router'] }).catch((error) => error.message));
  await search(cwd, 0, { command: exitWith("(console.log('running'), +has('dep0@1.1.0'))"), onOutput });
  expect(await attempts[0]).toBe('a bisect is at work in this environment');
});

test('only consistent sets are tried, and what a culprit needs is listed apart', async () => {
  const cwd = folder({
    'package.json': {},
    'good.txt': `web==1.0.0\ndep0==1.0.0\n${HEADING}\nrouter==1.0.0\n`,
    'bad.txt': `web==2.0.0\ndep0==1.1.0\n${HEADING}\nextra==1.0.0\nrouter==2.0.0\n`,
  });
  const verdicts = [];
  const expression = "has('web@2.0.0') !== has('router@2.0.0') ? 125 : +(has('web@2.0.0') && has('extra@1.0.0'))";
  const { changes, needed } = await search(cwd, expression, { onTrial: ({ verdict }) => verdicts.push(verdict) });
  expect(moves(changes)).toEqual(['web 1.0.0 2.0.0', 'router 1.0.0 2.0.0']);
  expect(moves(needed)).toEqual(['extra null 1.0.0']);
  expect(verdicts).not.toContain('skipped');
});

test("a revision can be the culprit, and the user's own checkout is never touched", async () => {
  const repository = gitRepository({
    'package.json': '{"name":"lib","version":"1.0.0"}',
    'index.js': "module.exports = 'lib@old'",
  });
  const [old, now] = [repository.revision, repository.commit({ 'index.js': "module.exports = 'lib@new'" })];
  const setOf = (revision, version) => `-e git+${repository.url}@${revision}#egg=lib\ndep0==${version}\n`;
  const cwd = folder({ 'package.json': {}, 'good.txt': setOf(old, '1.0.0'), 'bad.txt': setOf(now, '1.1.0') });
  await sync({ cwd, requirements: ['bad.txt'], findLinks, noIndex: true });
  write(cwd, { 'checkouts/lib/notes.txt': 'uncommitted' });

  expect(moves((await search(cwd, "+has('lib@new')")).changes)).toEqual([`lib ${old} ${now}`]);
  expect(git(join(cwd, 'checkouts/lib'), 'rev-parse', 'HEAD')).toBe(now);
  expect(read(cwd, 'node_modules/lib/notes.txt')).toBe('uncommitted');
});

test.each([
  ['1', 'the command fails on GOOD (good.txt)'],
  ['0', 'the command passes on BAD (bad.txt)'],
  ['125', 'the command skips on GOOD (good.txt)'],
])('a command that always exits %s is refused', async (code, message) => {
  await expect(search(twoSets(2), code)).rejects.toThrow(message);
});

test('a program that does not exist is an error, not a failing set', async () => {
  await expect(search(twoSets(2), '', { command: ['no such program'] })).rejects.toThrow(
    'cannot run `no such program`',
  );
});

describe('the command line', () => {
  const words = (command) => ['bisect', 'good.txt', 'bad.txt', '-f', findLinks[0], '--no-index', '--', ...command];

  test('shows its progress, and prints the culprit as a diff', async () => {
    const { code, stdout, stderr } = await run(twoSets(4), words(exitWith("+has('dep2@1.1.0')")));
    expect(stderr).toContain('1. GOOD (good.txt): passes\n2. BAD (bad.txt): fails\n3. 2 of 4 changes: passes\n');
    expect(stdout).toContain('This change makes the command fail:\n\nTransitive\n  ↑ dep2  1.0.0 → 1.1.0  via app\n');
    expect(code).toBe(0);
  });

  test.skipIf(process.platform === 'win32').each(['SIGINT', 'SIGKILL'])(
    'the environment comes back after %s',
    async (signal) => {
      const cwd = twoSets(2);
      await install({ cwd, packages: ['router==1.0.0'], findLinks, noIndex: true });
      const waiting = [process.execPath, '-e', "fs.writeFileSync('started', ''); setTimeout(() => {}, 5000)"];
      const { child, done } = start(process.execPath, [BIN, ...words(waiting)], { cwd });
      await vi.waitUntil(() => existsSync(join(cwd, 'started')), { timeout: 60_000 });
      expect(existsSync(join(cwd, 'node_modules/router'))).toBe(false);
      child.kill(signal);

      expect((await done).code).toBe(signal === 'SIGINT' ? 130 : signal);
      expect(existsSync(join(cwd, 'node_modules/router'))).toBe(signal === 'SIGINT');
      expect((await run(cwd)).stdout).toBe(`${HEADING}\nrouter==1.0.0\n`);
      expect(existsSync(join(cwd, '.freeze-bisect'))).toBe(false);
    },
  );
});
