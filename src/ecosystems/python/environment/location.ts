// Says where an environment is, or is to be made, and recognises the kinds of environment on disk.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { namesIn, realPath } from '../../../disk/files.js';
import type { FreezeError } from '../../../model/errors.js';
import { LOCK_NAME, WORK_NAME } from '../../../transaction/atomic.js';

export type Tool = 'uv' | 'poetry' | 'pipenv';

export interface Location {
  /** The virtual environment, which may not exist yet; undefined for an interpreter's own packages. */
  readonly venv: string | undefined;
  /** The folder of a conda environment, which need not be the site's own. */
  readonly prefix?: string;
  /** The tool whose rules gave the location. */
  readonly tool?: Tool;
  /** The interpreter, or the candidates to make the virtual environment from. It throws if none suits the project. */
  pythons(): readonly string[];
  /** The reason why freeze can neither find nor make the environment. `venv` is then never written. */
  readonly obstacle?: FreezeError;
}

export function isVenv(dir: string): boolean {
  return existsSync(join(dir, 'pyvenv.cfg'));
}

export function venvIn(dir: string): string | undefined {
  const venv = [dir, join(dir, '.venv'), join(dir, 'venv')].find(isVenv);
  return venv && realPath(venv);
}

/** Whether a folder is absent or empty. A journal means that a run was killed while it made the virtual environment here. */
export function isFreeForVenv(dir: string): boolean {
  return existsSync(join(dir, WORK_NAME)) || namesIn(dir).every((name) => name.startsWith(LOCK_NAME));
}
