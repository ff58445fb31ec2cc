import '../../../support/cli.js';
import { existsSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { write } from '../../../support/folders.js';
import { serve } from '../../../support/server.js';
import { fails, machine, plainRegistry, succeeds } from '../install/store-support.js';
import { exportsPatch, gitDiff, oneLinePatch, patchOf } from './support.js';

const registry = await plainRegistry();
const { hash } = registry.add('a', { files: { 'other.js': 'other\n', '.gitignore': 'dist\n' } });
const FIX = exportsPatch('a@1.0.0', 'fixed');
const LINE = 'a==1.0.0 --patch fix.patch';
const HASHED = `${LINE}#sha256=${patchOf(FIX).sha256}`;
const withFix = () => machine(registry, { files: { 'fix.patch': FIX } });

test('a patch comes, is edited and goes, and never reaches the store', async () => {
  const here = withFix();
  const sync = async (line) => (await succeeds(here.sync(line, '--link-mode hardlink'))).stderr;
  await sync('a==1.0.0');
  expect(await sync(LINE)).toBe('~ a 1.0.0 (patched)\n1 package: 1 changed.\n');
  expect(here.read('a/index.js')).toContain('fixed');
  expect(statSync(here.path('a/other.js')).nlink).toBe(1);
  expect(here.read('.freeze.json')).toContain(patchOf(FIX).sha256);
  expect(await sync(HASHED)).toContain('nothing to do');

  write(here.dir, { 'fix.patch': exportsPatch('a@1.0.0', 'again') });
  await fails(here.sync(HASHED), /fix.patch has changed.*set.txt:1/s);
  expect(await sync(LINE)).toBe('~ a 1.0.0 (patched)\n1 package: 1 changed.\n');
  expect(here.read('a/index.js')).toContain('again');

  expect(await sync('a==1.0.0')).toBe('~ a 1.0.0 (no longer patched)\n1 package: 1 changed.\n');
  expect(here.read('a/index.js')).toContain('a@1.0.0');
});

test('a patch that does not apply changes nothing, and a dry run says so too', async () => {
  const here = withFix();
  await succeeds(here.sync('a==1.0.0'));
  const before = here.state();
  for (const flags of ['', '--dry-run'])
    await fails(here.sync(`${LINE} --patch fix.patch`, flags), /does not apply to a 1.0.0.*fix.patch:3.*hint/s);
  expect(here.state()).toEqual(before);
});

test('`--require-hashes` needs the hash of a patch', async () => {
  const here = withFix();
  await fails(here.sync(`--require-hashes\n${LINE} --hash=${hash}`), /fix.patch has no hash.*set.txt:2/s);
  await succeeds(here.sync(`--require-hashes\n${HASHED} --hash=${hash}`));
});

test("a served file's patch is fetched from beside it", async () => {
  const server = await serve({ '/sets/set.txt': `${HASHED}\n`, '/sets/fix.patch': FIX });
  const here = machine(registry);
  await succeeds(here.run(`sync --ecosystem npm -E . -r ${server.url}/sets/set.txt`));
  expect(here.read('a/index.js')).toContain('fixed');
});

test('a patch finds the `.gitignore` of the tarball', async () => {
  const here = machine(registry, { files: { 'fix.patch': oneLinePatch('dist', 'lib', '.gitignore') } });
  await succeeds(here.sync(LINE));
  expect([here.read('a/.gitignore'), here.has('a/.npmignore')]).toEqual(['lib\n', false]);
});

test('commands and scripts follow a patched package.json, and a new script runs only if allowed', async () => {
  const manifest = { name: 'a', version: '1.0.0' };
  const scripts = { postinstall: `node -e "fs.writeFileSync('built', '')"` };
  const patch = gitDiff(
    { 'package.json': JSON.stringify(manifest) },
    { 'package.json': JSON.stringify({ ...manifest, bin: { tool: 'other.js' }, scripts }) },
  );
  const here = machine(registry, { files: { 'fix.patch': patch } });
  expect((await succeeds(here.sync(LINE))).stderr).toContain('Install scripts skipped: a.');
  expect([here.has('.bin/tool'), here.has('a/built')]).toEqual([true, false]);
  if (process.platform !== 'win32') expect(statSync(here.path('.bin/tool')).mode & 0o100).toBe(0o100);
  await succeeds(here.sync(`${LINE} --allow-scripts`));
  expect(existsSync(join(here.path('a'), 'built'))).toBe(true);

  write(here.dir, { 'fix.patch': gitDiff({ 'package.json': JSON.stringify(manifest) }, { 'package.json': '{' }) });
  await fails(here.sync(LINE), /no package.json that can be read.*fix.patch:1/s);
});

test('an edit beside a patch is still warned of', async () => {
  const here = withFix();
  await succeeds(here.sync(LINE));
  write(here.path('a'), { 'other.js': 'mine\n' });
  expect((await succeeds(here.sync('a==1.0.0'))).stderr).toMatch(/warning: .*a 1.0.0/);
});

test("a constraint's patch is neither read nor applied, and a warning says so", async () => {
  const here = machine(registry, { files: { 'limits.txt': `${HASHED}\n` } });
  expect((await succeeds(here.sync('-c limits.txt\na==1.0.0'))).stderr).toContain(
    'limits.txt:1: a 1.0.0 is not patched',
  );
});
