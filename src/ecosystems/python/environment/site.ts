// A Python environment: its interpreter and its site-packages folders.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { namesIn, readTextIfPresent, realPath } from '../../../disk/files.js';
import type { EnvironmentChoice } from '../../../model/ecosystem.js';
import { FreezeError } from '../../../model/errors.js';
import { DEFAULT_PYTHONS, describeInterpreter, type Interpreter, noInterpreter } from './interpreter.js';
import { findSite } from './locate.js';
import { isVenv, type Location } from './location.js';

/** A virtual environment, which may not exist yet, or an interpreter's own packages. */
export class Site {
  private readonly described = new Map<string, Interpreter | undefined>();
  private located: Location | undefined;
  private chosen: readonly string[] | FreezeError | undefined;

  constructor(
    /** The folder that messages name and that holds the checkouts: the project's, where a project led to the site. */
    readonly dir: string,
    /** The real path of the nearest Python project, or of the one that `-E` names. */
    readonly project: string | undefined,
    private readonly locate: () => Location,
  ) {}

  /** The location is found on first use, since a command that only compares files does not need it. */
  get location(): Location {
    return (this.located ??= this.locate());
  }

  get venv(): string | undefined {
    return this.location.venv;
  }

  /** The folder that holds the environment's `bin` and `lib`. */
  get prefix(): string {
    return this.venv ?? this.location.prefix ?? this.dir;
  }

  exists(): boolean {
    return this.venv === undefined || (!this.location.obstacle && isVenv(this.venv));
  }

  /** Whether uv made the environment, or it is still to be made in a uv project. uv may not be on the PATH. */
  usesUv(): boolean {
    return this.exists() ? 'uv' in this.config() : this.location.tool === 'uv';
  }

  /** Where no interpreter suits the project, the default one still serves a command that makes no environment. */
  pythons(): readonly string[] {
    if (this.venv !== undefined && this.exists()) return [pythonIn(this.venv)];
    const chosen = this.basePythons();
    return chosen instanceof FreezeError ? DEFAULT_PYTHONS : chosen;
  }

  private basePythons(): readonly string[] | FreezeError {
    try {
      this.chosen ??= this.location.pythons();
    } catch (error) {
      if (!(error instanceof FreezeError)) throw error;
      this.chosen = error;
    }
    return this.chosen;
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
    const chosen = this.location.obstacle ?? this.basePythons();
    if (chosen instanceof FreezeError) throw chosen;
    return this.interpreter(chosen).executable;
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

export function locateSite(choice: EnvironmentChoice, cwd: string): Site {
  const { dir, project, locate } = findSite(choice, cwd);
  return new Site(dir, project, locate);
}

export function pythonIn(venv: string): string {
  const windows = join(venv, 'Scripts', 'python.exe');
  return existsSync(windows) ? windows : join(venv, 'bin', 'python');
}

function distinctFolders(paths: string[]): string[] {
  return [...new Set(paths.filter((path) => existsSync(path)).map(realPath))];
}

export function entriesOf(dir: string): string[] {
  return namesIn(dir).sort();
}
