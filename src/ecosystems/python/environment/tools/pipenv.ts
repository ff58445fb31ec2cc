// Finds Pipenv's environment from Pipenv's files and variables, since asking Pipenv takes a second.
import { createHash } from 'node:crypto';
import { existsSync, statSync } from 'node:fs';
import { basename, dirname, isAbsolute, join, resolve } from 'node:path';
import { parseEnv } from 'node:util';
import { readTextIfPresent, realPath } from '../../../../disk/files.js';
import type { Setting } from '../../../../parser/setting.js';
import { satisfies } from '../../syntax/versions.js';
import { DEFAULT_PYTHONS } from '../interpreter.js';
import type { Location } from '../location.js';
import { suitablePython } from './pythons.js';
import { expandHome, readSettings } from './settings.js';

/** `python` is the interpreter that the user named. */
export function pipenvLocation(pipfile: string, python: string | undefined): Location {
  const dir = dirname(pipfile);
  const [env, settings] = [variablesOf(dir), readSettings(pipfile)];
  const pythons = (): readonly string[] => (python ? [python] : pythonsOfPipenv(dir, settings, env));
  return { tool: 'pipenv', venv: realPath(venvOf(pipfile, settings, env)), pythons };
}

function venvOf(pipfile: string, settings: Setting, env: NodeJS.ProcessEnv): string {
  const dir = dirname(pipfile);
  const home = resolve(dir, workonHome(env));
  const [inProject, inHome] = [join(dir, '.venv'), resolve(home, environmentName(pipfile, env))];
  const stats = statSync(inProject, { throwIfNoEntry: false });
  if (stats?.isFile()) {
    // A `.venv` file holds a path, or a name in WORKON_HOME.
    const named = readTextIfPresent(inProject)?.trim();
    return named ? resolve(/[\\/]/.test(named.replace(/^\.[\\/]/, '')) ? dir : home, named) : inHome;
  }
  const inPipfile = settings.get('pipenv', 'venv_in_project');
  const wantsInProject = switchOf('VENV_IN_PROJECT', env) ?? (inPipfile.isSet ? inPipfile.isOn : undefined);
  return (wantsInProject ?? (stats !== undefined && !existsSync(inHome))) ? inProject : inHome;
}

function workonHome(env: NodeJS.ProcessEnv): string {
  const usual =
    process.platform === 'win32' ? '~/.virtualenvs' : join(env.XDG_DATA_HOME || '~/.local/share', 'virtualenvs');
  const expanded = (env.WORKON_HOME || usual).replace(
    /\$(?:(\w+)|\{(\w+)\})/g,
    (whole, bare?: string, braced?: string) => env[bare ?? braced ?? ''] ?? whole,
  );
  return expandHome(expanded);
}

function environmentName(
  pipfile: string,
  { PIPENV_CUSTOM_VENV_NAME: custom, PIPENV_PYTHON: python }: NodeJS.ProcessEnv,
): string {
  if (custom) return custom;
  const name = [...basename(dirname(pipfile)).replace(/[ &$`!*@"()[\]\\\r\n\t]/g, '_')].slice(0, 42).join('');
  const suffix = python ? `-${isAbsolute(python) ? basename(python) : python}` : '';
  return `${name}-${createHash('sha256').update(pipfile).digest('base64url').slice(0, 8)}${suffix}`;
}

/** Pipenv lets the project's `.env` override the shell's variables. */
function variablesOf(dir: string): NodeJS.ProcessEnv {
  const env = { ...process.env };
  if (switchOf('DONT_LOAD_ENV', env)) return env;
  const text = readTextIfPresent(resolve(dir, env.PIPENV_DOTENV_LOCATION || '.env')) ?? '';
  const written = parseEnv(text) as NodeJS.ProcessEnv;
  for (const [name, value = ''] of Object.entries(written)) {
    env[name] = value.replace(
      /\$\{(\w+)(?::-([^}]*))?\}/g,
      (_, inner: string, fallback = '') => (inner === name ? undefined : written[inner]) ?? env[inner] ?? fallback,
    );
  }
  return env;
}

/** Each of Pipenv's switches has an opposite, such as `PIPENV_NO_VENV_IN_PROJECT`. */
function switchOf(name: string, env: NodeJS.ProcessEnv): boolean | undefined {
  const read = (value = ''): boolean | undefined =>
    /^(?:1|true|yes|on)$/i.test(value) ? true : /^(?:0|false|no|off)$/i.test(value) ? false : undefined;
  const opposite = read(env[`PIPENV_NO_${name}`]);
  return read(env[`PIPENV_${name}`]) ?? (opposite === undefined ? undefined : !opposite);
}

function pythonsOfPipenv(dir: string, settings: Setting, env: NodeJS.ProcessEnv): readonly string[] {
  // Only the user's own shell may name a program, since the project's `.env` could name one of the project's.
  const named = process.env.PIPENV_PYTHON;
  if (named && !/^[\d<>=!~]/.test(named)) return [named];
  const requires = settings.get('requires');
  const text = [
    env.PIPENV_PYTHON,
    requires.get('python_full_version').text,
    requires.get('python_version').text,
    env.PIPENV_DEFAULT_PYTHON_VERSION,
  ].find((request) => /^[\d<>=!~]/.test(request ?? ''));
  if (text === undefined) return DEFAULT_PYTHONS;
  const specifier = /^\d/.test(text) ? `==${text}.*` : text.replace(/\s/g, '');
  return [suitablePython(dir, { text, admits: (version) => satisfies(version, specifier), command: 'pipenv install' })];
}
