import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT, WORK } from './work.js';

/** A command is `{ argv, cwd?, env?, before? }`. Its `before` runs ahead of each sample, and is not timed. */
export const freezeCommand = (...args) => ({
  argv: [process.execPath, join(ROOT, 'bin', 'freeze.js'), '--cache', join(WORK, 'cache'), ...args],
});

export const NODE_START = { argv: [process.execPath, '-e', '0'] };

/** Returns the command's output. A failure throws, so that it is never taken for a quick run. */
export function execute({ argv: [program, ...args], cwd = WORK, env }) {
  const options = { cwd, env: { ...process.env, ...env }, encoding: 'utf8', maxBuffer: 2 ** 28 };
  const { status, error, stdout, stderr } = spawnSync(program, args, options);
  if (status === 0) return stdout;
  throw new Error(`${[program, ...args].join(' ')} failed\n${error?.message ?? stderr + stdout.slice(-1000)}`);
}

/** The median seconds of each command. They take turns, in a rotating order, so that a busy spell hits all alike. */
export function medians(commands, { rounds, warmUp = true }) {
  const names = Object.keys(commands);
  const samples = Object.fromEntries(names.map((name) => [name, []]));
  if (warmUp) Object.values(commands).forEach(time);
  for (let round = 0; round < rounds; round++) {
    for (let turn = 0; turn < names.length; turn++) {
      const name = names[(round + turn) % names.length];
      samples[name].push(time(commands[name]));
    }
  }
  return Object.fromEntries(names.map((name) => [name, median(samples[name])]));
}

/** The peak resident memory of a Node command, in MB. */
export function peakMemory({ argv: [node, ...args], before, env, cwd }) {
  const file = join(WORK, 'peak-memory');
  before?.();
  const argv = [node, '--require', join(ROOT, 'bench', 'peak-memory.cjs'), ...args];
  execute({ argv, cwd, env: { ...env, PEAK_MEMORY_FILE: file } });
  return Number(readFileSync(file, 'utf8')) / 1e6;
}

function time(command) {
  command.before?.();
  const start = performance.now();
  execute(command);
  return (performance.now() - start) / 1000;
}

function median(values) {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}
