import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { realPath } from '../../../../disk/files.js';
import type { Location } from '../location.js';

export function isConda(dir: string): boolean {
  return existsSync(join(dir, 'conda-meta'));
}

export function condaLocation(prefix: string): Location {
  return { venv: undefined, prefix, pythons: () => pythonsIn(prefix) };
}

/** The active environment, if it has a Python. As for uv and Poetry, `base` does not count: most shells start in it. */
export function activeConda(): string | undefined {
  const { CONDA_PREFIX: named, CONDA_DEFAULT_ENV: name, _CONDA_ROOT: root } = process.env;
  if (!named || !isConda(named)) return undefined;
  const prefix = realPath(named);
  const isBase =
    name === 'base' || name === 'root' || (root && realPath(root) === prefix) || existsSync(join(prefix, 'condabin'));
  return !isBase && pythonsIn(prefix).some((python) => existsSync(python)) ? prefix : undefined;
}

function pythonsIn(prefix: string): string[] {
  return [join(prefix, 'bin', 'python'), join(prefix, 'python.exe')];
}
