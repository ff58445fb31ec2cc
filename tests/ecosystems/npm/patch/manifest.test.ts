import '../../../support/cli.js';
import { expect, test } from 'vitest';
import { check } from '../../../../src/index.js';
import { pinsIn, project, said } from '../install/project.js';
import { plainRegistry } from '../install/store-support.js';
import { gitDiff, patchOf } from './support.js';

const registry = await plainRegistry();
process.env.npm_config_registry = registry.url;
const PUBLISHED = { name: 'a', version: '1.0.0', dependencies: { kept: '^1', dropped: '^1' } };
const PATCHED = { ...PUBLISHED, dependencies: { kept: '^2', added: '^1' } };
registry.add('a', PUBLISHED);
for (const name of ['kept', 'dropped', 'added']) registry.add(name);

const patchTo = (manifest, path = 'package.json') =>
  gitDiff({ [path]: JSON.stringify(PUBLISHED) }, { [path]: JSON.stringify(manifest) });

test.each([
  ['dependencies', PATCHED, '', 'dropped==1.0.0\nkept==1.0.0'],
  ['dependencies, with options to match', PATCHED, ' --with added --without dropped', 'added==1.0.0\nkept==1.0.0'],
  ['the name and the version', { ...PUBLISHED, name: 'b', version: '1.0.1' }, '', 'dropped==1.0.0\nkept==1.0.0'],
])('a patch that edits %s leaves the set as its lines say', async (_, manifest, options, rest) => {
  const patch = patchTo(manifest);
  const text = `a==1.0.0 --patch fix.patch#sha256=${patchOf(patch).sha256}${options}\n${rest}\n`;
  const here = project({ 'package.json': {}, 'fix.patch': patch, 'set.txt': text });
  const warning =
    manifest === PATCHED && !options ? 'a patch adds dependencies to a 1.0.0 that are not installed: added' : '';
  expect(said(await here.sync('set.txt'))).toBe(warning);
  expect(JSON.parse(here.read('node_modules/a/package.json'))).toEqual(manifest);
  const record = here.read('node_modules/.freeze.json');
  expect((await here.sync('set.txt')).changes).toEqual([]);
  expect((await here.installFile('set.txt')).changes).toEqual([]);
  expect(here.read('node_modules/.freeze.json')).toBe(record);
  const frozen = await here.freeze();
  expect([pinsIn(frozen.text), said(frozen)]).toEqual([pinsIn(text), '']);
  expect((await check({ cwd: here.dir, requirements: ['set.txt'], files: true })).drift).toEqual([]);
});

test("a tree in which npm has pruned what patch-package's patch dropped gives a set that installs", async () => {
  const patches = { 'patches/a+1.0.0.patch': patchTo(PATCHED, 'node_modules/a/package.json') };
  const theirs = project({
    ...patches,
    'package.json': { dependencies: { a: '1' } },
    'node_modules/a/package.json': JSON.stringify(PATCHED),
    'node_modules/kept/package.json': { name: 'kept', version: '1.0.0' },
    'node_modules/added/package.json': { name: 'added', version: '1.0.0' },
  });
  const { text } = await theirs.freeze();
  expect(pinsIn(text)).toEqual([
    expect.stringMatching(/^a==1.0.0 --patch \S+ --without dropped$/),
    'added==1.0.0',
    'kept==1.0.0',
  ]);
  const copy = project({ ...patches, 'package.json': theirs.read('package.json'), 'set.txt': text });
  await copy.sync('set.txt');
  expect((await copy.freeze()).text).toBe(text);
});
