// Finds the Python environment that a command works on, as the project's own tool would.
import { existsSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { explainFileError, readTextIfPresent, realPath } from '../../../disk/files.js';
import type { EnvironmentChoice } from '../../../model/ecosystem.js';
import { FreezeError } from '../../../model/errors.js';
import { foldersUpFrom } from '../../../text/paths.js';
import { pythonDetector } from '../detect.js';
import { isPipenvProject, PIPFILE } from '../project/pipfile.js';
import { PYPROJECT, readPyproject, toolOf } from '../project/pyproject.js';
import { DEFAULT_PYTHONS, describeInterpreter, noInterpreter } from './interpreter.js';
import { isFreeForVenv, isVenv, type Location, venvIn } from './location.js';
import { activeConda, condaLocation, isConda } from './tools/conda.js';
import { pipenvLocation } from './tools/pipenv.js';
import { poetryLocation } from './tools/poetry.js';
import { uvLocation, workspaceRootAbove } from './tools/uv.js';

/** The part of a site that is cheap to find. `locate` reads the tool's settings. */
export interface FoundSite {
  dir: string;
  project: string | undefined;
  locate(): Location;
}

interface Given {
  /** The interpreter to make a new environment from. */
  python?: string;
  /** The active conda environment, which `-E` overrides. */
  conda?: string;
}

/** Finds the environment by `-E`, then `--python`, then `VIRTUAL_ENV`, and then by the nearest project and by conda. */
export function findSite(choice: EnvironmentChoice, cwd: string): FoundSite {
  if (choice.global) {
    throw new FreezeError('usage', "`-g` means npm's global packages", {
      hint: 'name an interpreter with `--python PATH`',
    });
  }
  const python = choice.python && /[\\/]/.test(choice.python) ? resolve(cwd, choice.python) : choice.python;
  if (choice.dir !== undefined) return siteIn(realPath(choice.dir), { python, cwd });
  const start = realPath(cwd);
  const project = foldersUpFrom(start).find(isProject);
  if (python) return siteOfInterpreter(python, project);
  const active = process.env.VIRTUAL_ENV;
  if (active) {
    if (isVenv(active)) return found(realPath(active), project, () => venvLocation(realPath(active)));
    throw new FreezeError('environment', `VIRTUAL_ENV names ${active}, which is no virtual environment`, {
      hint: 'unset it, or name the environment with `-E DIR`',
    });
  }
  const conda = activeConda();
  const dir = foldersUpFrom(start).find((one) => one === project || venvIn(one) !== undefined) ?? start;
  if (dir === project) return siteOfProject(dir, { conda });
  const venv = venvIn(dir);
  // A virtual environment in some folder above, such as the home folder, says less than an activation does.
  if (conda && (!venv || (dir !== start && !project))) return found(conda, project, () => condaLocation(conda));
  return found(dir, project, () => venvLocation(venv ?? join(dir, '.venv')));
}

/** An environment that is named by itself belongs to the project that the command runs in. */
function siteIn(dir: string, { python, cwd }: { python: string | undefined; cwd: string }): FoundSite {
  const venv = venvIn(dir);
  const project = isProject(dir) ? dir : foldersUpFrom(realPath(cwd)).find(isProject);
  if (!venv && isConda(dir)) return found(dir, project, () => condaLocation(dir));
  if (project === dir && venv !== dir) return siteOfProject(dir, { python });
  const location = venvLocation(venv ?? (isFreeForVenv(dir) ? dir : join(dir, '.venv')), python);
  return found(dir, project, () => location);
}

function siteOfInterpreter(python: string, project: string | undefined): FoundSite {
  const around = dirname(dirname(python));
  if (around !== '.' && isVenv(around) && existsSync(python))
    return found(realPath(around), project, () => venvLocation(realPath(around), python));
  const interpreter = describeInterpreter([python]);
  if (!interpreter) throw noInterpreter([python]);
  const prefix = realPath(interpreter.prefix);
  return found(prefix, project, () => venvLocation(isVenv(prefix) ? prefix : undefined, interpreter.executable));
}

/** A file that cannot be read stops only a command that needs the environment, and not one that compares two files. */
function siteOfProject(project: string, given: Given): FoundSite {
  const own = venvIn(project);
  const fallback = (error: unknown): Location => {
    const obstacle = explainFileError(error);
    if (!(obstacle instanceof FreezeError)) throw obstacle;
    return own ? venvLocation(own, given.python) : { ...venvLocation(join(project, '.venv'), given.python), obstacle };
  };
  try {
    const root = workspaceRootAbove(project);
    // A member's own virtual environment counts until the workspace has one.
    if (root && (!own || venvIn(root) || process.env.UV_PROJECT_ENVIRONMENT))
      return found(root, project, () => uvLocation(project, root, given.python));
  } catch (error) {
    return found(project, project, () => fallback(error));
  }
  return found(project, project, () => {
    try {
      return projectLocation(project, own, given);
    } catch (error) {
      return fallback(error);
    }
  });
}

/** `own` is the virtual environment in the project's folder, if there is one. */
function projectLocation(project: string, own: string | undefined, { python, conda }: Given): Location {
  const has = (name: string): boolean => existsSync(join(project, name));
  // Poetry and Pipenv have rules for a `.venv`, but none for a `venv`, which counts until they have an environment.
  const orOwn = (location: Location): Location =>
    own && !isVenv(join(project, '.venv')) && (location.venv === undefined || !isVenv(location.venv))
      ? venvLocation(own, python)
      : location;
  if (isPipenvProject(project)) return orOwn(pipenvLocation(pipfileIn(project), python));
  const isRedirected = Boolean(process.env.UV_PROJECT_ENVIRONMENT);
  // Most projects have a `.venv` that nothing can override, and their `pyproject.toml` is not parsed.
  if (own && !isRedirected && !has('poetry.lock') && !readTextIfPresent(join(project, PYPROJECT))?.includes('poetry'))
    return venvLocation(own, python);
  const pyproject = readPyproject(project);
  const tool = pyproject && toolOf(pyproject);
  if (pyproject && tool === 'poetry') return orOwn(poetryLocation(pyproject, { python, conda }));
  if (tool === 'uv' || (pyproject && isRedirected && !own)) return uvLocation(project, project, python);
  return conda && !own ? condaLocation(conda) : venvLocation(own ?? join(project, '.venv'), python);
}

/** `PIPENV_PIPFILE` counts only inside its project, so that a variable left over from another cannot mislead. */
function pipfileIn(project: string): string {
  const named = process.env.PIPENV_PIPFILE;
  return join(project, named && realPath(dirname(named)) === project ? basename(named) : PIPFILE);
}

function found(dir: string, project: string | undefined, locate: () => Location): FoundSite {
  return { dir, project, locate };
}

function venvLocation(venv: string | undefined, python?: string): Location {
  return { venv, pythons: () => (python ? [python] : DEFAULT_PYTHONS) };
}

function isProject(dir: string): boolean {
  return pythonDetector.projectFiles.some((name) => existsSync(join(dir, name)));
}
