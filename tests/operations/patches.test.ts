import { cpSync, readdirSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { run, start } from '../support/cli.js';
import { folder, read, write } from '../support/folders.js';
import { gitRepository } from '../support/repositories.js';
import { project } from '../ecosystems/npm/install/project.js';
import { plainRegistry } from '../ecosystems/npm/install/store-support.js';
import { executable, exportsPatch, gitDiff, patchOf } from '../ecosystems/npm/patch/support.js';
import { bisect, bundle, check, diff, exportProject, list } from '../../src/index.js';

const registry = await plainRegistry();
process.env.npm_config_registry = registry.url;
for (const version of ['1.0.0', '1.1.0']) for (const name of ['a', 'b', 'c']) registry.add(name, { version });
registry.add('user', { dependencies: { a: '1.0.0', absent: '1' } });

const [FIX, OTHER] = ['fixed', 'other'].map((value) => exportsPatch('a@1.0.0', value));
const FILES = { 'package.json': {}, 'fix.patch': FIX, 'moved.patch': FIX, 'other.patch': OTHER };
const option = (path, text) => `--patch ${path}#sha256=${patchOf(text).sha256}`;
const FIXED = `a==1.0.0 ${option('fix.patch', FIX)}`;

describe('diff', () => {
  const rowsOf = ({ changes }) => changes.map(({ kind, flags, details }) => `${kind} [${flags}] ${details.join('; ')}`);

  test.each([
    ['a==1.0.0', FIXED, 'changed [patch] new patch fix.patch'],
    [FIXED, 'a==1.0.0', 'changed [patch] dropped patch fix.patch'],
    [FIXED, `a==1.0.0 ${option('fix.patch', OTHER)}`, 'changed [patch] edited patch fix.patch'],
    [FIXED, 'a==1.0.0 --patch moved.patch'],
    [FIXED, 'a==1.1.0', 'upgraded [patch] dropped patch fix.patch'],
    [FIXED, 'a==1.1.0 --patch fix.patch', 'upgraded [] '],
    ['', FIXED, 'added [patch] new patch fix.patch'],
    [FIXED, '', 'removed [] '],
    [
      `${FIXED} --patch other.patch`,
      'a==1.0.0 --patch other.patch --patch fix.patch',
      'changed [patch] the patches apply in another order, or to other copies',
    ],
    ['a==1.0.0 --without b', 'a==1.0.0 --with c,b', 'changed [] with: none → b, c; without: b → none'],
  ])('%j to %j', async (old, now, ...rows) => {
    const cwd = folder({ ...FILES, 'old.txt': old, 'new.txt': now });
    expect(rowsOf(await diff({ cwd, old: 'old.txt', new: 'new.txt' }))).toEqual(rows);
  });

  test('a patch without a hash is read at its revision, and `--fail-on patch` sees an edit', async () => {
    const { dir } = gitRepository({
      'package.json': '{}',
      'fix.patch': FIX,
      'set.txt': 'a==1.0.0 --patch fix.patch\n',
    });
    write(dir, { 'fix.patch': OTHER });
    const command = 'diff HEAD:set.txt set.txt --fail-on patch';
    const [text, markdown] = await Promise.all([run(dir, command), run(dir, `${command} --format markdown`)]);
    expect(text).toMatchObject({
      code: 1,
      stdout: expect.stringMatching(/~ a +1.0.0 +\[patch] +edited patch fix.patch/),
    });
    expect(markdown.stdout).toContain('| `a` | 1.0.0 | **patch** | edited patch fix.patch |');
    rmSync(join(dir, 'fix.patch'));
    await expect(diff({ cwd: dir, old: 'HEAD:set.txt', new: 'set.txt' })).rejects.toMatchObject({
      code: 'file',
      place: { file: expect.stringContaining('set.txt'), line: 1 },
    });
  });

  test('an environment is compared by its patches, and not by `--with`', async () => {
    const here = project({ ...FILES, 'set.txt': `${FIXED}\nb==1.0.0`, 'with.txt': `a==1.0.0 --with b\nb==1.0.0` });
    await here.sync('set.txt');
    expect(rowsOf(await diff({ cwd: here.dir, old: 'with.txt' }))).toEqual(['changed [patch] new patch fix.patch']);
  });
});

test('check tells of patches, and compares files with what they make', async () => {
  const patch = Buffer.concat([Buffer.from(FIX), gitDiff({}, { 'new.js': 'new\n' })]);
  const line = `a==1.0.0 ${option('big.patch', patch)}`;
  const here = project({ ...FILES, 'big.patch': patch, 'plain.txt': 'a==1.0.0', 'set.txt': line });
  const driftFrom = async (text, files = false) => {
    here.write({ 'checked.txt': text });
    const { drift } = await check({ cwd: here.dir, requirements: ['checked.txt'], files });
    return drift.map(({ problem, files = [] }) =>
      [problem, ...files.map((file) => `${file.problem} ${file.path}`)].join(', '),
    );
  };
  await here.sync('plain.txt');
  expect(await driftFrom(line)).toEqual(['missing patch']);
  expect(await driftFrom('a@^1 --patch big.patch')).toEqual(['missing patch']);
  await here.sync('set.txt');
  for (const same of [line, 'a==1.0.0 --patch big.patch', 'a@^1']) expect(await driftFrom(same, true)).toEqual([]);
  for (const other of [FIXED, 'a==1.0.0']) expect(await driftFrom(other)).toEqual(['other patch']);

  here.write({ 'node_modules/a/index.js': "module.exports = 'a@1.0.0';\n" });
  rmSync(join(here.dir, 'node_modules/a/new.js'));
  expect(await driftFrom(line, true)).toEqual([
    'changed files, modified node_modules/a/index.js, missing node_modules/a/new.js',
  ]);
  here.write({ 'big.patch': OTHER });
  expect(await driftFrom(line, true)).toEqual(['changed patch file, modified big.patch']);
  rmSync(join(here.dir, 'big.patch'));
  expect(await driftFrom(line)).toEqual(['changed patch file, missing big.patch']);
});

test('list has the three options only on lines that use them', async () => {
  const cwd = folder({ ...FILES, 'set.txt': `${FIXED} --with b --without c\nb==1.0.0\n` });
  const [first, second] = (await list({ cwd, requirements: ['set.txt'] })).requirements;
  expect(first).toMatchObject({
    patches: [{ path: 'fix.patch', sha256: patchOf(FIX).sha256 }],
    with: ['b'],
    without: ['c'],
  });
  expect(Object.keys(first).filter((key) => !(key in second))).toEqual(['patches', 'with', 'without']);
  expect((await run(cwd, 'list -r set.txt')).stdout).toContain('a==1.0.0 --patch fix.patch --with b --without c');
});

test("a bundle carries its patches, and removes no file of the user's", async () => {
  const here = project({ ...FILES, 'out/patches/mine.patch': FIX });
  const bundled = async (text) => {
    here.write({ 'set.txt': text });
    const { added } = await bundle({ cwd: here.dir, requirements: ['set.txt'], dir: 'out' });
    return {
      added,
      patches: readdirSync(join(here.dir, 'out/patches')).map((name) => read(here.dir, 'out/patches', name)),
    };
  };
  expect(await bundled('a==1.0.0 --patch other.patch')).toEqual({ added: 1, patches: [OTHER, FIX] });
  expect(await bundled(`${FIXED} --with b\nb==1.0.0`)).toEqual({ added: 1, patches: [FIX, FIX] });
  expect(here.read('out/requirements.txt')).toMatch(/^a==1.0.0 --patch patches\/a\+\w+.patch#sha256=\w+ --with b/m);

  const elsewhere = project({ 'package.json': {} });
  cpSync(join(here.dir, 'out'), join(elsewhere.dir, 'moved'), { recursive: true });
  await elsewhere.sync('moved/requirements.txt', { cache: folder(), offline: true });
  expect(elsewhere.read('node_modules/a/index.js')).toContain('fixed');

  await expect(bundled('a==1.1.0 --patch fix.patch')).rejects.toThrow('does not apply');
  expect(await bundled('a==1.0.0')).toEqual({ added: 0, patches: [FIX] });
  expect(here.read('out/requirements.txt')).not.toMatch(/patch|format/);
});

test('bisect finds an edited patch between two revisions, and keeps `--with` and `--without`', async () => {
  const set = (version) =>
    `a==1.0.0 --patch a.patch\nuser==1.0.0 --without absent --with c\nb==${version}\nc==${version}\n`;
  const repository = gitRepository({ 'package.json': '{}', 'a.patch': FIX, 'set.txt': set('1.0.0') });
  repository.commit({ 'a.patch': OTHER, 'set.txt': set('1.1.0') });
  rmSync(join(repository.dir, 'a.patch'));
  const verdicts = [];
  const { changes } = await bisect({
    cwd: repository.dir,
    good: 'HEAD~:set.txt',
    bad: 'HEAD:set.txt',
    command: [process.execPath, '-e', "process.exit(require('a') === 'fixed' ? 0 : 1)"],
    onTrial: ({ verdict }) => verdicts.push(verdict),
  });
  expect(changes).toMatchObject([{ name: 'a', flags: ['patch'], details: ['edited patch a.patch'] }]);
  expect(verdicts).not.toContain('skipped');
});

test('`npm ci` of an export gives the patched code and the changed edges', async () => {
  const long = `${'deep/'.repeat(30)}é${'x'.repeat(120)}.js`;
  const lines = [
    'user==1.0.0 --patch user.patch --without absent --with b',
    '## The following requirements were added by freeze:',
    'a==1.1.0',
    `${FIXED} --under user`,
    'b==1.1.0',
    'b==1.0.0 --under user',
  ];
  const cwd = folder({
    ...FILES,
    'user.patch': gitDiff({}, { [long]: executable('long\n') }),
    'set.txt': lines.join('\n'),
  });
  const exported = () => exportProject({ cwd, requirements: ['set.txt'], dir: 'out' });
  expect((await exported()).files).toEqual((await exported()).files);
  const out = join(cwd, 'out');
  const { code, stderr } = await start('npm', ['ci', '--no-audit', '--no-fund', '--no-update-notifier'], { cwd: out })
    .done;
  expect(code, stderr).toBe(0);
  const loaded = ['a', 'user/node_modules/a', 'user/node_modules/b'].map((path) =>
    read(out, 'node_modules', path, 'index.js'),
  );
  expect(loaded.map((text) => text.split("'")[1])).toEqual(['a@1.1.0', 'fixed', 'b@1.0.0']);
  if (process.platform !== 'win32') expect(statSync(join(out, 'node_modules/user', long)).mode & 0o100).toBe(0o100);
});

test('an export names what a linked folder loads through `--with`, and warns of a copy that npm would drop', async () => {
  const text =
    '-e ./lib --with a,b\n## The following requirements were added by freeze:\na==1.0.0\nb==1.0.0 --under ./lib\n';
  const cwd = folder({ 'package.json': {}, 'lib/package.json': { name: 'lib', version: '1.0.0' }, 'set.txt': text });
  const { messages } = await exportProject({ cwd, requirements: ['set.txt'], dir: '.', force: true });
  expect(JSON.parse(read(cwd, 'package.json')).dependencies).toEqual({ a: '1.0.0', lib: 'file:lib' });
  expect(messages).toMatchObject([{ text: expect.stringMatching(/^npm drops .*: b \(for lib\)$/) }]);
});
