import type { Requirement, SetOption } from './requirement.js';

/** What a set of files and arguments asks for. */
export interface RequirementSet {
  /** Requirements and constraints, in reading order. */
  requirements: readonly Requirement[];
  /** Pins of included files that the including file does without. */
  without: readonly Requirement[];
  options: readonly SetOption[];
  /** The projects whose manifests are among the files, with their rules for resolution. Only the ecosystem reads them. */
  projects: readonly object[];
}

/** As a workspace's name, the project and all of its workspaces. */
export const EVERY_WORKSPACE = '*';

/** The flags of an install. An ecosystem refuses those that it cannot honour. */
export interface InstallSettings {
  dryRun?: boolean;
  /** Where editables are checked out, as an absolute path. */
  src?: string;
  linkMode?: 'copy' | 'hardlink';
  allowScripts?: readonly string[];
  os?: string;
  cpu?: string;
  libc?: string;
  /** Resolution chooses nothing that was published later. */
  before?: Date;
  omitDev?: boolean;
  /** Only what these workspaces need is taken. Each is a name or a path, and the list is never empty. */
  workspaces?: readonly string[];
  /** The dependencies of local linked folders are not checked, since the set may be older than their manifests. */
  ignoresLocalNeeds?: boolean;
  /** The absolute paths of the project's files that are about to be rewritten to agree with the set. */
  pendingFiles?: readonly string[];
  /** The program that does the work, where there is a choice. */
  installer?: string;
}

export interface InstallRequest extends InstallSettings {
  set: RequirementSet;
  /** Make the environment equal to the set, and resolve nothing. */
  exact: boolean;
  /** Each package that is asked for by name moves to the newest version that fits. */
  upgrade: boolean;
}

export interface ResolveRequest extends InstallSettings {
  set: RequirementSet;
  /** The pins of an earlier result, which stay unless they must move. */
  earlier: readonly Requirement[];
  /** Pins to take where the earlier one of their name must move, as from the other side of a merge. */
  secondChoices: readonly Requirement[];
  /** Resolve for every platform. */
  universal?: boolean;
  /** Whether a name's pin may move for no other reason than a newer version. */
  isFreed(name: string): boolean;
}

/** One copy that an install adds, changes or removes. */
export interface InstallChange {
  action: 'added' | 'changed' | 'removed';
  name: string;
  /** The parent of a nested copy; empty at the top level. */
  under: string;
  /** Versions or revisions. */
  from: string | null;
  to: string | null;
  editable: boolean;
  /** Whether the new copy is patched. It is absent where neither that nor the old one is. */
  patched?: boolean;
}

export interface InstallReport {
  changes: InstallChange[];
  /** How many copies the environment now has. */
  total: number;
  /** Packages whose install scripts did not run. */
  skippedScripts: string[];
  /** Packages from a repository whose build did not run. */
  unbuilt: string[];
}

/** The facts about an environment that locking it, and undoing an install in it, need. */
export interface TransactionScope {
  /** The folder that holds the lock and the journal. */
  stateDir: string;
  /** Whether an install can have changed this path. */
  mayChange(path: string): boolean;
  /** Whether another installer has been at work since that time. */
  wasChangedAfter(time: number): boolean;
  /** The files that an installer has added since that time, outside the paths that were backed up. */
  addedFiles?(since: number): string[];
}
