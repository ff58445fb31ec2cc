import type { EnvironmentChoice } from '../model/ecosystem.js';
import type { RequirementStatement, Statement } from '../parser/statement.js';

export interface WeakEvidence {
  /** Observations that suggest the ecosystem, although each could have another explanation. */
  reasons: string[];
  /** Whether the reasons together are enough to choose the ecosystem. */
  isConclusive: boolean;
}

/** Recognises one ecosystem. Every command asks all detectors, so they must stay cheap to load. */
export interface Detector {
  /** Names of the entries that mark a folder as an environment, or as a project. */
  environmentFiles: string[];
  projectFiles: string[];
  /** The name of the folders that hold installed packages, whose own lockfiles are not a repository's. */
  packagesFolder: string;
  /** The name of a project's frozen file. */
  frozenFile: string;
  /** The names of its lockfiles that freeze has no reader for. */
  unreadableLockfiles: string[];
  /** Whether a file's name says that it lists this ecosystem's requirements. */
  inFileName(path: string): boolean;
  /** Whether a file may be a patch that counts as part of a lockfile's set. */
  mayBePatch?(path: string): boolean;
  /** The given flag that only this ecosystem has, if any. */
  inChoice(choice: EnvironmentChoice): string | undefined;
  /** An environment variable that is set while the ecosystem is active in the shell. */
  variable?: string;
  /** A variable that suggests the ecosystem, but also serves others, and so counts only where nothing else does. */
  inShell?(): string | undefined;
  /** Whether JSON manifests, and frozen files that name no ecosystem, belong to this ecosystem. */
  isDefault?: boolean;
  /** Whether a statement uses syntax that only this ecosystem has. `dir` is the folder of a local file. */
  inStatement(statement: Statement, dir: string | undefined): boolean;
  /** Weak evidence in a file with no telling syntax. `lines` leaves out packages that the default ecosystem's project has. */
  weakEvidenceIn?(file: {
    name: string;
    dir: string | undefined;
    lines: readonly RequirementStatement[];
  }): WeakEvidence;
  /** The names that a project at or above this folder depends on or has installed. */
  knowsName?(dir: string): (name: string) => boolean;
  /** Whether a JSON or TOML file is meant for this ecosystem, and not for the default one. */
  inManifest?(name: string, text: string): boolean;
  /** Whether `-r` of `install`, `sync` and `bundle` takes its lockfiles. */
  installsLockfiles?: boolean;
  /** Whether the text is one of this ecosystem's lockfiles. */
  inLockfile?(name: string, text: string): Promise<boolean>;
}
