import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { diff, freeze } from '../../../../src/index.js';
import { folder, write } from '../../../support/folders.js';
import { integrityOf } from '../../../support/registry.js';
import { gitCommit, gitRepository } from '../../../support/repositories.js';
import { serve } from '../../../support/server.js';
import { pinsIn, project, said } from '../install/project.js';
import {
  berryLock,
  bunLock,
  classicLock,
  npmLock,
  patchText,
  pnpmLock,
  roundTrip,
  sha256Of,
  startPackages,
} from './support.js';

beforeAll(startPackages);

const dependencies = { mended: '1' };
const json = (value) => JSON.stringify(value);
const plainNpm = json(npmLock(dependencies, { 'node_modules/mended': { version: '1.0.0' } }));
const pnpmWith = (hash, entry) =>
  pnpmLock({
    patchedDependencies: hash && { 'mended@1.0.0': entry },
    importers: { '.': { mended: hash ? `1.0.0(patch_hash=${hash})` : '1.0.0' } },
    snapshots: { [hash ? `mended@1.0.0(patch_hash=${hash})` : 'mended@1.0.0']: {} },
  });
const berryPatched = (hash) => ({
  'mended@patch:mended@npm%3A1#~/fixes/m.patch': {
    resolution: `mended@patch:mended@npm%3A1.0.0#~/fixes/m.patch::version=1.0.0&hash=${hash}`,
  },
});
const withPatchPackage = (text) => ({
  'package.json': json({ dependencies, scripts: { postinstall: 'patch-package' } }),
  ...(text && { 'patches/mended+1.0.0.patch': text.replaceAll(/(?<= [ab]\/)/g, 'node_modules/mended/') }),
});

/** By format, the files of a project with this patch, or with none. The lockfile comes first. */
const PROJECTS = {
  'pnpm 9': (text) => {
    const hash = text && sha256Of(text).slice(0, 26);
    return {
      'pnpm-lock.yaml': pnpmWith(hash, { hash, path: 'fixes/m.patch' }),
      ...(text && { 'fixes/m.patch': text }),
    };
  },
  'pnpm 12': (text) => ({
    'pnpm-lock.yaml': pnpmWith(text && sha256Of(text), text && sha256Of(text)),
    ...(text && {
      'fixes/m.patch': text,
      'pnpm-workspace.yaml': 'patchedDependencies:\n  mended@1.0.0: fixes/m.patch\n',
    }),
  }),
  'Yarn Berry': (text) => ({
    'yarn.lock': berryLock(dependencies, {
      'mended@npm:1': 'mended@1.0.0',
      ...(text && berryPatched(sha256Of(text).slice(0, 6))),
    }),
    'package.json': json({ dependencies, resolutions: text && { mended: 'patch:mended@npm%3A1#~/fixes/m.patch' } }),
    ...(text && { 'fixes/m.patch': text }),
  }),
  Bun: (text) => ({
    'bun.lock': bunLock(
      dependencies,
      { mended: ['mended@1.0.0', '', {}] },
      text && { patchedDependencies: { 'mended@1.0.0': 'fixes/m.patch' } },
    ),
    ...(text && { 'fixes/m.patch': text }),
  }),
  'npm 12': (text) => ({
    'package-lock.json': json(
      npmLock(dependencies, {
        'node_modules/mended': {
          version: '1.0.0',
          patched: text && { path: 'fixes/m.patch', integrity: integrityOf(text) },
        },
      }),
    ),
    ...(text && { 'fixes/m.patch': text }),
  }),
  'npm with patch-package': (text) => ({ 'package-lock.json': plainNpm, ...withPatchPackage(text) }),
  'Yarn 1 with patch-package': (text) => ({
    'yarn.lock': classicLock({ 'mended@1': 'mended@1.0.0' }),
    ...withPatchPackage(text),
  }),
};
const [FIRST, SECOND] = [patchText('first'), patchText('second')];
const flagged = [{ name: 'mended', kind: 'changed', from: '1.0.0', to: '1.0.0', flags: ['patch'] }];

