import { join } from 'node:path';
import { lockfilePair } from '../generated-files.js';
import { execute, freezeCommand, medians, NODE_START } from '../measure.js';
import { ratioRow } from '../report.js';
import { WORK, write } from '../work.js';
import { workload } from '../workloads.js';

export function diff() {
  const lines = execute(freezeCommand('-E', workload('large').dir))
    .trimEnd()
    .split('\n');
  const copies = Array.from({ length: 9 }, (_, copy) => renamed(lines, `-copy${copy}`));
  const times = medians(
    {
      once: diffOf('once', lines),
      tenfold: diffOf('tenfold', [lines, ...copies].flat()),
      pnpm: freezeCommand('diff', ...lockfilePair('pnpm', 1e6)),
      node: NODE_START,
    },
    { rounds: 15 },
  );
  return [
    ratioRow('Diff `large`, a tenth changed', times.once, { rival: "Node's start", rivalTime: times.node }),
    ratioRow('Diff ten times `large`', times.tenfold, { rival: '`large`', rivalTime: times.once, target: 12 }),
    ratioRow('Diff two pnpm lockfiles of 1 MB, a tenth changed', times.pnpm, {
      rival: "Node's start",
      rivalTime: times.node,
      target: 6,
    }),
  ];
}

function renamed(lines, ending) {
  return lines
    .filter((line) => !line.startsWith('#') && !line.startsWith('-'))
    .map((line) => line.replace(/==| @ /, `${ending}$&`));
}

/** The second file raises the minor version on every tenth line. */
function diffOf(name, lines) {
  const raise = (line) => line.replace(/(?<===\d+\.)\d+/, (minor) => Number(minor) + 100);
  const changed = lines.map((line, index) => (index % 10 === 0 ? raise(line) : line));
  const files = [lines, changed].map((text, side) =>
    write(join(WORK, `diff-${name}-${side}.txt`), `${text.join('\n')}\n`),
  );
  return freezeCommand('diff', ...files);
}
