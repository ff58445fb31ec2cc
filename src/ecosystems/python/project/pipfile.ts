import { existsSync } from 'node:fs';
import { join } from 'node:path';
import type { Setting } from '../../../parser/setting.js';
import { keyOf } from '../syntax/names.js';

export const PIPFILE = 'Pipfile';

const OTHER_TABLES = ['source', 'requires', 'scripts', 'pipenv'];

/** A project that has moved to uv or Poetry may keep its `Pipfile`. */
export function isPipenvProject(dir: string): boolean {
  const has = (name: string): boolean => existsSync(join(dir, name));
  return has(PIPFILE) && !has('uv.lock') && !has('poetry.lock');
}

/** The lockfiles that Pipenv installs from, in the order in which it looks for them. */
export function pipenvLockfileNames(pipfile: Setting): string[] {
  const settings = pipfile.get('pipenv');
  const name = settings.get('pylock_name').text;
  const pylocks = [...(name ? [`pylock.${name}.toml`] : []), 'pylock.toml'];
  const format = settings.get('lock_format').text?.trim().toLowerCase();
  const usesPylock = format === undefined ? settings.get('use_pylock').isOn : format !== 'pipfile';
  return usesPylock ? [...pylocks, 'Pipfile.lock'] : ['Pipfile.lock', ...pylocks];
}

/** The packages of each category of a `Pipfile`. As in its lockfile, the two usual ones are `default` and `dev`. */
export function pipfileCategories(pipfile: Setting): Map<string, { name: string; extras: string[] }[]> {
  const tables = pipfile.table().filter(([name]) => !OTHER_TABLES.includes(name));
  return new Map(
    tables.map(([category, table]) => [
      category === 'packages' ? 'default' : category === 'dev-packages' ? 'dev' : keyOf(category),
      table.entries().map(([name, entry]) => ({ name, extras: entry.get('extras').strings() })),
    ]),
  );
}
