import { join } from 'node:path';
import { freezeInstall, rivalInstalls } from '../installers.js';
import { execute, freezeCommand, medians, NODE_START, peakMemory } from '../measure.js';
import { withRegistry } from '../registry.js';
import { memoryRow, ratioRow } from '../report.js';
import { remove, WORK } from '../work.js';
import { workload } from '../workloads.js';

function besideRivals(job, time, times, targets) {
  return [
    ratioRow(job, time, { rival: '`npm ci`', rivalTime: times.npm, target: targets.npm }),
    ratioRow(job, time, { rival: 'pnpm', rivalTime: times.pnpm, target: targets.pnpm }),
    ratioRow(job, time, { rival: 'Bun', rivalTime: times.bun }),
  ];
}

/** pnpm makes hard links unless it is told to copy, and freeze copies unless it is told to link. */
function besideCopyingPnpm(job, time, times) {
  return ratioRow(job, time, { rival: 'pnpm, copying', rivalTime: times.pnpmCopying });
}

export function warm() {
  const app = workload('app');
  return withRegistry(app, (registry) => {
    const copy = freezeInstall(app, { registry });
    const hardlink = freezeInstall(app, { registry, flags: ['--link-mode', 'hardlink'] });
    const times = medians({ copy, hardlink, ...rivalInstalls(app, { registry }) }, { rounds: 11 });
    return [
      ...besideRivals('Install `app`, warm cache, hard links', times.hardlink, times, { pnpm: 1.2 }),
      ...besideRivals('Install `app`, warm cache, copies', times.copy, times, { pnpm: 1.5 }),
      besideCopyingPnpm('Install `app`, warm cache, copies', times.copy, times),
    ];
  });
}

export function cold() {
  const app = workload('app');
  return withRegistry(app, (registry) => {
    const options = { registry, isCold: true };
    const times = medians({ ours: freezeInstall(app, options), ...rivalInstalls(app, options) }, { rounds: 7 });
    return [
      ...besideRivals('Install `app`, empty cache', times.ours, times, { npm: 0.3, pnpm: 1.6 }),
      besideCopyingPnpm('Install `app`, empty cache', times.ours, times),
    ];
  });
}

export function sync() {
  const { frozen } = workload('app');
  const command = freezeCommand('sync', '-E', 'synced', '-r', frozen);
  execute(command);
  // The first such run after a change has no note of an earlier one to go by.
  const first = { ...command, before: () => remove(join(WORK, 'cache', 'freeze-npm-1', 'up-to-date')) };
  const ours = freezeCommand('sync', '-E', 'synced', '--cache', 'cache-sync', '-r', frozen);
  const times = medians({ first, ours, node: NODE_START }, { rounds: 21 });
  const beside = { rival: "Node's start", rivalTime: times.node };
  return [
    ratioRow('Sync `app`, nothing to do', times.ours, beside),
    ratioRow('Sync `app`, nothing to do, first time', times.first, beside),
  ];
}

export function large() {
  const project = workload('large');
  return withRegistry(project, (registry) => [
    memoryRow('Install `large`, empty cache', peakMemory(freezeInstall(project, { registry, isCold: true })), 400),
    memoryRow('Install `large`, warm cache', peakMemory(freezeInstall(project, { registry })), 400),
  ]);
}
