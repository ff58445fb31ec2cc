import type { Setting } from '../../../parser/setting.js';
import { keyOf } from '../syntax/names.js';

export const PIPFILE = 'Pipfile';

const OTHER_TABLES = ['source', 'requires', 'scripts', 'pipenv'];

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
