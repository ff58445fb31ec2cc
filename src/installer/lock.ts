import { mkdirSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { hostname } from 'node:os';
import { dirname } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { readJsonIfIntact } from '../disk/files.js';
import { codeOf } from '../model/errors.js';
import type { Reporter } from '../model/reporter.js';

interface Owner {
  pid: number;
  host: string;
  since: number;
}

/** A lock that another machine holds is taken over once it has gone this long without a sign of life. */
const STALE_MS = 10_000;
/** After this, a live process with the owner's id is more likely another one than the owner. */
const TRUST_PID_MS = 10 * 60_000;

/** Runs `work` while holding the lock at `path`, and waits for whoever holds it now. */
export async function withLock<T>(path: string, reporter: Reporter, work: () => Promise<T>): Promise<T> {
  const ownerFile = `${path}-owner`;
  let release = await tryLock(path, ownerFile);
  for (let tries = 0; !release; tries++) {
    if (tries === 2) reporter.notice('another install is at work in this environment: waiting for it');
    await sleep(50);
    release = await tryLock(path, ownerFile);
  }
  try {
    writeFileSync(ownerFile, JSON.stringify({ pid: process.pid, host: hostname(), since: Date.now() } satisfies Owner));
    return await work();
  } finally {
    rmSync(ownerFile, { force: true });
    await release().catch(() => undefined);
  }
}

async function tryLock(path: string, ownerFile: string): Promise<(() => Promise<void>) | undefined> {
  const { default: lockfile } = await import('proper-lockfile');
  const owner = readJsonIfIntact<Owner | null>(ownerFile);
  const isLocal = owner?.host === hostname();
  if (isLocal && isRunning(owner.pid) && owner.pid !== process.pid && Date.now() - owner.since < TRUST_PID_MS)
    return undefined;
  try {
    mkdirSync(dirname(path), { recursive: true });
    if (isLocal && !isRunning(owner.pid)) {
      // Of several that find the owner dead, only the one whose rename succeeds breaks the lock.
      const claim = `${ownerFile}-${process.pid}`;
      renameSync(ownerFile, claim);
      const isSameOwner = readJsonIfIntact<Owner>(claim)?.pid === owner.pid;
      if (isSameOwner) for (const leftover of [path, claim]) rmSync(leftover, { recursive: true, force: true });
      else renameSync(claim, ownerFile);
    }
    return await lockfile.lock(path, {
      lockfilePath: path,
      realpath: false,
      stale: STALE_MS,
      update: 1000,
      onCompromised: () => undefined,
    });
  } catch (error) {
    if (codeOf(error) === 'ELOCKED' || codeOf(error) === 'ENOENT') return undefined;
    throw error;
  }
}

function isRunning(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return codeOf(error) === 'EPERM';
  }
}