describe.each(Object.entries(PROJECTS))('%s', (_, filesWith) => {
  const [lockfile] = Object.keys(filesWith());
  const [path, text] = Object.entries(filesWith(FIRST)).find(([name]) => name.endsWith('.patch'));
  const line = `mended==1.0.0 --patch ${path}#sha256=${sha256Of(text)}`;
  const installed = (word) => ({
    'node_modules/mended/package.json': { name: 'mended', version: '1.0.0' },
    'node_modules/mended/index.js': `module.exports = '${word}';\n`,
  });

  test('a patched package, frozen and installed elsewhere, has the patched code', async () => {
    const { lines, loads } = await roundTrip(filesWith(FIRST), lockfile);
    expect([lines, loads('mended')]).toEqual([[line], 'first']);
  });

  test('a commit that only adds or edits a patch is one change', async () => {
    const { dir } = gitRepository(filesWith());
    for (const patch of [FIRST, SECOND]) gitCommit(dir, filesWith(patch));
    const changes = async (old, now) => (await diff({ cwd: dir, old, new: now })).changes;
    expect(await changes(`HEAD~2:${lockfile}`, `HEAD~:${lockfile}`)).toMatchObject(flagged);
    expect(await changes(`HEAD~:${lockfile}`, lockfile)).toMatchObject(flagged);
    expect(await changes(`HEAD:${lockfile}`, lockfile)).toEqual([]);
  });

  test('an environment has the patch only if its files show it', async () => {
    const applied = await project({ ...filesWith(FIRST), ...installed('first') }).freeze();
    expect([pinsIn(applied.text), said(applied)]).toEqual([[line], '']);
    const skipped = await project({ ...filesWith(FIRST), ...installed('mended@1.0.0') }).freeze();
    expect(pinsIn(skipped.text)).toEqual(['mended==1.0.0']);
    expect(said(skipped)).toMatch(/node_modules.mended does not have the changes of .*\.patch/);
  });
});

test.each(['pnpm 9', 'pnpm 12', 'Yarn Berry', 'npm 12'])(
  "copies of %s's lockfile show a patch with no file beside them",
  async (format) => {
    const [none, first, second] = [undefined, FIRST, SECOND].map((text) => Object.values(PROJECTS[format](text))[0]);
    const cwd = folder({ none, first, second });
    for (const [old, now] of [
      ['none', 'first'],
      ['first', 'second'],
    ])
      expect((await diff({ cwd, old, new: now })).changes).toMatchObject(flagged);
    expect(said(await freeze({ cwd, from: 'first' }))).toMatch(
      /mended 1.0.0 is patched, and the set cannot be installed without the patch/,
    );
  },
);

test("Yarn's built-in patches do not count", async () => {
  const builtIn = 'mended@patch:mended@npm%3A1#optional!builtin<compat/mended>';
  const lock = berryLock(dependencies, {
    'mended@npm:1': 'mended@1.0.0',
    [builtIn]: { resolution: `${builtIn.replace('3A1', '3A1.0.0')}::version=1.0.0&hash=1` },
  });
  expect((await roundTrip({ 'yarn.lock': lock }, 'yarn.lock')).lines).toEqual(['mended==1.0.0']);
});

test('Yarn may patch a release for one dependent only', async () => {
  const entries = {
    'mended@npm:1': 'mended@1.0.0',
    ...berryPatched('1'),
    'plugin@npm:1': { resolution: 'plugin@npm:1.0.0', dependencies },
  };
  const lock = berryLock({ mended: 'patch:mended@npm%3A1#~/fixes/m.patch', plugin: '1' }, entries);
  const { loads } = await roundTrip({ 'yarn.lock': lock, 'fixes/m.patch': FIRST }, 'yarn.lock');
  expect([loads('mended'), loads('plugin', 'mended')]).toEqual(['first', 'mended@1.0.0']);
});

test("a served lockfile's patch is named by its URL, and nothing local is read", async () => {
  const server = await serve({ '/app/bun.lock': PROJECTS.Bun(FIRST)['bun.lock'], '/app/fixes/m.patch': FIRST });
  const { text } = await freeze({ cwd: folder({ 'fixes/m.patch': SECOND }), from: `${server.url}/app/bun.lock` });
  expect(pinsIn(text)).toEqual([`mended==1.0.0 --patch ${server.url}/app/fixes/m.patch#sha256=${sha256Of(FIRST)}`]);
});

test("patch-package's file for a package that is gone gets a warning", async () => {
  const cwd = folder({ 'package-lock.json': plainNpm, ...withPatchPackage(), 'patches/gone+1.0.0.patch': FIRST });
  expect(said(await freeze({ cwd, from: 'package-lock.json' }))).toMatch(
    /patches\/gone\+1.0.0.patch is for a package that/,
  );
});

