// Every change of an environment, and every reading of one, goes through this file, so that none sees half an install.
import { existsSync, statSync, utimesSync } from 'node:fs';
import { join } from 'node:path';
import { explainFileError, isPresent, shownPath } from '../disk/files.js';
import { checkRemovable, remove } from '../disk/guard.js';
import type { Context } from '../model/context.js';
import { codeOf, FreezeError, messageOf } from '../model/errors.js';
import type { TransactionScope } from '../model/install.js';
import { shortRevision } from '../model/package.js';
import { isWithin } from '../text/paths.js';
import { type Journal, journalPath, readJournal } from './journal.js';
import { withLock } from './lock.js';
import { discardWork, Transaction, undoFileChanges } from './transaction.js';

export const LOCK_NAME = '.freeze-lock';
/** Tells a command that an install script starts not to wait for the install that runs the script. */
export const RUNNING_INSTALL = 'FREEZE_INSTALLING_INTO';
export const WORK_NAME = '.freeze-work';
const HEARTBEAT_MS = 250;
const READ_ONLY = ['EROFS', 'EACCES', 'EPERM'];

/** The environment cannot be locked, and so has not been touched. */
export class ReadOnlyError extends FreezeError {}

/** The environment is half changed, and its journal stays for the next command. */
export class RollbackError extends FreezeError {}

/**
 * Runs `work` under the environment's lock, and keeps all its changes or none. `isExact` says that `work` replaces
 * whatever the environment holds.
 */
export function changeAtomically<T>(
  scope: TransactionScope,
  { context, isExact }: { context: Context; isExact: boolean },
  work: (transaction: Transaction) => Promise<T>,
): Promise<T> {
  const workDir = workDirOf(scope);
  return locked(scope, context, async () => {
    await repair(scope, { context, isExact });
    const transaction = new Transaction(workDir);
    // The heartbeat updates the journal's mtime, which tells a later run when this process died.
    const heartbeat = setInterval(() => touch(journalPath(workDir)), HEARTBEAT_MS).unref();
    try {
      const result = await work(transaction);
      await pendingSignals();
      context.signal?.throwIfAborted();
      transaction.commit();
      return result;
    } catch (error) {
      await rollBack(scope, transaction.journal, (problem) => context.reporter.warn(problem)).catch(
        (failure: unknown) => {
          const [first, second] = [error, failure].map((one) => messageOf(explainFileError(one)));
          throw new RollbackError('file', `${first}\nthe install could not be undone either: ${second}`, {
            hint: 'mend the cause, and the next command undoes it',
          });
        },
      );
      await pendingSignals();
      throw error;
    } finally {
      clearInterval(heartbeat);
    }
  });
}

/** Reads an environment as it stands between two installs. */
export async function readBetweenInstalls<T>(
  scope: TransactionScope,
  context: Context,
  read: () => Promise<T>,
): Promise<T> {
  if (process.env[RUNNING_INSTALL] === scope.stateDir) return read();
  const readLocked = (): Promise<T> =>
    locked(scope, context, async () => {
      await repair(scope, { context, isExact: false });
      return read();
    });
  if (isUnfinished(scope)) return readLocked();
  // An install that begins during the read creates its lock in this folder, which changes the folder's mtime.
  const stamp = (): number | undefined => statSync(scope.stateDir, { throwIfNoEntry: false })?.mtimeMs;
  const before = stamp();
  const [outcome] = await Promise.allSettled([read()]);
  if (stamp() !== before || isUnfinished(scope)) return readLocked();
  return outcome.status === 'fulfilled' ? outcome.value : Promise.reject(outcome.reason);
}

function workDirOf({ stateDir }: TransactionScope): string {
  return join(stateDir, WORK_NAME);
}

function isUnfinished(scope: TransactionScope): boolean {
  return existsSync(journalPath(workDirOf(scope)));
}

async function locked<T>(scope: TransactionScope, context: Context, work: () => Promise<T>): Promise<T> {
  let isLocked = false;
  try {
    return await withLock(join(scope.stateDir, LOCK_NAME), context, () => {
      isLocked = true;
      return work();
    });
  } catch (error) {
    if (isLocked || !READ_ONLY.includes(codeOf(error) ?? '')) throw error;
    const where = shownPath(scope.stateDir);
    const hint = 'run the command as a user who may write there, or name another environment with `-E DIR`';
    const action = isUnfinished(scope) ? `undo the unfinished install in ${where}` : `change ${where}`;
    const { code, message } = explainFileError(error, action) as FreezeError;
    throw new (isUnfinished(scope) ? FreezeError : ReadOnlyError)(code, message, { hint, cause: error });
  }
}

/** Rolls back an install that was killed. */
async function repair(
  scope: TransactionScope,
  { context, isExact }: { context: Context; isExact: boolean },
): Promise<void> {
  const workDir = workDirOf(scope);
  if (!isUnfinished(scope)) return existsSync(workDir) ? discardWork(workDir) : undefined;
  const refuse = (reason: string): never => {
    throw new FreezeError('environment', `an install in ${shownPath(scope.stateDir)} was interrupted, and ${reason}`, {
      hint: `\`freeze sync -r FILE\` makes the environment whole; to take it as it is, delete ${shownPath(workDir)}`,
    });
  };
  const journal = readJournal(workDir, scope.mayChange);
  if (!isExact && scope.wasChangedAfter(statSync(journalPath(workDir)).mtimeMs))
    refuse('another installer has changed it since');
  // The user may since have put a working copy in place of a package that the rollback would remove.
  for (const [from, to] of journal.moves) if (!isWithin(workDir, to) && !isPresent(from)) checkRemovable(to);
  await rollBack(scope, journal, isExact ? (problem) => context.reporter.warn(problem) : refuse);
  context.reporter.notice('an earlier install was interrupted, and has been undone');
}

async function rollBack(
  scope: TransactionScope,
  journal: Journal,
  onProblem: (problem: string) => void,
): Promise<void> {
  const workDir = workDirOf(scope);
  if (!existsSync(workDir)) return;
  if (journal.backups.length > 0) {
    const backedUp = new Set(journal.backups);
    for (const file of scope.addedFiles?.(journal.since) ?? []) if (!backedUp.has(file)) remove(checkRemovable(file));
  }
  undoFileChanges(workDir, journal);
  for (const { root, source, ...move } of journal.checkouts.toReversed()) {
    try {
      if (existsSync(root)) await (await import('../vcs/index.js')).moveCheckoutBack(root, source, move);
    } catch (error) {
      if (!(error instanceof FreezeError)) throw error;
      onProblem(
        `${shownPath(root)} cannot be moved back to ${shortRevision(move.position.revision ?? 'its start')}: ${error.message}`,
      );
    }
  }
  discardWork(workDir);
}

/** Lets the handler of a signal that has arrived run, which takes a whole turn of the event loop. */
function pendingSignals(): Promise<void> {
  return new Promise((resolve) => setImmediate(() => setImmediate(resolve)));
}

function touch(path: string): void {
  try {
    utimesSync(path, new Date(), new Date());
  } catch {
    // The journal does not exist until the first change.
  }
}
