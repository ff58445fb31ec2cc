import { closeSync, mkdirSync, openSync, readdirSync, rmdirSync, statSync, utimesSync } from 'node:fs';
import { hostname } from 'node:os';
import { join } from 'node:path';
import { removeOwn } from '../disk/guard.js';
import type { Context } from '../model/context.js';
import { codeOf } from '../model/errors.js';
import { isRunning } from '../system/processes.js';

const HEARTBEAT_MS = 1000;
/** A claim whose process cannot be looked at lapses once it has gone this long without a heartbeat. */
const STALE_MS = 30_000;
/** After this long without a heartbeat, a live process with the claim's id has probably just reused that id. */
const TRUST_PID_MS = 10 * 60_000;
const NOTICE_AFTER_TRIES = 3;
/** The claims that this process released but failed to remove, and must not wait for. */
const released = new Set<string>();

/**
 * Runs `work` while holding the lock at `path`, and waits for whoever holds it now.
 *
 * The lock is a folder of claims, and is held by a process that finds its claim alone there. Each claim has a name of
 * its own, so removing a dead process's can never remove a live one's.
 */
export async function withLock<T>(path: string, { reporter, signal }: Context, work: () => Promise<T>): Promise<T> {
  const claim = `${process.pid}-${Math.random().toString(36).slice(2)}-${machineName()}`;
  let heartbeat: NodeJS.Timeout | undefined;
  try {
    for (let tries = 1; !tryClaim(path, claim); tries++) {
      signal?.throwIfAborted();
      if (tries === NOTICE_AFTER_TRIES)
        reporter.notice('another install is at work in this environment: waiting for it');
      // The random delay keeps two processes that collided from colliding again.
      await new Promise((resolve) => setTimeout(resolve, 20 + Math.random() * 60));
    }
    const touchClaim = (): void => utimesSync(join(path, claim), new Date(), new Date());
    heartbeat = setInterval(() => ignoringErrors(touchClaim), HEARTBEAT_MS).unref();
    return await work();
  } finally {
    clearInterval(heartbeat);
    released.add(claim);
    ignoringErrors(() => {
      removeOwn(join(path, claim));
      released.delete(claim);
    });
    ignoringErrors(() => rmdirSync(path));
  }
}

function tryClaim(path: string, claim: string, attempts = 10): boolean {
  const isContested = (): boolean => readdirSync(path).some((other) => other !== claim && !hasLapsed(path, other));
  try {
    mkdirSync(path, { recursive: true });
    if (isContested()) return false;
    closeSync(openSync(join(path, claim), 'w'));
  } catch (error) {
    // The last holder may have just removed the folder.
    if (codeOf(error) === 'ENOENT' && attempts > 1) return tryClaim(path, claim, attempts - 1);
    throw error;
  }
  if (!isContested()) return true;
  removeOwn(join(path, claim));
  return false;
}

/** Whether a claim is stale. A stale claim is also removed. */
function hasLapsed(path: string, claim: string): boolean {
  const [, pid, machine] = /^(\d+)-\w*-(.*)$/.exec(claim) ?? [];
  const isVisible = machine === machineName() && Number(pid) !== process.pid;
  const timeout = !isVisible ? STALE_MS : isRunning(Number(pid)) ? TRUST_PID_MS : -Infinity;
  const lastHeartbeat = statSync(join(path, claim), { throwIfNoEntry: false })?.mtimeMs;
  if (!released.has(claim) && lastHeartbeat !== undefined && Date.now() - lastHeartbeat < timeout) return false;
  ignoringErrors(() => removeOwn(join(path, claim)));
  return true;
}

/** Containers may share a host name and still not see each other's processes. */
function machineName(): string {
  let namespace = 0;
  ignoringErrors(() => (namespace = statSync('/proc/self/ns/pid', { throwIfNoEntry: false })?.ino ?? 0));
  return `${hostname().replace(/[^\w.-]/g, '_')}-${namespace}`;
}

function ignoringErrors(action: () => unknown): void {
  try {
    action();
  } catch {
    // Another process was quicker, or the next run will tidy up.
  }
}
