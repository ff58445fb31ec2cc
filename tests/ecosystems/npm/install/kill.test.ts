import { cpSync, mkdirSync, readdirSync, utimesSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { sync } from '../../../../src/index.js';
import { BIN, start } from '../../../support/cli.js';
import { folder, write } from '../../../support/folders.js';
import { KILL_THE_INSTALL, NEW, OLD, registryOfBothSets } from './interruption-support.js';
import { atEveryStep, fails, machine, succeeds, usualPath, withFaults } from './store-support.js';

const registry = await registryOfBothSets();
process.env.npm_config_registry = registry.url;

const cache = folder();
const [before, after] = [machine(registry), machine(registry, { cache })];
await succeeds(before.sync(OLD));
await succeeds(after.sync(NEW));

function installed(options = { cache }) {
  const one = machine(registry, options);
  cpSync(before.dir, one.dir, { recursive: true, verbatimSymlinks: true });
  return one;
}

const repair = ({ dir, cache }) => sync({ cwd: dir, environment: '.', cache, requirements: ['set.txt'] });

describe.skipIf(process.platform === 'win32')('a killed install', () => {
  it('leaves a store that the next run can use', async () => {
    const expected = machine(registry);
    await succeeds(expected.sync('fresh==1.0.0'));
    const steps = await atEveryStep(async (killAt) => {
      const one = machine(registry);
      const { code } = await one.sync('fresh==1.0.0', '', withFaults({ killAt }));
      const hasLeftTheStore = one.has('.freeze-work');
      await repair(one);
      expect(one.state(), `step ${killAt}`).toEqual(expected.state());
      return code === 'SIGKILL' && !hasLeftTheStore;
    });
    expect(steps).toBeGreaterThan(10);
  });

  it('is undone to the old tree, also if the repair is killed and renames must be copies', async () => {
    const otherDevice = 'node_modules/gone$|\\.freeze-work/\\w+-\\d+$';
    const interrupted = installed();
    registry.add('fatal', { scripts: { install: 'node kill.js' }, files: { 'kill.js': KILL_THE_INSTALL } });
    const killed = await interrupted.sync(`${NEW}\nfatal==1.0.0 --allow-scripts`, '', withFaults({ otherDevice }));
    expect(killed.code).toBe('SIGKILL');
    expect(interrupted.has('fresh')).toBe(true);
    const steps = await atEveryStep(async (step) => {
      const one = machine(registry, { cache: before.cache });
      cpSync(interrupted.dir, one.dir, { recursive: true, verbatimSymlinks: true });
      const { code } = await one.sync(OLD, '', withFaults({ killAt: step * 3, otherDevice }));
      expect((await repair(one)).changes, `step ${step * 3}`).toEqual([]);
      expect(one.state(), `step ${step * 3}`).toEqual(before.state());
      return code === 'SIGKILL';
    });
    expect(steps).toBeGreaterThan(10);
  });
});

it('leaves the old environment when the disk fills, whatever the step', async () => {
  const steps = await atEveryStep(async (fullAt) => {
    const one = installed();
    const { code, stderr } = await one.sync(NEW, '', withFaults({ fullAt }));
    if (code !== 0) expect(stderr).toContain('the disk is full');
    expect(one.state(), `step ${fullAt}`).toEqual((code === 0 ? after : before).state());
    return code !== 0;
  });
  expect(steps).toBeGreaterThan(15);
});

it('names a disk that fills while a package is unpacked', async () => {
  const one = installed({ cache: folder() });
  await fails(one.sync(NEW, '', withFaults({ fullAt: 9 })), /the disk is full/);
  expect(one.state()).toEqual(before.state());
});

describe('the lock', () => {
  const startSync = (one, file) =>
    start(process.execPath, [BIN, 'sync', '-E', '.', '-r', file], { cwd: one.dir, env: { FREEZE_CACHE: one.cache } });
  const waiting = ({ output }) => expect.poll(() => output.stderr, { timeout: 60_000 }).toContain('waiting for it');

  it('makes a second install wait for the first', async () => {
    const one = machine(registry, { files: { 'first.txt': 'slow==1.0.0\n', 'set.txt': NEW } });
    const { bytes } = registry.add('slow');
    const held = new Promise((resolve) => (registry.routes[usualPath('slow')] = (_, response) => resolve(response)));
    const first = startSync(one, 'first.txt');
    const response = await held;
    const second = startSync(one, 'set.txt');
    await waiting(second);
    response.end(bytes);
    await succeeds(first.done);
    expect((await succeeds(second.done)).stderr).toContain('1 removed');
    expect(one.state()).toEqual(after.state());
  });

  it('lets many start at once, on one environment or on one cache', async () => {
    const one = machine(registry, { files: { 'set.txt': NEW } });
    const other = machine(registry, { cache: one.cache });
    const runs = [1, 2, 3].map(() => startSync(one, 'set.txt').done);
    const results = await Promise.all([...runs, other.sync(NEW)].map(succeeds));
    expect(results.filter(({ stderr }) => stderr.includes('nothing to do'))).toHaveLength(2);
    expect([one.state(), other.state()]).toEqual([after.state(), after.state()]);
  });

  it("respects another machine's claim until its heartbeat stops", async () => {
    const one = machine(registry, { cache, files: { 'set.txt': NEW } });
    const claim = '.freeze-lock/1-abc-elsewhere-0';
    write(one.path(''), { [claim]: '' });
    const running = startSync(one, 'set.txt');
    await waiting(running);
    utimesSync(one.path(claim), 0, 0);
    await succeeds(running.done);
    expect(one.state()).toEqual(after.state());
  });

  it('holds between two calls of the library in one process', async () => {
    const one = machine(registry, { files: { 'set.txt': NEW } });
    const results = await Promise.all([repair(one), repair(one)]);
    expect(results.map(({ changes }) => changes.length).sort()).toEqual([0, 3]);
  });
});

it('syncs a read-only environment only if there is nothing to do', async () => {
  const one = installed();
  const readOnly = withFaults({ readOnly: one.dir });
  expect((await succeeds(one.sync(OLD, '', readOnly))).stderr).toBe('3 packages, nothing to do.\n');
  await fails(one.sync(NEW, '', readOnly), /read-only/);
  expect(one.state()).toEqual(before.state());
});

it('leaves no folder behind when a first install fails', async () => {
  const one = machine(registry, { files: { 'set.txt': 'absent==1.0.0\n' } });
  mkdirSync(join(one.dir, 'kept'));
  await fails(one.run('sync -E kept/new/env -r set.txt'), /no package named absent/);
  expect(readdirSync(join(one.dir, 'kept'))).toEqual([]);
});
