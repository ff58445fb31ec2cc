import type { Reporter } from './reporter.js';

/** What every step of one command shares. */
export interface Context {
  cwd: string;
  /** The folder whose `.npmrc` applies. */
  projectDir: string;
  cacheDir: string;
  offline: boolean;
  reporter: Reporter;
  /** Stops the command. */
  signal?: AbortSignal;
}
