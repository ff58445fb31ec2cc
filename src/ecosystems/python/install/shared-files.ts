// Two distributions may list the same file, and pip and uv delete it with whichever of them goes first.
import { constants, copyFileSync, mkdirSync } from 'node:fs';
import { dirname } from 'node:path';
import { isPresent, readTextIfPresent } from '../../../disk/files.js';
import { someOf } from '../../../text/wording.js';
import type { Transaction } from '../../../transaction/transaction.js';
import type { Distribution } from '../environment/distributions.js';
import { type Installed, readQuietly } from '../environment/installed.js';
import { hasDigest, parseRecord, readRecord, recordFileOf } from '../environment/record.js';
import { keyOfPackage } from '../project/release.js';
import { batchesOf, type InstallRequirement } from './installer/installer.js';
import type { Job } from './job.js';
import { backedUpFile } from './replaced-files.js';

interface RestoreOptions {
  before: Installed;
  transaction: Transaction;
  /** The requirement that installs a distribution again, if the command knows where it comes from. */
  requirementOf?(distribution: Distribution): InstallRequirement | undefined;
}

/** A file that a distribution lists, and that was deleted with another one. */
interface LostFile {
  path: string;
  backup: string | undefined;
  /** Whether the backup holds this distribution's version of the file. */
  isOwn: boolean;
}

/**
 * Gives each distribution back the files that were deleted with another: from the backup, or else by installing it
 * again. Returns the normalized names of those that were installed again.
 */
export async function restoreSharedFiles(options: RestoreOptions, job: Job): Promise<string[]> {
  const deleted = deletedFiles(options);
  if (deleted.size === 0) return [];
  const { reporter } = job.context;
  const reinstalled = new Map<string, InstallRequirement>();
  for (const distribution of readQuietly(job.site).values()) {
    const { packageName, entry } = distribution;
    const lost = [...readRecord(entry)].flatMap(([path, hash]): LostFile[] => {
      if (!deleted.has(path) || hash === '' || path.endsWith('.pyc')) return [];
      const backup = backedUpFile(path, options.transaction);
      return [{ path, backup, isOwn: backup !== undefined && hasDigest(backup, hash) }];
    });
    const others = lost.filter(({ isOwn }) => !isOwn);
    const removed = someOf([...new Set(others.flatMap(({ path }) => deleted.get(path) ?? []))]);
    const requirement = others.length > 0 ? options.requirementOf?.(distribution) : undefined;
    if (requirement) {
      reinstalled.set(keyOfPackage(distribution), requirement);
      reporter.progress(`Installing ${packageName} again, since it shares files with ${removed}`);
      continue;
    }
    lost.forEach(putBack);
    // A download by name alone could come from another index than the one that the package came from.
    if (others.length > 0) {
      reporter.warn(`${packageName} shares files with ${removed}, whose version of them stays`, {
        hint: `to get its own, uninstall ${packageName} and install it again`,
      });
    }
  }
  for (const requirements of batchesOf([...reinstalled.values()]))
    await job.installer.install({ requirements, noDeps: true, reinstall: true });
  return [...reinstalled.keys()];
}

/** The files that went with a removed or replaced distribution, each with the name of that distribution. */
function deletedFiles({ before, transaction }: RestoreOptions): Map<string, string> {
  const deleted = new Map<string, string>();
  for (const { packageName, entry } of before.distributions.values()) {
    const backup = backedUpFile(recordFileOf(entry), transaction);
    const record = backup && readTextIfPresent(backup);
    if (!record || record === readTextIfPresent(recordFileOf(entry))) continue;
    for (const path of parseRecord(record, entry).keys()) if (!isPresent(path)) deleted.set(path, packageName);
  }
  return deleted;
}

function putBack({ path, backup }: LostFile): void {
  if (backup === undefined || isPresent(path)) return;
  mkdirSync(dirname(path), { recursive: true });
  copyFileSync(backup, path, constants.COPYFILE_EXCL);
}
