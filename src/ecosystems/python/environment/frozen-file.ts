// Finds the file that a command takes where none is named.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { isPipenvProject, PIPFILE, pipenvLockfileNames } from '../project/pipfile.js';
import { readPyproject, toolOf } from '../project/pyproject.js';
import { LOCKFILE_NAMES } from '../syntax/lockfile-formats.js';
import type { Site } from './site.js';
import { readSettings } from './tools/settings.js';

export function frozenFileOf(site: Site): string | undefined {
  for (const dir of new Set([site.project ?? site.dir, site.dir])) {
    const firstOf = (names: readonly string[]): string | undefined =>
      names.map((name) => join(dir, name)).find((path) => existsSync(path));
    const found = firstOf(['requirements.txt']) ?? firstOf([...ownLockfileNames(dir), ...LOCKFILE_NAMES]);
    if (found) return found;
  }
  return undefined;
}

/** The lockfiles that the project's tool installs from come first, since any other may be left over and outdated. */
function ownLockfileNames(dir: string): string[] {
  if (isPipenvProject(dir)) return pipenvLockfileNames(readSettings(join(dir, PIPFILE)));
  const pyproject = readPyproject(dir);
  const tool = pyproject && toolOf(pyproject);
  return tool ? [`${tool}.lock`] : [];
}
