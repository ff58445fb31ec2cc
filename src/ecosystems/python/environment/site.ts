// Finds the Python environment that a command works on, and its site-packages folders.
import { existsSync, readdirSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { readTextIfPresent, realPath } from '../../../disk/files.js';
import type { EnvironmentChoice } from '../../../model/ecosystem.js';
import { FreezeError, isMissingFile } from '../../../model/errors.js';
import { LOCK_NAME, WORK_NAME } from '../../../transaction/atomic.js';
import { pythonDetector } from '../detect.js';
import { DEFAULT_PYTHONS, describeInterpreter, type Interpreter, noInterpreter } from './interpreter.js';

/** A virtual environment, which may not exist yet, or an interpreter that the user named. */
export class Site {
  private readonly described = new Map<string, Interpreter | undefined>();

  constructor(
    /** The folder that messages name: the project's, where the virtual environment lies in one. */
    readonly dir: string,
    readonly venv: string | undefined,
    /** The interpreter, or the candidates to make the virtual environment from. */
    private readonly basePythons: readonly string[],
  ) {}

  exists(): boolean {
    return this.venv === undefined || isVenv(this.venv);
  }

  pythons(): readonly string[] {
    return this.venv !== undefined && this.exists() ? [pythonIn(this.venv)] : this.basePythons;
  }

  /** The interpreter's description, which is cached because starting Python is slow. */
  tryInterpreter(pythons = this.pythons()): Interpreter | undefined {
    const key = pythons.join('\0');
    if (!this.described.has(key)) this.described.set(key, describeInterpreter(pythons));
    return this.described.get(key);
  }

  interpreter(pythons = this.pythons()): Interpreter {
    const interpreter = this.tryInterpreter(pythons);
    if (!interpreter) throw noInterpreter(pythons);
    return interpreter;
  }

  /** The program to run: the environment's own, or the one that it would be made from. */
  executable(): string {
    const [own = ''] = this.pythons();
    return this.venv !== undefined && this.exists() && existsSync(own) ? own : this.interpreter().executable;
  }

  /** The interpreter to make the virtual environment from. */
  baseExecutable(): string {
    return this.interpreter(this.basePythons).executable;
  }

  /** The settings in `pyvenv.cfg`. */
  config(): Record<string, string> {
    const text = (this.venv && readTextIfPresent(join(this.venv, 'pyvenv.cfg'))) ?? '';
    const settings = [...text.matchAll(/^\s*([\w-]+)\s*=[ \t]*(.*)$/gm)];
    return Object.fromEntries(settings.map(([, name = '', value = '']) => [name.toLowerCase(), value.trim()]));
  }

  /** The folders that an install writes to. */
  ownFolders(): string[] {
    if (this.venv === undefined) return distinctFolders(this.interpreter().sites);
    const { venv } = this;
    const { version, version_info: info } = this.config();
    const series = /^\d+\.\d+/.exec(version ?? info ?? '')?.[0] ?? '';
    const posix = ['lib', 'lib64'].flatMap((lib) => {
      // An upgrade in place leaves the old version's folder behind.
      const names = entriesOf(join(venv, lib)).filter((name) => /^[a-z]+\d/.test(name) && name.includes(series));
      return names.map((name) => join(venv, lib, name, 'site-packages'));
    });
    return distinctFolders([...posix, join(venv, 'Lib', 'site-packages')]);
  }

  /** Every folder that packages are imported from, in order. A caller that has `ownFolders` saves a second search. */
  folders(ownFolders?: readonly string[]): string[] {
    if (this.venv === undefined) return distinctFolders(this.interpreter().path);
    const seesSystem = this.config()['include-system-site-packages']?.toLowerCase() === 'true';
    return distinctFolders([...(ownFolders ?? this.ownFolders()), ...(seesSystem ? this.interpreter().path : [])]);
  }
}

/** Finds the environment by `-E`, then `--python`, then `VIRTUAL_ENV`, and then in the nearest project. */
export function locateSite(choice: EnvironmentChoice, cwd: string): Site {
  if (choice.global) {
    throw new FreezeError('usage', "`-g` means npm's global packages", {
      hint: 'name an interpreter with `--python PATH`',
    });
  }
  const python = choice.python && /[\\/]/.test(choice.python) ? resolve(cwd, choice.python) : choice.python;
  const base = python ? [python] : DEFAULT_PYTHONS;
  if (choice.dir !== undefined) return siteIn(realPath(choice.dir), base);
  if (python) return siteOfInterpreter(python);
  const active = process.env.VIRTUAL_ENV;
  if (active) {
    if (isVenv(active)) return siteIn(realPath(active), base);
    throw new FreezeError('environment', `VIRTUAL_ENV names ${active}, which is no virtual environment`, {
      hint: 'unset it, or name the environment with `-E DIR`',
    });
  }
  const start = realPath(cwd);
  for (let dir = start; ; dir = dirname(dir)) {
    const venv = venvIn(dir);
    if (venv || pythonDetector.projectFiles.some((name) => existsSync(join(dir, name))))
      return new Site(dir, venv ?? join(dir, '.venv'), base);
    if (dir === dirname(dir)) return new Site(start, join(start, '.venv'), base);
  }
}

function siteIn(dir: string, base: readonly string[]): Site {
  const venv = venvIn(dir);
  if (!venv && existsSync(join(dir, 'conda-meta')))
    return new Site(dir, undefined, [join(dir, 'bin', 'python'), join(dir, 'python.exe')]);
  // A journal means that a run was killed while it made the virtual environment here.
  const isFree = (): boolean =>
    existsSync(join(dir, WORK_NAME)) || entriesOf(dir).every((name) => name.startsWith(LOCK_NAME));
  return new Site(dir, venv ?? (isFree() ? dir : join(dir, '.venv')), base);
}

function siteOfInterpreter(python: string): Site {
  const around = dirname(dirname(python));
  if (around !== '.' && isVenv(around) && existsSync(python)) return siteIn(realPath(around), [python]);
  const { prefix, executable } = new Site('', undefined, [python]).interpreter();
  return new Site(realPath(prefix), isVenv(prefix) ? realPath(prefix) : undefined, [executable]);
}

function venvIn(dir: string): string | undefined {
  const venv = [dir, join(dir, '.venv'), join(dir, 'venv')].find(isVenv);
  return venv && realPath(venv);
}

function isVenv(dir: string): boolean {
  return existsSync(join(dir, 'pyvenv.cfg'));
}

export function pythonIn(venv: string): string {
  const windows = join(venv, 'Scripts', 'python.exe');
  return existsSync(windows) ? windows : join(venv, 'bin', 'python');
}

function distinctFolders(paths: string[]): string[] {
  return [...new Set(paths.filter((path) => existsSync(path)).map(realPath))];
}

export function entriesOf(dir: string): string[] {
  try {
    return readdirSync(dir).sort();
  } catch (error) {
    if (isMissingFile(error)) return [];
    throw error;
  }
}
