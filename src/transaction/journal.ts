import { basename, dirname, isAbsolute, join, resolve, sep } from 'node:path';
import { readTextIfPresent, realPath, shownPath } from '../disk/files.js';
import { writeOwn } from '../disk/guard.js';
import { renameWithRetry } from '../disk/rename.js';
import { Address } from '../model/address.js';
import { FreezeError } from '../model/errors.js';
import type { VcsSource } from '../model/source.js';
import { isWithin, relativePath } from '../text/paths.js';
import type { Position } from '../vcs/client.js';

export type Move = [from: string, to: string];

export interface MovedCheckout {
  root: string;
  source: VcsSource;
  to: string;
  position: Position;
}

/** The record of an unfinished install's changes. Each entry is written before its change is made. */
export interface Journal {
  /** When the install began. */
  since: number;
  moves: Move[];
  /** The paths that another program may change. Each has a backup under its number, or none if it did not exist. */
  backups: string[];
  checkouts: MovedCheckout[];
}

type Stored = Omit<Journal, 'checkouts'> & {
  checkouts: (Omit<MovedCheckout, 'source'> & { source: Omit<VcsSource, 'url'> & { url: string } })[];
};

export function journalPath(workDir: string): string {
  return join(workDir, 'journal.json');
}

/** Paths are stored relative, so that a copy of the environment repairs itself and not the original. */
export function writeJournal(workDir: string, journal: Journal): void {
  const draft = `${journalPath(workDir)}.draft`;
  // A path by way of the work folder's parent is far quicker to spell, since nearly all of them lie below that.
  const fromWorkDir = (path: string): string => {
    const way = relativePath(dirname(workDir), path);
    return isAbsolute(way) ? way : `..${sep}${way}`;
  };
  writeOwn(draft, JSON.stringify(withPaths(journal, fromWorkDir)));
  renameWithRetry(draft, journalPath(workDir));
}

/**
 * Reads the journal, or gives an empty one. A cloned repository could supply it, so `mayChange` must admit its paths.
 */
export function readJournal(workDir: string, mayChange: (path: string) => boolean): Journal {
  const text = readTextIfPresent(journalPath(workDir));
  if (text === undefined) return { since: 0, moves: [], backups: [], checkouts: [] };
  const journal = parseJournal(text, workDir);
  const realWorkDir = join(realPath(dirname(workDir)), basename(workDir));
  const isAllowed = (path: string): boolean => {
    const real = join(realPath(dirname(path)), basename(path));
    return isWithin(realWorkDir, real) || (mayChange(real) && !/[\\/]\.(?:git|hg|svn)(?:[\\/]|$)/i.test(real));
  };
  if (journal && [...journal.moves.flat(), ...journal.backups].every(isAllowed)) return journal;
  throw new FreezeError('environment', 'an install was interrupted here, and its journal cannot be used to undo it', {
    place: { file: shownPath(journalPath(workDir)) },
    hint: `delete ${shownPath(workDir)}, and run \`freeze sync\` to make the environment whole`,
  });
}

function parseJournal(text: string, workDir: string): Journal | undefined {
  try {
    const parsed = JSON.parse(text) as Stored | Move[];
    // Release 0.1.0 wrote only the moves.
    const stored = Array.isArray(parsed) ? { since: 0, moves: parsed, backups: [], checkouts: [] } : parsed;
    const checkouts = stored.checkouts.map(({ source, ...moved }) => ({
      ...moved,
      source: { ...source, url: new Address(source.url, 'user') },
    }));
    return withPaths({ ...stored, checkouts }, (path) => resolve(workDir, path));
  } catch {
    return undefined;
  }
}

function withPaths({ since, moves, backups, checkouts }: Journal, change: (path: string) => string): Journal {
  return {
    since,
    moves: moves.map(([from, to]) => [change(from), change(to)]),
    backups: backups.map(change),
    checkouts: checkouts.map((moved) => ({ ...moved, root: change(moved.root) })),
  };
}
