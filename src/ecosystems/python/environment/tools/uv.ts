// Finds the environment of a uv project as uv does.
import type * as ChildProcess from 'node:child_process';
import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join, resolve } from 'node:path';
import { readTextIfPresent, realPath, shownPath } from '../../../../disk/files.js';
import { FreezeError } from '../../../../model/errors.js';
import { foldersUpFrom, isWithin } from '../../../../text/paths.js';
import { PYPROJECT, readPyproject } from '../../project/pyproject.js';
import { projectsOf, uvWorkspaceOf } from '../../project/workspace.js';
import { satisfies } from '../../syntax/versions.js';
import { DEFAULT_PYTHONS } from '../interpreter.js';
import { isFreeForVenv, isVenv, type Location, venvIn } from '../location.js';
import { condaLocation, isConda } from './conda.js';
import { onPath, suitablePython } from './pythons.js';

const DEADLINE_MS = 60_000;

/** The root of the workspace that a project is a member of. The text is searched first, since parsing takes longer. */
export function workspaceRootAbove(project: string): string | undefined {
  if (!existsSync(join(project, PYPROJECT))) return undefined;
  for (const dir of foldersUpFrom(project).slice(1)) {
    const text = readTextIfPresent(join(dir, PYPROJECT));
    if (text === undefined) continue;
    const root = text.includes('workspace') ? uvWorkspaceOf(project)?.root.dir : undefined;
    return root === project ? undefined : root;
  }
  return undefined;
}

/** `root` is the root of the project's workspace, or the project itself. `python` is the one that the user named. */
export function uvLocation(project: string, root: string, python: string | undefined): Location {
  const pythons = (): string[] => (python ? [python] : pythonsOfUv(project, root));
  const named = process.env.UV_PROJECT_ENVIRONMENT;
  if (!named) return { tool: 'uv', venv: venvIn(root) ?? realPath(join(root, '.venv')), pythons };
  const venv = realPath(resolve(root, named));
  if (isConda(venv)) return condaLocation(venv);
  if (isVenv(venv) || isFreeForVenv(venv)) return { tool: 'uv', venv, pythons };
  const obstacle = new FreezeError(
    'environment',
    `UV_PROJECT_ENVIRONMENT names ${named}, which is no virtual environment`,
    {
      hint: 'unset it, or name a system interpreter with `--python PATH`',
    },
  );
  return { tool: 'uv', venv, pythons, obstacle };
}

/** uv is asked, since it also knows the interpreters that it manages, and its own settings. */
function pythonsOfUv(project: string, root: string): string[] {
  const pinned = pinnedPython(project, root);
  const flags = `\`-E ${shownPath(project)} --python PATH\``;
  // uv would run the program at that path, which may be the project's own.
  if (pinned !== undefined && /[\\/]/.test(pinned)) {
    throw new FreezeError('environment', '.python-version names a path, which freeze does not run unasked', {
      hint: `make the environment with \`uv sync\`, or name the interpreter with ${flags}`,
    });
  }
  const uv = onPath('uv');
  if (uv === undefined) return pythonsWithoutUv(project, pinned);
  const { spawnSync } = createRequire(import.meta.url)('node:child_process') as typeof ChildProcess;
  const { status, stdout, stderr, error } = spawnSync(
    uv,
    ['python', 'find', '--system', '--offline', '--color=never'],
    {
      cwd: project,
      input: '',
      encoding: 'utf8',
      timeout: DEADLINE_MS,
      windowsHide: true,
    },
  );
  // `uv python find` only warns of a pin that `requires-python` excludes, where `uv sync` stops.
  const conflict = /^warning: (.*incompatible with the project.*)/m.exec(stderr ?? '')?.[1];
  if (status === 0 && conflict === undefined) return [stdout.trim()];
  const reason = conflict ?? error?.message ?? /^error: (.*)/m.exec(stderr)?.[1] ?? stderr.trim();
  throw new FreezeError('environment', `uv has no Python for this project: ${reason}`, {
    hint: `${conflict ? 'pin another with `uv python pin`' : 'get one with `uv python install`'}, or name one with ${flags}`,
  });
}

function pythonsWithoutUv(project: string, pinned: string | undefined): string[] {
  const workspace = uvWorkspaceOf(project);
  const ranges = (workspace ? projectsOf(workspace) : [readPyproject(project)]).flatMap(
    (one) => one?.settings.get('project', 'requires-python').text?.replace(/\s/g, '') ?? [],
  );
  if (pinned !== undefined) {
    const version = /^(?:c?python[@-]?)?(\d+(?:\.\d+)*)$/.exec(pinned)?.[1];
    if (version === undefined) {
      throw new FreezeError('environment', `.python-version asks for ${pinned}, which only uv can find`, {
        hint: `put uv on the PATH, or name the interpreter with \`-E ${shownPath(project)} --python PATH\``,
      });
    }
    ranges.push(`==${version}.*`);
  }
  if (ranges.length === 0) return DEFAULT_PYTHONS;
  const text = [...new Set(ranges)].join(',');
  return [suitablePython(project, { text, admits: (version) => satisfies(version, text), command: 'uv sync' })];
}

/** The first request in the nearest `.python-version`, from the project up to its workspace's root. */
function pinnedPython(project: string, root: string): string | undefined {
  for (const dir of foldersUpFrom(project).filter((one) => isWithin(root, one))) {
    const text = readTextIfPresent(join(dir, '.python-version')) ?? readTextIfPresent(join(dir, '.python-versions'));
    if (text !== undefined) return /^\s*([^#\s].*)/m.exec(text)?.[1]?.trim();
  }
  return undefined;
}
