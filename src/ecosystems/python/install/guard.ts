// pip and uv delete and overwrite by themselves, so the user's work is looked for before and after their runs.
import { lstatSync, readFileSync, statSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { isPresent, lstatIfPresent, readTextIfPresent, realPath } from '../../../disk/files.js';
import { checkRemovable, isWorkingCopy, usersFileInTheWay } from '../../../disk/guard.js';
import { isWithin } from '../../../text/paths.js';
import type { Transaction } from '../../../transaction/transaction.js';
import { findWorkingCopy } from '../../../vcs/working-copy.js';
import type { Distribution } from '../environment/distributions.js';
import { hasDigest, parseRecord, readRecord } from '../environment/record.js';
import { entriesOf, type Site } from '../environment/site.js';
import { pathsToBackUp } from '../environment/transaction-scope.js';
import { keyOf } from '../syntax/names.js';
import type { Installer, Setup } from './installer/installer.js';

interface GuardOptions {
  transaction: Transaction;
  installed: ReadonlyMap<string, Distribution>;
}

/** The job's installer, which first backs the environment up and keeps out of working copies. */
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

/** The packages' folders that are working copies, or links into one. An install must then be planned, to see what it replaces. */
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

/** Refuses a transaction in which a new package has overwritten a file that no package had. */
export function refuseOverwrittenFiles(before: Distribution[], after: Distribution[], transaction: Transaction): void {
  const earlier = (path: string): Buffer | undefined => {
    const backup = transaction.backupOf(path);
    return backup && lstatIfPresent(backup)?.isFile() ? readFileSync(backup) : undefined;
  };
  const isAsBefore = (path: string): boolean => isPresent(path) && earlier(path)?.equals(readFileSync(path)) === true;
  const records = new Map(before.map(({ entry }) => [entry, earlier(join(entry, 'RECORD'))?.toString()]));
  const entries = new Set(after.map(({ entry }) => entry));
  // The files of a replaced package that had no RECORD cannot be told from the user's.
  if ([...records].some(([entry, text]) => text === undefined && !entries.has(entry))) return;
  const overwritten = [...entries]
    .filter((entry) => entry.endsWith('.dist-info') && !isAsBefore(join(entry, 'RECORD')))
    .flatMap((entry) => [...readRecord(entry).keys()].filter((path) => !isWithin(entry, path)))
    .filter((path) => lstatIfPresent(transaction.backupOf(path) ?? '')?.isFile());
  if (overwritten.length === 0) return;
  const owned = new Set([...records].flatMap(([entry, text]) => [...parseRecord(text ?? '', entry).keys()]));
  const lost = overwritten.find((path) => !owned.has(path) && !isAsBefore(path));
  if (lost) throw usersFileInTheWay(lost);
}

/** The packages that the transaction has replaced or removed, and whose files were no longer what RECORD says. */
export function editedAndReplaced(before: Iterable<Distribution>, transaction: Transaction): string[] {
  return [...before].flatMap(({ packageName, version, entry }) => {
    const [record, backup] = [join(entry, 'RECORD'), transaction.backupOf(join(entry, 'RECORD'))];
    const text = backup && readTextIfPresent(backup);
    if (!text || text === readTextIfPresent(record)) return [];
    const isEdited = [...parseRecord(text, entry)].some(([path, hash]) => {
      // Tools that move or relocate an environment rewrite its commands and metadata.
      const isCode = hash !== '' && isWithin(dirname(entry), path) && !isWithin(entry, path) && !path.endsWith('.pyc');
      const old = isCode ? transaction.backupOf(path) : undefined;
      return old !== undefined && lstatIfPresent(old)?.isFile() === true && !hasDigest(old, hash);
    });
    return isEdited ? `${packageName} ${version}` : [];
  });
}
