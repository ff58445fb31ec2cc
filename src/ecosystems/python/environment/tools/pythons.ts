// Finds an interpreter on the PATH that suits a project.
import { accessSync, constants, statSync } from 'node:fs';
import { delimiter, isAbsolute, join } from 'node:path';
import { shownPath } from '../../../../disk/files.js';
import { FreezeError } from '../../../../model/errors.js';
import { DEFAULT_PYTHONS, describeInterpreter } from '../interpreter.js';

export interface FoundPython {
  executable: string;
  version: string;
}

interface PythonRequest {
  /** The versions that the project asks for, as it spells them. */
  text: string;
  admits(version: string): boolean;
  /** The command with which the project's tool makes the environment itself. */
  command: string;
}

/** The names `python3.20` down to `python3.7`. */
const VERSIONED = Array.from({ length: 14 }, (_, index) => `python3.${20 - index}`);

/** The default interpreter if the project admits it, and else the newest one that it does. */
export function suitablePython(project: string, { text, admits, command }: PythonRequest): string {
  for (const name of [...DEFAULT_PYTHONS, ...VERSIONED]) {
    const found = describeIn(project, onPath(name));
    if (found && admits(found.version)) return found.executable;
  }
  throw new FreezeError('environment', `the project asks for Python ${text}, and there is none on the PATH`, {
    hint: `make the environment with \`${command}\`, or from an interpreter with \`-E ${shownPath(project)} --python PATH\``,
  });
}

/** The interpreter starts in the project's folder, since that decides which version a shim of pyenv's runs. */
export function describeIn(project: string, python: string | undefined): FoundPython | undefined {
  const found = python === undefined ? undefined : describeInterpreter([python], project);
  return (
    found && {
      executable: found.executable,
      version: /^[\d.]*\d/.exec(found.markers.python_full_version ?? '')?.[0] ?? '',
    }
  );
}

/** Relative entries of the PATH are skipped, since they would find a program of the project's. */
export function onPath(name: string): string | undefined {
  const endings = process.platform === 'win32' ? ['.exe', '.bat', '.cmd'] : [''];
  const folders = (process.env.PATH ?? '').split(delimiter).filter((folder) => isAbsolute(folder));
  return folders.flatMap((folder) => endings.map((ending) => join(folder, name + ending))).find(isProgram);
}

export function seriesOf(version: string): string {
  return version.split('.').slice(0, 2).join('.');
}

function isProgram(path: string): boolean {
  try {
    accessSync(path, constants.X_OK);
    return statSync(path).isFile();
  } catch {
    return false;
  }
}
