import { join } from 'node:path';
import { freezeInstall, rivalInstalls } from '../installers.js';
import { execute, freezeCommand, medians, NODE_START, peakMemory } from '../measure.js';
import { memoryRow, ratioRow } from '../report.js';
import { remove, WORK } from '../work.js';
import { workload } from '../workloads.js';

function besideRivals(job, time, times, target) {
  return [
    ratioRow(job, time, { rival: '`npm ci`', rivalTime: times.npm, target }),
    ratioRow(job, time, { rival: 'pnpm', rivalTime: times.pnpm }),
    ratioRow(job, time, { rival: 'Bun', rivalTime: times.bun }),
  ];
}

export function warm() {
  const { frozen } = workload('app');
  const ours = { copy: freezeInstall(frozen), hardlink: freezeInstall(frozen, { flags: ['--link-mode', 'hardlink'] }) };
  const times = medians({ ...ours, ...rivalInstalls({ isCold: false }) }, { rounds: 7 });
  return [
    ...besideRivals('Install `app`, warm cache', times.copy, times, 0.35),
    ...besideRivals('Install `app`, warm cache, hard links', times.hardlink, times, 0.15),
  ];
}

export function cold() {
  const ours = freezeInstall(workload('app').frozen, { isCold: true });
  const times = medians({ ours, ...rivalInstalls({ isCold: true }) }, { rounds: 3, warmUp: false });
  return besideRivals('Install `app`, empty cache', times.ours, times, 0.9);
}

export function sync() {
  const command = freezeCommand('sync', '-E', 'synced', '-r', workload('app').frozen);
  execute(command);
  // The first such run after a change has no note of an earlier one to go by.
  const first = { ...command, before: () => remove(join(WORK, 'cache', 'freeze-npm-1', 'up-to-date')) };
  const ours = freezeCommand('sync', '-E', 'synced', '--cache', 'cache-sync', '-r', workload('app').frozen);
  const times = medians({ first, ours, node: NODE_START }, { rounds: 21 });
  const beside = { rival: "Node's start", rivalTime: times.node };
  return [
    ratioRow('Sync `app`, nothing to do', times.ours, { ...beside, target: 2.5 }),
    ratioRow('Sync `app`, nothing to do, first time', times.first, beside),
  ];
}

export function large() {
  const { frozen } = workload('large');
  return [
    memoryRow('Install `large`, empty cache', peakMemory(freezeInstall(frozen, { isCold: true })), 400),
    memoryRow('Install `large`, warm cache', peakMemory(freezeInstall(frozen)), 400),
  ];
}
