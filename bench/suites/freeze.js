import { freezeCommand, medians, peakMemory } from '../measure.js';
import { memoryRow, ratioRow } from '../report.js';
import { npm } from '../tools.js';
import { generatedTree, workload } from '../workloads.js';

export function freeze() {
  const { dir } = workload('app');
  const { ours, theirs } = medians(
    { ours: freezeCommand('-E', dir), theirs: { argv: [npm(), 'ls', '--all', '--json'], cwd: dir } },
    { rounds: 21 },
  );
  return [ratioRow('Freeze `app`', ours, { rival: '`npm ls --all --json`', rivalTime: theirs, target: 0.3 })];
}

export function scale() {
  const [small, big] = [1300, 13_000].map((size) => freezeCommand('-E', generatedTree(size)));
  const times = medians({ small, big }, { rounds: 5 });
  return [
    ratioRow('Freeze 13,000 packages', times.big, { rival: '1,300 packages', rivalTime: times.small, target: 12 }),
    memoryRow('Freeze 13,000 packages', peakMemory(big), 200),
  ];
}
