// pip and uv delete and overwrite by themselves, so the user's work is protected before each of their runs.
import { lstatSync, statSync } from 'node:fs';
import { basename, join } from 'node:path';
import { realPath } from '../../../disk/files.js';
import { checkRemovable, isWorkingCopy, usersFileInTheWay } from '../../../disk/guard.js';
import { isWithin } from '../../../text/paths.js';
import type { Transaction } from '../../../transaction/transaction.js';
import { findWorkingCopy } from '../../../vcs/working-copy.js';
import type { Distribution } from '../environment/distributions.js';
import { readRecord } from '../environment/record.js';
import { entriesOf, type Site } from '../environment/site.js';
import { pathsToBackUp } from '../environment/transaction-scope.js';
import { keyOf } from '../syntax/names.js';
import type { Installer, Setup } from './installer/installer.js';

interface GuardOptions {
  transaction: Transaction;
  installed: ReadonlyMap<string, Distribution>;
}

/** Wraps the job's installer, so that it first backs the environment up and keeps out of working copies. */
export function guardedInstaller(
  { installer, site }: Setup & { installer: Installer },
  { transaction, installed }: GuardOptions,
): Installer {
  const prepare = (names: readonly (string | null)[]): void => {
    refuseWorkingCopies(
      names.flatMap((name) => (name ? keyOf(name) : [])),
      installed,
      site,
    );
    if (transaction.journal.backups.length === 0) transaction.backUp(pathsToBackUp(site));
  };
  return {
    ...installer,
    async install(args) {
      prepare(args.noDeps ? args.requirements.map(({ name }) => name) : []);
      await installer.install(args);
    },
    async uninstall(names) {
      prepare(names);
      await installer.uninstall(names);
    },
  };
}

/** The packages' folders that are working copies, or links into one. */
export function workingCopiesIn(site: Site): string[] {
  return (site.exists() ? site.ownFolders() : []).flatMap((folder) =>
    entriesOf(folder)
      .map((name) => join(folder, name))
      .filter((path) => {
        if (!lstatSync(path).isSymbolicLink()) return isWorkingCopy(path);
        const copy = statSync(path, { throwIfNoEntry: false })?.isDirectory() ? findWorkingCopy(path) : undefined;
        return copy !== undefined && !isWithin(site.venv ?? folder, realPath(path));
      }),
  );
}

function refuseWorkingCopies(keys: string[], installed: GuardOptions['installed'], site: Site): void {
  for (const path of keys.length > 0 ? workingCopiesIn(site) : []) {
    const files = keys.flatMap((key) => {
      const distribution = installed.get(key);
      return distribution ? [...readRecord(distribution.entry).keys()] : [];
    });
    if (!keys.includes(keyOf(basename(path))) && !files.some((file) => isWithin(path, file))) continue;
    if (lstatSync(path).isSymbolicLink()) throw usersFileInTheWay(path);
    checkRemovable(path, (marker) => files.some((file) => isWithin(marker, file)));
  }
}