describe('Yarn Berry, where one release has several entries', () => {
  const MORE = patchText('both').replace('mended@1.0.0', 'first');
  const inner = 'mended@patch%3Amended@npm%253A1.0.0%23~/fixes/m.patch%3A%3Aversion=1.0.0&hash=1';
  const stacked = `patch:${inner}#~/fixes/more.patch`;
  const entries = {
    'mended@npm:1': 'mended@1.0.0',
    ...berryPatched('1'),
    [`mended@${stacked}`]: { resolution: `mended@${stacked}::version=1.0.0&hash=2` },
    'plugin@npm:1': {
      resolution: 'plugin@npm:1.0.0',
      dependencies: { mended: 'patch:mended@npm%3A1#~/fixes/m.patch' },
    },
    'other@npm:3': { version: '3.0.0', resolution: 'other@npm:3.0.0', dependencies },
  };
  const patches = { 'fixes/m.patch': FIRST, 'fixes/more.patch': MORE };

  test('a patch of a patched package is one line with both', async () => {
    const own = Object.fromEntries(Object.entries(entries).filter(([key]) => key.startsWith('mended')));
    const { lines, loads } = await roundTrip(
      { ...patches, 'yarn.lock': berryLock({ mended: stacked }, own) },
      'yarn.lock',
    );
    expect([lines.length, loads('mended')]).toEqual([1, 'both']);
  });

  test('each copy on disk gets the patches that it has, with no warning', async () => {
    const files = { ...patches, 'yarn.lock': berryLock({ mended: stacked, other: '3', plugin: '1' }, entries) };
    const { dir, loads, lines } = await roundTrip(files, 'yarn.lock');
    expect([loads('mended'), loads('plugin', 'mended'), loads('other', 'mended')]).toEqual([
      'both',
      'first',
      'mended@1.0.0',
    ]);
    rmSync(join(dir, 'node_modules/.freeze.json'));
    const { text, messages } = await freeze({ cwd: write(dir, files) });
    expect([pinsIn(text), messages]).toEqual([lines, []]);
  });
});

test.each(['pnpm 12', 'npm 12'])('a patch that was edited after %s locked it gets a warning', async (format) => {
  const files = PROJECTS[format](FIRST);
  const result = await freeze({ cwd: folder({ ...files, 'fixes/m.patch': SECOND }), from: Object.keys(files)[0] });
  expect(result.text).toContain(sha256Of(SECOND));
  expect(said(result)).toMatch(/fixes\/m.patch has changed since .* was written/);
});

test("a workspace's own patch-package is frozen, and refused in a lock", async () => {
  const { 'package.json': manifest, ...patch } = withPatchPackage(FIRST);
  const lock = npmLock(
    {},
    {
      'node_modules/api': { link: true, resolved: 'api' },
      api: { dependencies, hasInstallScript: true },
      'api/node_modules/mended': { version: '1.0.0' },
    },
  );
  lock.packages[''].workspaces = ['api'];
  const files = {
    'package.json': { workspaces: ['api'] },
    'package-lock.json': lock,
    'api/package.json': manifest,
    'api/patches/mended+1.0.0.patch': Object.values(patch)[0],
  };
  const { dir, lines } = await roundTrip(files, 'package-lock.json');
  expect(lines).toContainEqual(expect.stringMatching(/^mended==1.0.0 --under .\/api --patch api\/patches\//));
  rmSync(join(dir, 'node_modules/.freeze.json'));
  expect(pinsIn((await freeze({ cwd: write(dir, files) })).text)).toEqual(lines);
  await expect(project(files).lock('package.json', undefined)).rejects.toThrow(/patch-package in a workspace/);
});

test('where nothing mentions patch-package, only a file for the very version counts, in a lock too', async () => {
  const files = {
    ...withPatchPackage(FIRST),
    'package.json': { dependencies },
    'package-lock.json': plainNpm,
    'patches/mended+0.9.0.patch': SECOND,
  };
  const one = project(files);
  for (const result of [
    await one.freeze('package.json', undefined, { from: 'package-lock.json' }),
    await one.lock('package.json', undefined),
  ])
    expect([result.text.match(/patches\/.*?\.patch/g), said(result)]).toEqual([['patches/mended+1.0.0.patch'], '']);
});
