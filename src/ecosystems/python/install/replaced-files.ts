// Compares the environment with its backup after an install, to find work of the user's that the installer replaced.
import { readFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { without } from '../../../collections.js';
import { isPresent, lstatIfPresent, readTextIfPresent } from '../../../disk/files.js';
import { usersFileInTheWay } from '../../../disk/guard.js';
import { isWithin } from '../../../text/paths.js';
import type { Transaction } from '../../../transaction/transaction.js';
import { warnOfEdits } from '../../../transaction/warnings.js';
import type { Distribution } from '../environment/distributions.js';
import { readQuietly } from '../environment/installed.js';
import { hasDigest, parseRecord, readRecord, recordFileOf } from '../environment/record.js';
import type { Setup } from './installer/installer.js';

/** A distribution as it was before the transaction. */
interface BackedUp {
  distribution: Distribution;
  /** The text of its RECORD in the backup. */
  record: string | undefined;
}

/** Refuses an install that overwrote a file of the user's, and warns of edits that were lost with their package. */
export function checkReplacedFiles(
  before: Iterable<Distribution>,
  transaction: Transaction,
  { site, context }: Setup,
): void {
  if (transaction.journal.backups.length === 0) return;
  const backedUp = [...before].map((distribution) => {
    const backup = transaction.backupOf(recordFileOf(distribution.entry));
    return { distribution, record: backup && readTextIfPresent(backup) };
  });
  refuseOverwrittenFiles(backedUp, [...readQuietly(site).values()], transaction);
  warnOfEdits(editedAndReplaced(backedUp, transaction), context.reporter);
}

/** Refuses a transaction in which a new package has overwritten a file that no package had. */
function refuseOverwrittenFiles(before: BackedUp[], after: Distribution[], transaction: Transaction): void {
  const isAsBefore = (path: string): boolean => {
    const backup = backedUpFile(path, transaction);
    return backup !== undefined && isPresent(path) && readFileSync(backup).equals(readFileSync(path));
  };
  const entries = new Set(after.map(({ entry }) => entry));
  const recorded = before.filter(({ distribution }) => backedUpFile(recordFileOf(distribution.entry), transaction));
  // The files of a replaced package that had no RECORD cannot be told from the user's.
  if (without(before, recorded).some(({ distribution }) => !entries.has(distribution.entry))) return;
  const overwritten = [...entries]
    .filter((entry) => entry.endsWith('.dist-info') && !isAsBefore(recordFileOf(entry)))
    .flatMap((entry) => [...readRecord(entry).keys()].filter((path) => !isWithin(entry, path)))
    .filter((path) => backedUpFile(path, transaction));
  if (overwritten.length === 0) return;
  const owned = new Set(
    recorded.flatMap(({ distribution, record = '' }) => [...parseRecord(record, distribution.entry).keys()]),
  );
  const lost = overwritten.find((path) => !owned.has(path) && !isAsBefore(path));
  if (lost) throw usersFileInTheWay(lost);
}

/** The packages that the transaction has replaced or removed, and whose files no longer matched their RECORD. */
function editedAndReplaced(before: BackedUp[], transaction: Transaction): string[] {
  // A file that two packages list holds the version of the one that was installed last.
  let records: Map<string, string>[] | undefined;
  const isAsShipped = (path: string, backup: string): boolean => {
    records ??= before.map(({ distribution, record = '' }) => parseRecord(record, distribution.entry));
    return records.flatMap((files) => files.get(path) || []).some((hash) => hasDigest(backup, hash));
  };
  return before.flatMap(({ distribution: { packageName, version, entry }, record }) => {
    if (!record || record === readTextIfPresent(recordFileOf(entry))) return [];
    const isEdited = [...parseRecord(record, entry)].some(([path, hash]) => {
      // Tools that move or relocate an environment rewrite its commands and metadata.
      const isCode = hash !== '' && isWithin(dirname(entry), path) && !isWithin(entry, path) && !path.endsWith('.pyc');
      const backup = isCode ? backedUpFile(path, transaction) : undefined;
      return backup !== undefined && !hasDigest(backup, hash) && !isAsShipped(path, backup);
    });
    return isEdited ? `${packageName} ${version}` : [];
  });
}

/** The backup of a path, if the path was a regular file. */
export function backedUpFile(path: string, transaction: Transaction): string | undefined {
  const backup = transaction.backupOf(path);
  return backup && lstatIfPresent(backup)?.isFile() ? backup : undefined;
}
