import { homedir } from 'node:os';
import { readTextIfPresent, shownPath } from '../../../../disk/files.js';
import { Setting } from '../../../../parser/setting.js';
import { parseToml } from '../../../../parser/toml.js';

/** A tool's TOML file. An absent one has no settings, and does not load the parser. */
export function readSettings(path: string): Setting {
  const [file, text = ''] = [shownPath(path), readTextIfPresent(path)];
  return new Setting(text === '' ? {} : parseToml(text, file), { file, text });
}

export function expandHome(path: string): string {
  return path.replace(/^~(?=$|[\\/])/, () => homedir());
}
