import type { EnvironmentChoice } from '../model/ecosystem.js';
import type { RequirementStatement, Statement } from '../parser/statement.js';

export interface Clues {
  /** Each is a reason that could also have another explanation. */
  reasons: string[];
  /** Together they leave no doubt. */
  areFirm: boolean;
}

/** How to tell that an ecosystem is meant. Every command asks all of them, so these stay cheap to load. */
export interface Detector {
  /** Entries of a folder that is an environment, or a project. */
  environmentFiles: string[];
  projectFiles: string[];
  /** A flag that only it has. */
  inChoice(choice: EnvironmentChoice): string | undefined;
  /** A variable that says it is in use in this shell. */
  variable?: string;
  /** JSON manifests are its kind of include, and frozen files that name no ecosystem are its own. */
  isDefault?: boolean;
  /** Syntax that only it has. `dir` is the folder of a local file. */
  inStatement(statement: Statement, dir: string | undefined): boolean;
  /** What speaks for it in a file with none of its syntax. `lines` are those that the other side cannot vouch for. */
  cluesIn?(file: { name: string; dir: string | undefined; lines: readonly RequirementStatement[] }): Clues;
  /** The names that a project at or above this folder depends on or has installed. */
  knowsName?(dir: string): (name: string) => boolean;
  /** Whether the text is one of its lockfiles. */
  inLockfile?(name: string, text: string): Promise<boolean>;
}
