import { cpSync, existsSync, lstatSync, mkdirSync, renameSync, rmdirSync, rmSync, writeFileSync } from 'node:fs';
import { basename, dirname, join, relative, resolve } from 'node:path';
import { readJsonIfIntact } from '../disk/files.js';
import { renamePatiently } from '../disk/rename.js';
import { codeOf } from '../model/errors.js';

type Move = [from: string, to: string];

/**
 * A change to a tree that is made only of renames, so that it can be undone at any point, also by a later process.
 * What is new is first built at `scratch()` paths, and what goes is only moved aside.
 */
export class Transaction {
  private readonly moves: Move[] = [];
  /** Windows may not have let an earlier run remove its files. */
  private readonly prefix = Date.now().toString(36);
  private count = 0;

  constructor(private readonly workDir: string) {
    mkdirSync(workDir, { recursive: true });
  }

  /** A free path on the tree's own file system. */
  scratch(): string {
    return join(this.workDir, `${this.prefix}-${this.count++}`);
  }

  move(from: string, to: string): void {
    this.moves.push([from, to]);
  }

  /** Returns where it will then lie. */
  moveAside(path: string): string {
    const aside = this.scratch();
    this.move(path, aside);
    return aside;
  }

  /** Makes the moves. Until `commit`, `recover` undoes them. */
  apply(): void {
    const journal = journalOf(this.workDir);
    writeFileSync(
      `${journal}.draft`,
      JSON.stringify(this.moves.map((move) => move.map((path) => relative(this.workDir, path)))),
    );
    renameSync(`${journal}.draft`, journal);
    const made = new Set([this.workDir]);
    this.moves.forEach(([from, to], index) => {
      if (!made.has(dirname(to))) mkdirSync(dirname(to), { recursive: true });
      // Only a folder that is never moved itself is sure to be there still.
      if (dirname(to) === dirname(this.workDir)) made.add(dirname(to));
      moveEntry(from, to, join(this.workDir, `copied-${index}`));
    });
  }

  commit(): void {
    for (const [from] of this.moves) if (dirname(from) !== this.workDir) removeEmptyParents(from);
    rmSync(journalOf(this.workDir), { force: true });
    try {
      discard(this.workDir);
    } catch {
      // The change is made, and the next run removes what is left.
    }
  }
}

export function wasInterrupted(workDir: string): boolean {
  return existsSync(journalOf(workDir));
}

/** Undoes a transaction that was not committed, and removes its leftovers. It is safe to run again after a kill. */
export function recover(workDir: string): void {
  const written = readJsonIfIntact<Move[]>(journalOf(workDir)) ?? [];
  const moves = written.map((move) => move.map((path) => resolve(workDir, path)) as Move);
  for (const [index, [from, to]] of [...moves.entries()].reverse()) {
    const undoMark = join(workDir, `copied-back-${index}`);
    finishCopy(from, to, join(workDir, `copied-${index}`));
    finishCopy(to, from, undoMark);
    if (!isPresent(to) || isPresent(from)) continue;
    if (!isPresent(dirname(from))) mkdirSync(dirname(from), { recursive: true });
    moveEntry(to, from, undoMark);
  }
  // Only now, since a full disk would not let a folder be made again.
  for (const [, to] of moves) if (dirname(to) !== workDir) removeEmptyParents(to);
  rmSync(journalOf(workDir), { force: true });
  discard(workDir);
}

/** Also true of a broken link. */
export function isPresent(path: string): boolean {
  try {
    return lstatSync(path, { throwIfNoEntry: false }) !== undefined;
  } catch {
    return false;
  }
}

function journalOf(workDir: string): string {
  return join(workDir, 'journal.json');
}

/** A container's overlay, or a mounted `node_modules`, allows no rename. The entry is then copied. */
function moveEntry(from: string, to: string, mark: string): void {
  try {
    renamePatiently(from, to);
  } catch (error) {
    if (codeOf(error) !== 'EXDEV') throw error;
    writeFileSync(mark, '');
    cpSync(from, draftOf(to), { recursive: true, verbatimSymlinks: true });
    renameSync(draftOf(to), to);
    finishCopy(from, to, mark);
  }
}

/** While `mark` exists, a move by copy is under way: it has happened if `to` is there, and otherwise has not. */
function finishCopy(from: string, to: string, mark: string): void {
  if (!existsSync(mark)) return;
  rmSync(isPresent(to) ? from : draftOf(to), { recursive: true, force: true });
  rmSync(mark);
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

function discard(workDir: string): void {
  try {
    rmSync(workDir, { recursive: true, force: true, maxRetries: 2 });
  } catch (error) {
    // Windows keeps a file that is in use. The next run removes it.
    if (process.platform !== 'win32') throw error;
  }
}
