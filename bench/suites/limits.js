// The largest files that are allowed. Each command runs once, since the runs are long.
import { dirname } from 'node:path';
import { LIMITS } from '../../dist/limits.js';
import { LOCKFILES, lockfilePair, template, TEMPLATES } from '../generated-files.js';
import { freezeCommand, peakMemory } from '../measure.js';
import { memoryRow, ratioRow } from '../report.js';

const MOST_MEGABYTES = 1000;
/** Four times the input may take this many times as long. */
const MOST_GROWTH = 5;

export function limits() {
  const diffs = Object.keys(LOCKFILES).flatMap((format) =>
    rowsOf(`Diff ${format} lockfiles`, LIMITS.lockfileBytes, (bytes) =>
      freezeCommand('diff', ...lockfilePair(format, bytes)),
    ),
  );
  const freezes = Object.keys(TEMPLATES).flatMap((shape) =>
    rowsOf(`Freeze with a template of ${shape}`, LIMITS.requirementsBytes, (bytes) => {
      const file = template(shape, bytes);
      return freezeCommand('--quiet', '-E', dirname(file), '-r', file);
    }),
  );
  return [...diffs, ...freezes];
}

function rowsOf(job, limit, commandFor) {
  const [quarter, whole] = [limit / 4, limit].map((bytes) => {
    const command = commandFor(bytes);
    const start = performance.now();
    const megabytes = peakMemory(command);
    return { size: `${bytes / 2 ** 20} MiB`, megabytes, time: (performance.now() - start) / 1000 };
  });
  return [
    ratioRow(`${job}, ${whole.size}`, whole.time, {
      rival: quarter.size,
      rivalTime: quarter.time,
      target: MOST_GROWTH,
    }),
    memoryRow(`${job}, ${quarter.size}`, quarter.megabytes),
    memoryRow(`${job}, ${whole.size}`, whole.megabytes, MOST_MEGABYTES),
  ];
}
