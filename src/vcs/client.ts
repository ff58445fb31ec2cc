import type { Checkout } from '../model/checkout.js';
import type { Remote } from './remote.js';

export interface MoveOptions {
  /** Use only what the checkout already holds. */
  offline?: boolean;
  /** Follow a branch to its newest commit even if the checkout is on it. */
  upgrade?: boolean;
  signal?: AbortSignal;
}

export interface Move {
  /** Null before the first commit. */
  from: string | null;
  to: string;
}

export interface Commit {
  revision: string;
  subject: string;
}

/** Where a checkout stood before a move. It is plain data, so that a later process can move the checkout back. */
export interface Position {
  /** Null before the first commit. */
  revision: string | null;
  /** git's branch, or Mercurial's bookmark. */
  branch?: string | null;
  /** The git branch that the move advances or, with no earlier tip, creates. */
  landing?: { name: string; earlierTip?: string };
  /** Subversion's URL. */
  url?: string;
  /** The remote that the move points at a fork, and the name under which its earlier settings are kept. */
  fork?: { remote: string; backup: string };
}

export const MAX_COMMITS = 100;

/** Whether the text can be passed to a client as a revision, and will not be taken for an option. */
export function isRevision(text: string): boolean {
  return !/^(?:-|$)|\p{Cc}/u.test(text);
}

/** The operations that each version control system implements. Paths are absolute; `index.ts` documents each one. */
export interface VcsClient {
  inspect(root: string, folder: string): Promise<Checkout | undefined>;
  resolve(remote: Remote): Promise<string>;
  /** `target` does not exist, its parent does, and the caller clears up after a failure. */
  clone(remote: Remote, target: string): Promise<void>;
  /** Like `clone`, but the parent of `target` is also free for scratch files. */
  export(remote: Remote, target: string): Promise<string>;
  planMove(remote: Remote, root: string, options: MoveOptions): Promise<Move | undefined>;
  /** `onStart` is called before the first change. After a failure, the caller moves the checkout back. */
  move(remote: Remote, root: string, move: { to: string; onStart(position: Position): void }): Promise<void>;
  /** Undoes a move, even one that was cut short. It is safe to run again. */
  moveBack(remote: Remote, root: string, move: { to: string; position: Position }): Promise<void>;
  commitsBetween(root: string, from: string, to: string): Promise<Commit[] | undefined>;
}
