import type { Context } from './context.js';
import type { Dialect } from './dialect.js';
import type { MarkerTest } from './marker.js';
import type { Pin, PinSet } from './pin.js';
import type { Requirement, SetOption } from './requirement.js';

/** How the user named an environment. */
export interface EnvironmentChoice {
  /** An absolute path. */
  dir?: string;
  global?: boolean;
  /** An interpreter. */
  python?: string;
}

export interface SnapshotRequest {
  /** The lines that the snapshot will be written into. They tell what the disk cannot. */
  requirements: readonly Requirement[];
  options: readonly SetOption[];
  /** Whether a registry may be asked about other platforms' packages. */
  online: boolean;
  /** Include the packaging tools that are usually left out. */
  all?: boolean;
}

/** A place where packages are, or will be, installed. Opening one reads and changes nothing. */
export interface Environment {
  readonly dir: string;
  /** Which markers hold here. */
  platform(): Promise<MarkerTest>;
  snapshot(request: SnapshotRequest): Promise<PinSet>;
  /** Fills in `hashes` where the registry or the archive can tell. */
  lookUpHashes(pins: readonly Pin[], options: readonly SetOption[]): Promise<void>;
  /** The registries that the user's own configuration names. */
  configuredRegistries(): Promise<string[]>;
}

export interface Ecosystem {
  readonly dialect: Dialect;
  /** The name and version of a local folder that a line names, where its manifest tells. */
  identify(requirement: Requirement): { name: string; version: string | null } | undefined;
  open(choice: EnvironmentChoice, context: Context): Promise<Environment>;
}
