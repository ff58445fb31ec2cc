import type { VcsName } from './source.js';

/** The folder of an environment in which editables are checked out, unless `--src` names another. */
export const CHECKOUTS_DIR = 'checkouts';

/** What a working copy says about a folder in it. */
export interface Checkout {
  vcs: VcsName;
  /** The working copy's top folder, as a real path. */
  root: string;
  /** The folder's place in the repository; null at the top, and for svn, where the URL says it. */
  subdirectory: string | null;
  /** The best remote, without credentials, in a spelling that `formatVcsUrl` can write. */
  url: string | null;
  /** Every remote, spelled like `url`. For svn, also the URLs that the folder is known to have got since. */
  remotes: string[];
  /** The full commit id or svn revision; null before the first commit. */
  revision: string | null;
  /** git only: the ids of annotated tags at the revision, which a line may give in its place. */
  tagIds?: string[];
  /** Like `git describe`; null where no tag is reachable. */
  description: string | null;
  /** Uncommitted edits or new files. Installed `node_modules` and Python build leftovers do not count. */
  dirty: boolean;
  /** No remote is known to have the revision. */
  unpushed: boolean;
  /** svn only: files stand at revisions that no single number reproduces. */
  mixed: boolean;
}
