import { cpSync, existsSync, mkdirSync, readdirSync, rmdirSync, rmSync, writeFileSync } from 'node:fs';
import { hostname } from 'node:os';
import { join, relative, resolve } from 'node:path';
import { readJsonIfIntact } from '../disk/files.js';
import { codeOf, FreezeError } from '../model/errors.js';
import { isWithin } from '../model/paths.js';
import { PARKING } from '../model/trials.js';
import { recover, Transaction } from './transaction.js';

/** The folders that have been emptied, and whether each was there before. Whatever they hold now is a trial's. */
type Emptied = [folder: string, existed: boolean][];

export function parkingDirOf(dir: string): string {
  return join(dir, PARKING);
}

/** Moves an environment's packages aside, untouched, until `unpark` puts them back. With `copy`, copies stay in use. */
export function park(dir: string, folders: readonly string[], { copy }: { copy: boolean }): void {
  const parking = parkingDirOf(dir);
  mkdirSync(dir, { recursive: true });
  try {
    mkdirSync(parking);
  } catch (error) {
    if (codeOf(error) !== 'EEXIST') throw error;
    throw new FreezeError('environment', 'another bisect is at work in this environment', {
      hint: 'wait for it, or use another folder with `-E DIR`',
    });
  }
  writeFileSync(join(parking, 'owner.json'), JSON.stringify({ pid: process.pid, host: hostname() }));
  writeFileSync(join(parking, '.gitignore'), '*\n');
  try {
    const emptied: Emptied = folders.map((folder) => [relative(dir, folder), existsSync(folder)]);
    const transaction = new Transaction(join(parking, 'parked'));
    const moved = folders.flatMap(entriesOf).map((path) => [path, transaction.moveAside(path)] as const);
    transaction.apply();
    writeFileSync(join(parking, 'emptied.json'), JSON.stringify(emptied));
    if (copy)
      for (const [path, aside] of moved)
        cpSync(aside, path, { recursive: true, verbatimSymlinks: true, preserveTimestamps: true });
  } catch (error) {
    unpark(dir);
    throw error;
  }
}

/** Safe to run again after a kill at any point. */
export function unpark(dir: string): void {
  const parking = parkingDirOf(dir);
  const emptied = (readJsonIfIntact<Emptied>(join(parking, 'emptied.json')) ?? []).filter(([folder]) =>
    isWithin(dir, resolve(dir, folder)),
  );
  for (const [folder, existed] of emptied) {
    for (const path of entriesOf(resolve(dir, folder))) rmSync(path, { recursive: true, force: true, maxRetries: 2 });
    if (!existed && existsSync(resolve(dir, folder))) rmdirSync(resolve(dir, folder));
  }
  rmSync(join(parking, 'emptied.json'), { force: true });
  recover(join(parking, 'parked'));
  rmSync(parking, { recursive: true, force: true, maxRetries: 2 });
}

/** Whether a process on this machine parked the environment and died. */
export function isAbandoned(dir: string): boolean {
  const owner = readJsonIfIntact<{ pid: number; host: string }>(join(parkingDirOf(dir), 'owner.json'));
  try {
    return owner === undefined || (owner.host === hostname() && !process.kill(owner.pid, 0));
  } catch (error) {
    return codeOf(error) === 'ESRCH';
  }
}

function entriesOf(folder: string): string[] {
  return existsSync(folder) ? readdirSync(folder).map((name) => join(folder, name)) : [];
}
