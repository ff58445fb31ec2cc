import type { Checkout } from '../model/checkout.js';
import type { Remote } from './remote.js';

export interface MoveOptions {
  /** Use only what the checkout already holds. */
  offline?: boolean;
  /** Follow a branch to its newest commit even if the checkout is on it. */
  upgrade?: boolean;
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

export type MoveBack = () => Promise<void>;

export const MAX_COMMITS = 100;

/** What each version control system supplies. Paths are absolute; `index.ts` says what each job promises. */
export interface VcsClient {
  inspect(root: string, folder: string): Promise<Checkout | undefined>;
  resolve(remote: Remote): Promise<string>;
  /** `target` does not exist, its parent does, and the caller clears up after a failure. */
  clone(remote: Remote, target: string): Promise<void>;
  /** Like `clone`, but the parent of `target` is also free for scratch files. */
  export(remote: Remote, target: string): Promise<string>;
  planMove(remote: Remote, root: string, options: MoveOptions): Promise<Move | undefined>;
  move(remote: Remote, root: string, revision: string): Promise<MoveBack>;
  commitsBetween(root: string, from: string, to: string): Promise<Commit[] | undefined>;
}
