// Finds Poetry's environment from Poetry's files. Poetry is not asked: it is slow, and loads the project's plugins.
import { createHash } from 'node:crypto';
import { statSync } from 'node:fs';
import { homedir } from 'node:os';
import { basename, join, resolve } from 'node:path';
import { namesIn, realPath, shownPath } from '../../../../disk/files.js';
import { FreezeError } from '../../../../model/errors.js';
import { type LocalPyproject, nameOf } from '../../project/pyproject.js';
import { keyOf } from '../../syntax/names.js';
import { specifiersOf } from '../../syntax/poetry-constraints.js';
import { satisfies } from '../../syntax/versions.js';
import { DEFAULT_PYTHONS } from '../interpreter.js';
import { isVenv, type Location } from '../location.js';
import { condaLocation } from './conda.js';
import { describeIn, onPath, seriesOf, suitablePython } from './pythons.js';
import { expandHome, readSettings } from './settings.js';

interface Choice {
  /** The interpreter that the user named. */
  python: string | undefined;
  /** The active conda environment. */
  conda: string | undefined;
}

type Config = (key: string) => string | undefined;

export function poetryLocation(pyproject: LocalPyproject, { python, conda }: Choice): Location {
  const { dir } = pyproject;
  const config = configOf(dir);
  const isOn = (key: string): boolean | undefined => {
    const value = config(`virtualenvs.${key}`);
    return value === undefined ? undefined : /^(?:true|1)$/i.test(value);
  };
  const folder = resolve(dir, expandHome(config('virtualenvs.path') ?? join(config('cache-dir') ?? '', 'virtualenvs')));
  const name = environmentName(pyproject);
  // `poetry env use` records its choice in `envs.toml`.
  const used = (): string | undefined => readSettings(join(folder, 'envs.toml')).get(name, 'minor').text;
  if (conda !== undefined && used() === undefined) return condaLocation(conda);

  const range = pythonRangeOf(pyproject);
  const at = (venv: string, series?: string): Location => {
    const request = {
      text: series ?? range,
      admits: (version: string) => admits(range, version) && (series === undefined || seriesOf(version) === series),
      command: 'poetry install',
    };
    return { tool: 'poetry', venv: realPath(venv), pythons: () => [python ?? suitablePython(dir, request)] };
  };
  const blocked = (message: string, hint: string): Location => ({
    tool: 'poetry',
    venv: join(folder, name),
    pythons: () => (python ? [python] : DEFAULT_PYTHONS),
    obstacle: new FreezeError('environment', message, { hint }),
  });
  const inProject = join(dir, '.venv');
  const hasFolder = statSync(inProject, { throwIfNoEntry: false })?.isDirectory() === true;
  if (hasFolder && isOn('in-project') !== false) return at(inProject);
  if (isOn('create') === false) {
    return blocked(
      'Poetry uses no virtual environment here, since `virtualenvs.create` is off',
      'name the interpreter with `--python PATH`',
    );
  }

  const prefix = `${name}-py`;
  const existing = namesIn(folder).flatMap((entry) =>
    entry.startsWith(prefix) && isVenv(join(folder, entry)) ? entry.slice(prefix.length) : [],
  );
  const inFolder = (series: string): Location => at(join(folder, prefix + series), series);
  if (isOn('in-project') && existing.length === 0) return at(inProject);
  const preferred = used() ?? (isOn('use-poetry-python') ? undefined : activeSeries(dir));
  if (preferred !== undefined && existing.includes(preferred)) return inFolder(preferred);
  if (isOn('in-project')) return at(inProject);
  if (preferred !== undefined && admitsSeries(range, preferred)) {
    const named = python && describeIn(dir, python)?.version;
    if (!named || seriesOf(named) === preferred) return inFolder(preferred);
    return blocked(
      `Poetry would not find an environment of Python ${seriesOf(named)}, since it uses ${preferred} here`,
      `make one with \`poetry env use ${python}\``,
    );
  }
  // Poetry now searches for an interpreter by rules of its own, and only an environment that it made shows the result.
  const [only, ...others] = existing.filter((series) => admitsSeries(range, series));
  if (only !== undefined && others.length === 0) return inFolder(only);
  return only === undefined
    ? blocked(
        `Poetry has no environment for ${shownPath(dir)} yet, and only Poetry knows which Python it will choose`,
        'make it with `poetry install`, or an empty one with `poetry env use PYTHON`',
      )
    : blocked(
        `Poetry has several environments for ${shownPath(dir)}, of Python ${[only, ...others].sort().join(' and ')}`,
        'choose one with `poetry env use VERSION`',
      );
}

