// Sets an environment's packages aside during a bisect or a tested upgrade, and restores them afterwards, as `git stash` does with edits.
import { cpSync, existsSync, mkdirSync, readdirSync, rmdirSync } from 'node:fs';
import { hostname } from 'node:os';
import { dirname, join, relative, resolve } from 'node:path';
import { readJsonIfIntact } from '../disk/files.js';
import { checkRemovable, remove, removeOwn, writeOwn } from '../disk/guard.js';
import { type SearchName, STASH_DIR } from '../model/bisect.js';
import { codeOf, FreezeError } from '../model/errors.js';
import { isRunning } from '../system/processes.js';
import { isWithin } from '../text/paths.js';
import { readJournal } from './journal.js';
import { discardWork, Transaction, undoFileChanges } from './transaction.js';

/** The folders that were emptied, and whether each existed before. Anything in them now was installed by the bisect. */
type Emptied = [folder: string, existed: boolean][];

/** Only package folders may be cleared, since a cloned repository could supply a list that names the project's own. */
const PACKAGE_FOLDER = /(?:^|[\\/])(?:node_modules|site-packages|bin|Scripts)$/;

/** Test runners and linters pass over a folder of the first name. The second is where release 0.1.0 kept the packages. */
const WORK_DIRS = ['node_modules', 'parked'] as const;

export function stashDirOf(dir: string): string {
  return join(dir, STASH_DIR);
}

/** Moves an environment's packages aside until `restoreStash` puts them back. With `copy`, copies take their place. */
export function stashPackages(
  dir: string,
  folders: readonly string[],
  { copy, search }: { copy: boolean; search: SearchName },
): void {
  const stashDir = stashDirOf(dir);
  mkdirSync(dir, { recursive: true });
  try {
    mkdirSync(stashDir);
  } catch (error) {
    if (codeOf(error) !== 'EEXIST') throw error;
    throw searchAtWork(dir);
  }
  writeOwn(join(stashDir, 'owner.json'), JSON.stringify({ pid: process.pid, host: hostname(), search }));
  writeOwn(join(stashDir, '.gitignore'), '*\n');
  try {
    const emptied: Emptied = folders.map((folder) => [relative(dir, folder), existsSync(folder)]);
    const transaction = new Transaction(join(stashDir, WORK_DIRS[0]));
    const moved = folders.flatMap(entriesOf).map((path) => [path, transaction.moveAside(path)] as const);
    transaction.apply();
    writeOwn(join(stashDir, 'emptied.json'), JSON.stringify(emptied));
    if (copy)
      for (const [path, aside] of moved)
        cpSync(aside, path, { recursive: true, verbatimSymlinks: true, preserveTimestamps: true });
  } catch (error) {
    restoreStash(dir);
    throw error;
  }
}

/** Puts the stashed packages back. It is safe to run again after a kill at any point. */
export function restoreStash(dir: string): void {
  const stashDir = stashDirOf(dir);
  const emptied = (readJsonIfIntact<Emptied>(join(stashDir, 'emptied.json')) ?? []).filter(
    ([folder]) => isWithin(dir, resolve(dir, folder)) && PACKAGE_FOLDER.test(folder),
  );
  for (const [folder, existed] of emptied) {
    for (const path of entriesOf(resolve(dir, folder))) remove(checkRemovable(path));
    if (!existed && existsSync(resolve(dir, folder))) rmdirSync(resolve(dir, folder));
  }
  removeOwn(join(stashDir, 'emptied.json'));
  for (const workDir of WORK_DIRS.map((name) => join(stashDir, name))) {
    undoFileChanges(
      workDir,
      readJournal(workDir, (path) => PACKAGE_FOLDER.test(dirname(path)) || isWithin(dir, path)),
    );
    discardWork(workDir);
  }
  removeOwn(stashDir);
}

/** Whether the stash has no owner, or its owner was a process on this machine that has died. */
export function isAbandoned(dir: string): boolean {
  const owner = readJsonIfIntact<{ pid: number; host: string }>(join(stashDirOf(dir), 'owner.json'));
  return owner === undefined || (owner.host === hostname() && !isRunning(owner.pid));
}

/** The search that the stash belongs to. */
export function searchIn(dir: string): SearchName {
  const owner = readJsonIfIntact<{ search?: SearchName }>(join(stashDirOf(dir), 'owner.json'));
  return owner?.search === 'an upgrade' ? owner.search : 'a bisect';
}

/** Refuses to change an environment during a search, which would discard the change when it restores its stash. */
export function refuseDuringSearch(dir: string): void {
  if (existsSync(stashDirOf(dir))) throw searchAtWork(dir);
}

function searchAtWork(dir: string): FreezeError {
  return new FreezeError('environment', `${searchIn(dir)} is at work in this environment`, {
    hint: 'wait for it, or use another folder with `-E DIR`',
  });
}

function entriesOf(folder: string): string[] {
  return existsSync(folder) ? readdirSync(folder).map((name) => join(folder, name)) : [];
}
