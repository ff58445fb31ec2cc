import { type ChildProcess, type ChildProcessWithoutNullStreams, spawn, spawnSync } from 'node:child_process';
import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { existsSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import type { Writable } from 'node:stream';
import type * as CrossSpawn from 'cross-spawn';
import { reachable } from '../collections.js';
import { codeOf } from '../model/errors.js';
import { onAbort, unlessAborted } from './abort.js';
import { needsCrossSpawn } from './batch-files.js';

/** Starts a program with pipes. */
export function startProgram(
  program: string,
  args: readonly string[],
  options: { cwd?: string; env: NodeJS.ProcessEnv },
): ChildProcessWithoutNullStreams {
  const crossSpawn = (): typeof CrossSpawn => createRequire(import.meta.url)('cross-spawn') as typeof CrossSpawn;
  const start = needsCrossSpawn(program) ? crossSpawn().spawn : spawn;
  return start(program, args, { ...options, windowsHide: true });
}

export function isRunning(pid: number): boolean {
  try {
    // A process that has died answers until its parent collects it, which in a container may be never.
    return process.kill(pid, 0) && !/\) Z /.test(readProcessFile(`${pid}/stat`));
  } catch (error) {
    return codeOf(error) === 'EPERM';
  }
}

/** Kills a child process and all its descendants, since a shell does not pass signals on. */
export function killTree({ pid, exitCode }: ChildProcess, signal: NodeJS.Signals = 'SIGKILL'): void {
  if (pid === undefined || exitCode !== null) return;
  if (process.platform === 'win32')
    return void spawnSync('taskkill', ['/pid', String(pid), '/t', '/f'], { windowsHide: true });
  for (const member of reachable([pid], childrenOf)) {
    try {
      process.kill(member, signal);
    } catch {
      // The process has ended by itself.
    }
  }
}

/** Reads a process id, and ends that process and its descendants unless a second line comes before the input closes. */
const WATCHDOG = `
trap '' INT TERM HUP
end() {
  kill -STOP "$1"
  for child in $(cat /proc/"$1"/task/*/children || pgrep -P "$1"); do end "$child"; done
  kill -KILL "$1"
}
read -r pid && { read -r done || end "$pid"; }`;

/**
 * Runs a library call that starts one program and gives no way to stop it. The program is killed on an abort, and also
 * if this process is killed, since it would go on to write into a tree that has been rolled back.
 */
export async function supervised<T>(signal: AbortSignal | undefined, start: () => Promise<T>): Promise<T> {
  signal?.throwIfAborted();
  const watchdog = startWatchdog();
  let child: ChildProcess | undefined;
  // Node itself announces each new child.
  const onChild = (message: unknown): void => {
    if (child) return;
    child = (message as { process: ChildProcess }).process;
    child.once('spawn', () => watchdog?.write(`${child?.pid}\n`));
  };
  subscribe('child_process', onChild);
  const stopListening = onAbort(signal, () => child && killTree(child));
  try {
    return await unlessAborted(start(), signal);
  } finally {
    unsubscribe('child_process', onChild);
    stopListening();
    watchdog?.end('\n\n');
  }
}

/** On Windows, Node's own job object ends a child with its parent. */
function startWatchdog(): Writable | undefined {
  if (process.platform === 'win32') return undefined;
  const ignore = (): void => undefined;
  return spawn('sh', ['-c', WATCHDOG], { stdio: ['pipe', 'ignore', 'ignore'] })
    .on('error', ignore)
    .stdin.on('error', ignore);
}

function childrenOf(pid: number): number[] {
  const listing = existsSync(`/proc/${pid}/task/${pid}/children`)
    ? readProcessFile(`${pid}/task/${pid}/children`)
    : spawnSync('pgrep', ['-P', String(pid)], { encoding: 'utf8' }).stdout;
  return listing?.match(/\d+/g)?.map(Number) ?? [];
}

/** Reads a file below `/proc`. Returns '' where the system has no `/proc`, or the process has gone. */
function readProcessFile(path: string): string {
  try {
    return readFileSync(`/proc/${path}`, 'latin1');
  } catch {
    return '';
  }
}
