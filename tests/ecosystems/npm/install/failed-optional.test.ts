import { readdirSync, readlinkSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { check } from '../../../../src/index.js';
import { gitRepository } from '../../../support/repositories.js';
import { expectReproduced, pinsIn, project, said } from './project.js';
import { machine, plainRegistry, stateOf, succeeds, withFaults } from './store-support.js';

const registry = await plainRegistry();
process.env.npm_config_registry = registry.url;

const FAILING = { install: 'git init -q vendor && echo no compiler && exit 3' };
const COMMAND = { bin: { build: 'index.js' } };
registry.add('only', { bin: 'index.js' });
registry.add('shared');
registry.add('rival', COMMAND);
registry.add('addon-aix', { os: ['aix'] });
registry.add('addon', {
  dependencies: { only: '1', shared: '1' },
  optionalDependencies: { 'addon-aix': '1' },
  scripts: FAILING,
  ...COMMAND,
});
registry.add('wrapper', { dependencies: { addon: '1' }, scripts: { install: 'echo >../../wrapper-ran' } });
registry.add('host', { dependencies: { shared: '1' }, optionalDependencies: { wrapper: '1' } });
registry.add('needy', { dependencies: { addon: '1' } });

const HEADING = '## The following requirements were added by freeze:';
const ADDON = 'addon==1.0.0 --allow-scripts\naddon-aix==1.0.0 ; os == "aix"\nonly==1.0.0\nshared==1.0.0';
const SET = `host==1.0.0\n${HEADING}\nwrapper==1.0.0 --allow-scripts\n${ADDON}\n`;
const modulesOf = ({ dir }) => stateOf(`${dir}/node_modules`);

describe('an optional dependency whose script fails', () => {
  it('goes with what needs it, what only it needs and their commands, as if the set lacked them', async () => {
    const one = project({ 'set.txt': SET });
    const report = await one.sync('set.txt');
    expect(one.tree()).toEqual({ host: '1.0.0', shared: '1.0.0' });
    expect([one.has('node_modules/.bin'), one.has('wrapper-ran')]).toEqual([false, false]);
    expect(report).toMatchObject({ total: 2, changes: [{ name: 'host' }, { name: 'shared' }] });
    expect(said(report)).toBe(
      'the optional addon is left out, along with wrapper 1.0.0, only 1.0.0, because the install script of addon 1.0.0 failed (exit 3): no compiler',
    );
    expect(JSON.parse(one.read('node_modules/.freeze.json')).pins.map(({ name }) => name)).toEqual(['host', 'shared']);
  });

  it('is missing for `check`, absent from a freeze, and tried again by the next `sync`', async () => {
    const one = project({ 'set.txt': SET, 'in.txt': 'host\n' });
    await one.sync('set.txt');
    const { drift } = await check({ cwd: one.dir, environment: '.', requirements: ['set.txt'] });
    expect(drift.map(({ name, problem }) => `${name} ${problem}`)).toEqual([
      'addon missing',
      'only missing',
      'wrapper missing',
    ]);
    const frozen = await expectReproduced(one, 'in.txt');
    expect(pinsIn(frozen)).toEqual(['host==1.0.0', 'shared==1.0.0']);
    expect(frozen).toContain('left out: wrapper');

    const before = modulesOf(one);
    const again = await one.sync('set.txt');
    expect([again.changes, modulesOf(one)]).toEqual([[], before]);
    expect(said(again)).toContain('script of addon 1.0.0 failed');
  });

  it('is reported as removed if it was installed, and leaves its command to a rival', async () => {
    const one = project({ 'set.txt': `rival==1.0.0\n${SET.replaceAll(' --allow-scripts', '')}` });
    await one.sync('set.txt');
    expect(readlinkSync(`${one.dir}/node_modules/.bin/build`)).toBe('../addon/index.js');
    const { changes } = await one.install({ allowScripts: ['addon'] });
    expect(changes.map(({ action, name }) => `${action} ${name}`)).toEqual([
      'removed addon',
      'removed only',
      'removed wrapper',
    ]);
    expect(modulesOf(one)['.bin/build']).toBe('-> ../rival/index.js');
    expect(readdirSync(`${one.dir}/node_modules/.bin`)).toEqual(['build']);
  });

  it('takes its nested packages along', async () => {
    const one = project({ 'set.txt': SET.replace('only==1.0.0', 'only==1.0.0 --under addon') });
    await one.sync('set.txt');
    expect(readdirSync(`${one.dir}/node_modules`)).toEqual(['.freeze.json', 'host', 'shared']);
  });

  it.each([
    ['a frozen set', (one) => one.sync('set.txt')],
    ['package.json', (one) => one.installFile('package.json', { allowScripts: ['addon'] })],
  ])("may be the project's own, in an install of %s, and spares what the project needs", async (_, install) => {
    const manifest = { dependencies: { only: '1' }, optionalDependencies: { addon: '1' } };
    const one = project({ 'package.json': manifest, 'set.txt': `${HEADING}\n${ADDON}` });
    await install(one);
    expect(one.tree()).toEqual({ only: '1.0.0' });
  });

  it("may be a workspace's", async () => {
    const one = project({
      'package.json': { workspaces: ['lib'] },
      'lib/package.json': { name: 'lib', version: '1.0.0', optionalDependencies: { addon: '1' } },
    });
    await one.installFile('package.json', { allowScripts: ['addon'] });
    expect(one.tree()).toEqual({ lib: 'link 1.0.0' });
  });

  it('may come from a repository and fail in its build, which is not kept', async () => {
    const { url } = gitRepository({
      'package.json': { name: 'lib', version: '1.0.0', scripts: { prepare: 'exit 4' } },
    });
    const one = project({
      'package.json': { dependencies: { only: '1' }, optionalDependencies: { lib: `git+${url}` } },
    });
    const install = (options?) => one.installFile('package.json', { allowScripts: ['lib'], ...options });
    expect(said(await install())).toContain('lib is left out, because the prepare script of lib failed (exit 4)');
    expect(one.tree()).toEqual({ only: '1.0.0' });
    one.write({ 'package.json': { dependencies: { lib: `git+${url}` } } });
    await expect(install({ dryRun: true })).rejects.toThrow('the prepare script of lib failed');
  });

  it('may have its host as a peer, in a set that names no package', async () => {
    registry.add('a-plugin', { peerDependencies: { engine: '1' }, scripts: FAILING });
    registry.add('engine', { optionalDependencies: { 'a-plugin': '1' } });
    const one = project({ 'set.txt': `${HEADING}\na-plugin==1.0.0 --allow-scripts\nengine==1.0.0\n` });
    await one.sync('set.txt');
    expect(one.tree()).toEqual({ engine: '1.0.0' });
  });

  it.each([
    ['another package requires it', { 'set.txt': `${SET}needy==1.0.0\n` }],
    ['a line of the user names it', { 'set.txt': `addon==1.0.0 --allow-scripts\n${SET}` }],
    ['the project requires it', { 'set.txt': SET, 'package.json': { devDependencies: { wrapper: '1' } } }],
  ])('rolls everything back if %s', async (_, files) => {
    const one = project(files);
    await one.add('rival==1.0.0');
    const before = modulesOf(one);
    await expect(one.sync('set.txt')).rejects.toThrow(
      /script of addon 1.0.0 failed \(exit 3\), so nothing was changed/,
    );
    expect(modulesOf(one)).toEqual(before);
  });

  it.skipIf(process.platform === 'win32')('leaves the old tree after a kill during its removal', async () => {
    registry.add('frail', { ...COMMAND, scripts: { install: 'exit 1' } });
    registry.add('holder', { optionalDependencies: { frail: '1' } });
    const set = `holder==1.0.0\nrival==1.0.0\n${HEADING}\nfrail==1.0.0`;
    const one = machine(registry);
    await succeeds(one.sync(set));
    const before = one.state();
    // The record is moved twice in each of the two swaps.
    for (const killAt of [3, 4]) {
      const faults = withFaults({ killAt, within: '\\.freeze\\.json' });
      expect((await one.sync(set, '--allow-scripts frail', faults)).code).toBe('SIGKILL');
      await check({ cwd: one.dir, environment: '.', requirements: ['set.txt'] });
      expect(one.state()).toEqual(before);
    }
  });
});
