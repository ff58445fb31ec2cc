import { cpSync, existsSync, mkdirSync, rmdirSync } from 'node:fs';
import { basename, dirname, join, relative } from 'node:path';
import { isPresent } from '../disk/files.js';
import { checkRemovable, type Removable, remove, removeOwn, writeOwn } from '../disk/guard.js';
import { renameWithRetry } from '../disk/rename.js';
import { codeOf } from '../model/errors.js';
import { isWithin } from '../text/paths.js';
import { backUp, restore } from './backup.js';
import { type Journal, journalPath, type Move, type MovedCheckout, writeJournal } from './journal.js';

/**
 * A change to an environment that can be undone at any point, also by a later process. New files are built at
 * `scratch()` paths and renamed into place, removed files are only moved aside, and files that another program will
 * change are backed up.
 */
export class Transaction {
  readonly journal: Journal = { since: Date.now(), moves: [], backups: [], checkouts: [] };
  private readonly moves: Move[] = [];
  /** The prefix keeps scratch names unique, since Windows may not have let an earlier run remove its files. */
  private readonly prefix = Date.now().toString(36);
  private count = 0;

  constructor(private readonly workDir: string) {}

  /** A free path on the tree's own file system. */
  scratch(): string {
    if (this.count === 0) mkdirSync(this.workDir, { recursive: true });
    return join(this.workDir, `${this.prefix}-${this.count++}`);
  }

  /** Queues a move into the work folder, from which the entry can be restored. Returns its path there. */
  moveAside(path: string): string {
    const aside = this.scratch();
    this.moves.push([path, aside]);
    return aside;
  }

  /**
   * Replaces entries by renames. `staged` gives the scratch path of each new entry, by the path that it will have. `carry`
   * are entries that stay although the folder around them is replaced.
   */
  swap({
    staged,
    removals,
    carry,
  }: {
    staged: ReadonlyMap<string, string>;
    removals: Removable[];
    carry: readonly string[];
  }): void {
    const [arriving, carried] = [new Map(staged), new Set(carry)];
    const leaving = [...removals.filter((path) => !carried.has(path)), ...carry.filter(isPresent)];
    // Inner folders leave before the outer ones, and arrive after them.
    for (const path of leaving.sort((a, b) => b.length - a.length)) {
      const aside = this.moveAside(path);
      if (carried.has(path)) arriving.set(path, aside);
    }
    for (const [path, from] of [...arriving].sort(([a], [b]) => a.length - b.length)) this.moves.push([from, path]);
    this.apply();
  }

  /** Records the queued moves in the journal, after those of earlier calls, and then makes them. */
  apply(): void {
    const first = this.journal.moves.length;
    this.record({ moves: [...this.moves] });
    const made = new Set([this.workDir]);
    this.moves.slice(first).forEach(([from, to], index) => {
      if (!made.has(dirname(to))) mkdirSync(dirname(to), { recursive: true });
      // `made` saves a `mkdir` for each move. It holds no deeper folder, since a later move could take that away.
      if (dirname(to) === dirname(this.workDir)) made.add(dirname(to));
      moveEntry(from, to, join(this.workDir, `copied-${first + index}`));
    });
  }

  /** Backs up files and folders before another program changes them. Call it at most once. */
  backUp(paths: string[]): void {
    mkdirSync(this.workDir, { recursive: true });
    paths.forEach((path, index) => backUp(path, backupPath(this.workDir, index)));
    this.record({ backups: paths });
  }

  /** The path of a file's backup, if the backup covers that file. */
  backupOf(file: string): string | undefined {
    const index = this.journal.backups.findIndex((path) => isWithin(path, file));
    return index < 0
      ? undefined
      : join(backupPath(this.workDir, index), relative(this.journal.backups[index] as string, file));
  }

  /** A later note about a checkout replaces the earlier one. */
  noteCheckout(moved: MovedCheckout): void {
    const { checkouts } = this.journal;
    const last = checkouts.at(-1);
    const earlier = last?.root === moved.root && last.to === moved.to ? checkouts.slice(0, -1) : checkouts;
    this.record({ checkouts: [...earlier, moved] });
  }

  commit(): void {
    if (!existsSync(this.workDir)) return;
    for (const [from] of this.moves) if (!isWithin(this.workDir, from)) removeEmptyParents(from);
    removeOwn(journalPath(this.workDir));
    try {
      removeOwn(this.workDir);
    } catch {
      // The change is made, and the next run removes what is left.
    }
  }

  private record(entries: Partial<Journal>): void {
    mkdirSync(this.workDir, { recursive: true });
    writeJournal(this.workDir, { ...this.journal, ...entries });
    Object.assign(this.journal, entries);
  }
}

/** Puts files back as they were before a transaction that was not committed. It is safe to run again after a kill. */
export function undoFileChanges(workDir: string, { moves, backups }: Journal): void {
  for (const [index, [from, to]] of [...moves.entries()].reverse()) {
    const undoMark = join(workDir, `copied-back-${index}`);
    finishCopy(from, to, join(workDir, `copied-${index}`));
    finishCopy(to, from, undoMark);
    if (!isPresent(to) || isPresent(from)) continue;
    if (!isPresent(dirname(from))) mkdirSync(dirname(from), { recursive: true });
    moveEntry(to, from, undoMark);
  }
  // Empty folders are removed only after the moves, since a full disk would not let them be made again.
  for (const [, to] of moves) if (dirname(to) !== workDir) removeEmptyParents(to);
  backups.forEach((path, index) => restore(path, backupPath(workDir, index)));
}

/** Removes the work folder. The journal goes first, because a rollback without the other files would do damage. */
export function discardWork(workDir: string): void {
  try {
    removeOwn(journalPath(workDir));
    removeOwn(workDir);
  } catch (error) {
    // Windows keeps a file that is in use. The next run removes it.
    if (process.platform !== 'win32' || existsSync(journalPath(workDir))) throw error;
  }
}

function backupPath(workDir: string, index: number): string {
  return join(workDir, `backup-${index}`);
}

/** A container's overlay, or a mounted `node_modules`, allows no rename. The entry is then copied. */
function moveEntry(from: string, to: string, mark: string): void {
  try {
    renameWithRetry(from, to);
  } catch (error) {
    if (codeOf(error) !== 'EXDEV') throw error;
    writeOwn(mark, '');
    cpSync(from, draftOf(to), { recursive: true, verbatimSymlinks: true });
    renameWithRetry(draftOf(to), to);
    finishCopy(from, to, mark);
  }
}

/** While `mark` exists, a move by copy is under way: it has happened if `to` is there, and otherwise has not. */
function finishCopy(from: string, to: string, mark: string): void {
  if (!existsSync(mark)) return;
  // With its copy in place, the original holds nothing that could be lost.
  if (isPresent(to)) remove(checkRemovable(from, () => true));
  else removeOwn(draftOf(to));
  removeOwn(mark);
}

function draftOf(path: string): string {
  return join(dirname(path), `.${basename(path)}.freeze-draft`);
}

function removeEmptyParents(path: string): void {
  try {
    for (let dir = dirname(path); /^(?:@.*|\.bin|node_modules)$/.test(basename(dir)); dir = dirname(dir)) {
      if (existsSync(dir)) rmdirSync(dir);
    }
  } catch {
    // The folder still holds something.
  }
}
