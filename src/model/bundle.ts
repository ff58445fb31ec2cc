import type { InstallSettings, RequirementSet } from './install.js';
import type { PinSet } from './pin.js';

/** The folder of a bundle that `--find-links` names. */
export const PACKAGES = 'packages';
/** The folder of archives that lines name by path. */
export const SOURCES = 'sources';

/** The folder of the files that `--patch` names. */
export const PATCHES = 'patches';

export interface BundleRequest extends InstallSettings {
  set: RequirementSet;
  /** The bundle's folder. */
  dir: string;
  /** The files of an earlier run that are still intact, as absolute paths. */
  kept: readonly string[];
  /** Called once with the result, whose files can be read only until it returns. */
  store(contents: BundleContents): Promise<void>;
}

export interface BundleContents {
  /** The set, rewritten to need nothing but the bundle's files. */
  set: PinSet;
  /** By relative path, with forward slashes. Each hash is one that its pin has, or that of a patch. */
  files: Map<string, { hash: string; read(): Uint8Array }>;
}