/** A variable overrides the project's `poetry.toml`, which overrides the user's `config.toml`. */
function configOf(project: string): Config {
  const { cache, settings } = userFolders();
  const files = [join(project, 'poetry.toml'), join(process.env.POETRY_CONFIG_DIR || settings, 'config.toml')].map(
    readSettings,
  );
  const config = (key: string, outer: readonly string[] = []): string | undefined => {
    const [first = '', ...more] = key.split('.');
    const value =
      process.env[`POETRY_${key.toUpperCase().replace(/[.-]/g, '_')}`] ??
      files.map((file) => file.get(first, ...more).text).find((text) => text !== undefined) ??
      (key === 'cache-dir' ? cache : key === 'data-dir' ? dataFolder() : undefined);
    return value?.replace(/\{(.+?)\}/g, (whole, inner: string) =>
      outer.includes(inner) ? whole : (config(inner, [...outer, key]) ?? whole),
    );
  };
  return config;
}

/** The folders that the `platformdirs` library gives Poetry. */
function userFolders(): Record<'cache' | 'settings' | 'data', string> {
  const { env, platform } = process;
  if (platform === 'win32') {
    const roaming = join(env.APPDATA || join(homedir(), 'AppData', 'Roaming'), 'pypoetry');
    const local = join(env.LOCALAPPDATA || join(homedir(), 'AppData', 'Local'), 'pypoetry');
    return { cache: join(local, 'Cache'), settings: roaming, data: roaming };
  }
  const folder = (variable: string, onMac: string, elsewhere: string): string =>
    join(env[variable]?.trim() || join(homedir(), platform === 'darwin' ? onMac : elsewhere), 'pypoetry');
  return {
    cache: folder('XDG_CACHE_HOME', 'Library/Caches', '.cache'),
    settings: folder('XDG_CONFIG_HOME', 'Library/Application Support', '.config'),
    data: folder('XDG_DATA_HOME', 'Library/Application Support', '.local/share'),
  };
}

function dataFolder(): string {
  return process.env.POETRY_HOME || userFolders().data;
}

/** The name of the project's environments, up to their `-py3.12`. */
function environmentName(pyproject: LocalPyproject): string {
  const name = keyOf(nameOf(pyproject) ?? 'non-package-mode').replace(/[ $`!*@"\\\r\n\t]/g, '_');
  const path = process.platform === 'win32' ? pyproject.dir.toLowerCase() : pyproject.dir;
  return `${name.slice(0, 42)}-${createHash('sha256').update(path).digest('base64url').slice(0, 8)}`;
}

/** Poetry prefers the `python` on the PATH. A link to a name such as `python3.12` saves starting it. */
function activeSeries(project: string): string | undefined {
  const python = onPath('python');
  if (python === undefined) return undefined;
  const version = /^python(3\.\d+)$/.exec(basename(realPath(python)))?.[1] ?? describeIn(project, python)?.version;
  return version && seriesOf(version);
}

function pythonRangeOf({ settings }: LocalPyproject): string {
  return (
    settings.get('tool', 'poetry', 'dependencies', 'python').text ??
    settings.get('project', 'requires-python').text ??
    '*'
  );
}

function admitsSeries(range: string, series: string): boolean {
  const bounds = range.match(/\d+\.\d+\.\d+/g)?.filter((version) => seriesOf(version) === series) ?? [];
  const versions = [`${series}.0`, `${series}.999`, ...bounds];
  return versions.some((version) => admits(range, version));
}

function admits(range: string, version: string): boolean {
  return specifiersOf(range).some((specifier) => satisfies(version, specifier));
}
