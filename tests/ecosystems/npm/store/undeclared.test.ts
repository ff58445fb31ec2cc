import { readdirSync, rmSync, utimesSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { check } from '../../../../src/index.js';
import { start } from '../../../support/cli.js';
import { folder, read, write } from '../../../support/folders.js';
import { expectReproduced, pinsIn, project, said } from '../install/project.js';
import { plainRegistry, stateOf } from '../install/store-support.js';

const registry = await plainRegistry();
process.env.npm_config_registry = registry.url;

const manifest = (name, more = {}) => JSON.stringify({ name, version: '9.0.0', ...more });
const files = {
  'node_modules/dep/package.json': manifest('dep'),
  'node_modules/@s/ghost/package.json': manifest('@s/ghost', { bin: 'cli.js', scripts: { install: 'exit 1' } }),
  'node_modules/@s/ghost/cli.js': '',
  'node_modules/bare/index.js': '',
};
for (const version of ['1.0.0', '1.1.0']) {
  registry.add('dep', { version });
  registry.add('untidy', { version, dependencies: { dep: '1' }, files });
}
const SET = 'dep==1.1.0\nuntidy==1.1.0\n';
const packageOf = ({ dir }, name = 'untidy') => stateOf(join(dir, 'node_modules', name));
const driftOf = async ({ dir }) =>
  (await check({ cwd: dir, environment: '.', requirements: ['set.txt'], files: true })).drift;

describe('a node_modules that a tarball does not declare', () => {
  it('is installed as by npm, and gets no pins in a freeze of either tree', async () => {
    const npms = project({ 'package.json': { dependencies: { untidy: '1' } }, 'set.txt': SET });
    const npm = await start('npm', ['install', '--no-audit', '--no-update-notifier'], { cwd: npms.dir }).done;
    expect(npm.code, npm.stderr).toBe(0);
    expect(pinsIn(await expectReproduced(npms))).toEqual(pinsIn(SET));

    const ours = project({ 'set.txt': SET });
    expect(await ours.sync('set.txt')).toMatchObject({ total: 2, skippedScripts: [] });
    expect(packageOf(ours)).toEqual(packageOf(npms));
    expect([said(await ours.freeze()), await driftOf(ours)]).toEqual(['', []]);
    expect((await ours.sync('set.txt')).changes).toEqual([]);

    // This install deletes npm's hidden lockfile, and the record takes over what that told.
    await npms.add('dep==1.0.0');
    expect(pinsIn((await npms.freeze()).text)).toEqual(['dep==1.0.0', 'untidy==1.1.0']);
    expect(packageOf(npms)).toEqual(packageOf(ours));
  });

  it('gives way to a nested pin, whether that comes with it, comes later or stays', async () => {
    const nested = `${SET}dep==1.0.0 --under untidy\n`;
    const [together, later] = [project({ 'set.txt': nested }), project({ 'first.txt': SET, 'set.txt': nested })];
    await later.sync('first.txt');
    for (const one of [together, later]) await one.sync('set.txt');
    expect(packageOf(later)).toEqual(packageOf(together));
    expect(packageOf(together, 'untidy/node_modules/dep')['index.js']).toContain('dep@1.0.0');
    expect(await driftOf(together)).toEqual([]);
    expect(await expectReproduced(together)).toContain('dep==1.0.0 --under untidy');

    later.write({ 'set.txt': nested.replace('untidy==1.1.0', 'untidy==1.0.0') });
    expect((await later.sync('set.txt')).changes).toMatchObject([{ name: 'untidy' }]);
    expect(packageOf(later, 'untidy/node_modules')).toEqual(packageOf(together, 'untidy/node_modules'));
  });

  it('does not hide a package that was put there afterwards', async () => {
    const one = project({ 'set.txt': SET });
    await one.sync('set.txt');
    one.write({
      'node_modules/.package-lock.json': { packages: { 'node_modules/untidy': { version: '1.1.0' } } },
      'node_modules/untidy/node_modules/dep/package.json': { name: 'dep', version: '1.0.0' },
    });
    utimesSync(join(one.dir, 'node_modules/.package-lock.json'), 1, 1);
    expect(pinsIn((await one.freeze()).text)).toEqual(['dep==1.1.0', 'dep==1.0.0 --under untidy', 'untidy==1.1.0']);
  });

  it('comes also from a store of release 0.1.0, which left it out, with no request', async () => {
    const [cache, first, second] = [folder(), project({ 'set.txt': SET }), project({ 'set.txt': SET })];
    await first.sync('set.txt', { cache });
    const packages = join(cache, 'freeze-npm-1/packages');
    const isOwn = (path) => !path.startsWith('node_modules');
    for (const entry of readdirSync(packages).map((name) => join(packages, name))) {
      const listing = JSON.parse(read(entry, 'listing.json'));
      const size = Object.entries(stateOf(join(entry, 'package')))
        .filter(([path]) => isOwn(path))
        .reduce((sum, [, text]) => sum + text.length, 0);
      const old = { files: listing.files.filter(isOwn), folders: [], size, isComplete: undefined };
      rmSync(join(entry, 'package/node_modules'), { recursive: true, force: true });
      write(entry, { 'listing.json': { ...listing, ...old } });
    }
    await second.sync('set.txt', { cache, offline: true });
    expect(stateOf(join(second.dir, 'node_modules'))).toEqual(stateOf(join(first.dir, 'node_modules')));
  });
});
