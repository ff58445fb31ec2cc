import { cpSync, existsSync, lstatSync, mkdirSync, renameSync, rmdirSync, rmSync, writeFileSync } from 'node:fs';
import { basename, dirname, join, relative, resolve } from 'node:path';
import { readJsonIfIntact } from '../disk/files.js';
import { codeOf } from '../model/errors.js';

type Move = [from: string, to: string];

/**
 * A change to a tree that is made only of renames, so that it can be undone at any point, also by a later process.
 * What is new is first built at `scratch()` paths, and what goes is only moved aside.
 */
export class Transaction {
  private readonly moves: Move[] = [];
  private count = 0;

  constructor(private readonly workDir: string) {
    mkdirSync(workDir, { recursive: true });
  }

  /** A free path on the tree's own file system. */
  scratch(): string {
    return join(this.workDir, String(this.count++));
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
      moveEntry(from, to, copiedMark(this.workDir, index));
    });
  }

  commit(): void {
    rmSync(journalOf(this.workDir), { force: true });
    for (const [from] of this.moves) if (dirname(from) !== this.workDir) removeEmptyParents(from);
    discard(this.workDir);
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
    const mark = copiedMark(workDir, index);
    if (existsSync(mark) && isPresent(to)) rmSync(from, { recursive: true, force: true });
    rmSync(mark, { force: true });
    if (!isPresent(to) || isPresent(from)) continue;
    mkdirSync(dirname(from), { recursive: true });
    moveEntry(to, from);
    if (dirname(to) !== workDir) removeEmptyParents(to);
  }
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

function copiedMark(workDir: string, index: number): string {
  return join(workDir, `copied-${index}`);
}

/** A container's overlay, or a mounted `node_modules`, allows no rename. `mark` then says that the copy is whole. */
function moveEntry(from: string, to: string, mark?: string): void {
  try {
    renameSync(from, to);
  } catch (error) {
    if (codeOf(error) !== 'EXDEV') throw error;
    const draft = join(dirname(to), `.${basename(to)}.freeze-draft`);
    rmSync(draft, { recursive: true, force: true });
    cpSync(from, draft, { recursive: true, verbatimSymlinks: true });
    renameSync(draft, to);
    if (mark) writeFileSync(mark, '');
    rmSync(from, { recursive: true, force: true });
  }
}

function removeEmptyParents(path: string): void {
  try {
    for (let dir = dirname(path); /^(?:@.*|\.bin|node_modules)$/.test(basename(dir)); dir = dirname(dir))
      rmdirSync(dir);
  } catch {
    // The folder still holds something, or went with its parent.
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
