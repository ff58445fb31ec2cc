import type { GroupSelection } from './groups.js';
import type { Reporter } from './reporter.js';

/** What every step of one command shares. */
export interface Context {
  cwd: string;
  /** The folder whose `.npmrc` applies. */
  projectDir: string;
  /** The folder that `-E` names, or else `cwd`. */
  namedDir?: string;
  /** By a project's folder, what its own files add to the settings for registries. Ecosystems add the folders they meet. */
  projectConfigs?: Map<string, (config: Record<string, unknown>) => Record<string, string>>;
  /** The groups and extras to take from a project's manifest or lockfile. */
  selection?: GroupSelection;
  /** The project whose own files the command takes, since it names none. `file` is its template, if it has one. */
  project?: { dir: string; ecosystem: string; file: string };
  cacheDir: string;
  offline: boolean;
  reporter: Reporter;
  /** Stops the command. */
  signal?: AbortSignal;
}
