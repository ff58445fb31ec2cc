// Opens a `pyproject.toml`, and tells which tool owns it.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { readBounded, shownPath } from '../../../disk/files.js';
import { LIMITS } from '../../../limits.js';
import { decodeText } from '../../../parser/encoding.js';
import { Setting } from '../../../parser/setting.js';
import { parseToml } from '../../../parser/toml.js';

export const PYPROJECT = 'pyproject.toml';

export interface Pyproject {
  /** Its folder; null for a remote file. */
  dir: string | null;
  settings: Setting;
}

export interface LocalPyproject extends Pyproject {
  dir: string;
}

export function parsePyproject<Dir extends string | null>(
  text: string,
  { file, dir }: { file: string; dir: Dir },
): Pyproject & { dir: Dir } {
  return { dir, settings: new Setting(parseToml(text, file), { file, text }) };
}

export function readPyproject(dir: string): LocalPyproject | undefined {
  const path = join(dir, PYPROJECT);
  if (!existsSync(path)) return undefined;
  const file = shownPath(path);
  return parsePyproject(decodeText(readBounded(path, LIMITS.pyprojectBytes, file), file).text, { file, dir });
}

/** A lockfile tells more than a table, since a project that has moved to another tool may keep the old one's table. */
export function toolOf({ dir, settings }: Pyproject): 'uv' | 'poetry' | undefined {
  const locked = (['uv', 'poetry'] as const).filter((tool) => dir !== null && existsSync(join(dir, `${tool}.lock`)));
  if (locked.length === 1) return locked[0];
  const poetry = settings.get('tool', 'poetry');
  if (poetry.get('dependencies').isSet || poetry.get('group').isSet) return 'poetry';
  if (settings.get('tool', 'uv').isSet) return 'uv';
  const backend = settings.get('build-system', 'build-backend').text ?? '';
  if (poetry.isSet || backend.startsWith('poetry.')) return 'poetry';
  return backend === 'uv_build' ? 'uv' : locked[0];
}

export function nameOf({ settings }: Pyproject): string | undefined {
  return settings.get('project', 'name').text ?? settings.get('tool', 'poetry', 'name').text;
}

/** Whether it holds more than the settings of other tools. */
export function declaresProject({ settings }: Pyproject): boolean {
  const tables = [
    settings.get('project'),
    settings.get('dependency-groups'),
    settings.get('tool', 'poetry'),
    settings.get('tool', 'uv'),
  ];
  return tables.some(({ isSet }) => isSet);
}
