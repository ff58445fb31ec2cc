// Finds the files that a command takes where none is named.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { firstPresent } from '../../../disk/files.js';
import type { ProjectFiles } from '../../../model/project.js';
import { pythonDetector } from '../detect.js';
import { isPipenvProject, PIPFILE, pipenvLockfileNames } from '../project/pipfile.js';
import { declaresProject, PYPROJECT, type Pyproject, readPyproject, toolOf } from '../project/pyproject.js';
import { LOCKFILE_NAMES } from '../syntax/lockfile-formats.js';
import type { Site } from './site.js';
import { readSettings } from './tools/settings.js';

/** The nearest project comes first, and then the root of its workspace. `cwd` serves a folder of loose files. */
export function projectFilesOf(site: Site, cwd: string): ProjectFiles {
  const folders = new Set([site.project ?? site.dir, site.dir, ...(site.project ? [] : [cwd])]);
  const all = [...folders].map(filesIn);
  return (
    all.find(({ frozen, lockfile }) => existsSync(frozen) || lockfile) ??
    all.find(({ template }) => template) ??
    (all[0] as ProjectFiles)
  );
}

function filesIn(dir: string): ProjectFiles {
  const template = firstPresent(dir, ['requirements.in']);
  const manifest = template ? undefined : manifestIn(dir);
  return {
    dir,
    template: manifest ? join(dir, PYPROJECT) : template,
    isPackage: manifest !== undefined && isPackage(manifest),
    frozen: join(dir, pythonDetector.frozenFile),
    lockfile: firstPresent(dir, [...ownLockfileNames(dir), ...LOCKFILE_NAMES]),
  };
}

/** A `pyproject.toml` may hold only the settings of other tools, or leave its dependencies to a build. */
function manifestIn(dir: string): Pyproject | undefined {
  const pyproject = readPyproject(dir);
  if (!pyproject || !declaresProject(pyproject) || isPipenvProject(dir)) return undefined;
  const isDynamic = pyproject.settings.get('project', 'dynamic').strings().includes('dependencies');
  return isDynamic && toolOf(pyproject) !== 'poetry' ? undefined : pyproject;
}

/** A project with a build system is a package, unless its tool's setting says otherwise. */
function isPackage(pyproject: Pyproject): boolean {
  const { settings } = pyproject;
  const canBeBuilt = settings.get('build-system').isSet;
  if (toolOf(pyproject) === 'poetry') return canBeBuilt && !settings.get('tool', 'poetry', 'package-mode').isOff;
  const chosen = settings.get('tool', 'uv', 'package');
  return settings.get('project').isSet && (chosen.isSet ? chosen.isOn : canBeBuilt);
}

/** The lockfiles that the project's tool installs from come first, since any other may be left over and outdated. */
function ownLockfileNames(dir: string): string[] {
  if (isPipenvProject(dir)) return pipenvLockfileNames(readSettings(join(dir, PIPFILE)));
  const pyproject = readPyproject(dir);
  const tool = pyproject && toolOf(pyproject);
  return tool ? [`${tool}.lock`] : [];
}
