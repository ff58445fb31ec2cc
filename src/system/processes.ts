import { type ChildProcess, spawnSync } from 'node:child_process';
import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { existsSync, readFileSync } from 'node:fs';
import { reachable } from '../model/collections.js';
import { codeOf } from '../model/errors.js';
import { onAbort, unlessAborted } from './abort.js';

export function isRunning(pid: number): boolean {
  try {
    // A process that has died answers until its parent collects it, which in a container may be never.
    return process.kill(pid, 0) && !/\) Z /.test(readProcessFile(`${pid}/stat`));
  } catch (error) {
    return codeOf(error) === 'EPERM';
  }
}

/** Ends a program and all that it started, since a shell passes no signal on. */
export function killTree({ pid, exitCode }: ChildProcess): void {
  if (pid === undefined || exitCode !== null) return;
  if (process.platform === 'win32')
    return void spawnSync('taskkill', ['/pid', String(pid), '/t', '/f'], { windowsHide: true });
  for (const member of reachable([pid], childrenOf)) {
    try {
      process.kill(member, 'SIGKILL');
    } catch {
      // The process has ended by itself.
    }
  }
}

/** For a library that starts one program and gives no way to stop it. Node itself announces each new child. */
export async function killedOnAbort<T>(signal: AbortSignal | undefined, start: () => Promise<T>): Promise<T> {
  signal?.throwIfAborted();
  let child: ChildProcess | undefined;
  const onChild = (message: unknown): void => void (child ??= (message as { process: ChildProcess }).process);
  subscribe('child_process', onChild);
  const stopListening = onAbort(signal, () => child && killTree(child));
  try {
    return await unlessAborted(start(), signal);
  } finally {
    unsubscribe('child_process', onChild);
    stopListening();
  }
}

function childrenOf(pid: number): number[] {
  const listing = existsSync(`/proc/${pid}/task/${pid}/children`)
    ? readProcessFile(`${pid}/task/${pid}/children`)
    : spawnSync('pgrep', ['-P', String(pid)], { encoding: 'utf8' }).stdout;
  return listing?.match(/\d+/g)?.map(Number) ?? [];
}

/** Empty where the system has no `/proc`, or the process has gone. */
function readProcessFile(path: string): string {
  try {
    return readFileSync(`/proc/${path}`, 'latin1');
  } catch {
    return '';
  }
}
