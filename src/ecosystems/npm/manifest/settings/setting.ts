// Parses the managers' settings files.
import { createRequire } from 'node:module';
import type * as Yaml from 'yaml';
import { FreezeError, messageOf, type Place } from '../../../../model/errors.js';
import { placeOfOffset } from '../../../../parser/json.js';
import { MEND_HINT, Setting } from '../../../../parser/setting.js';
import { parseToml } from '../../../../parser/toml.js';
import { stringOf } from '../../../../parser/values.js';
import { parseManifest } from '../manifest.js';

// Parsers are loaded late, so that a project without such files pays nothing.
const require = createRequire(import.meta.url);

/** The whole of one file. An absent file has no value. */
export function parseSettingsFile(file: string, written: string | undefined): Setting {
  const text = written?.replace(/^\uFEFF/, '') ?? '';
  return new Setting(written === undefined ? undefined : parse(text, file), { file, text });
}

function parse(text: string, file: string): unknown {
  if (file.endsWith('.json')) return parseManifest(text, file);
  if (/\.ya?ml$/.test(file)) return parseYaml(text, file);
  return file.endsWith('.toml') ? parseToml(text, file) : parseKeyValueLines(text);
}

/** Numbers stay text, or the range `1.10` would become 1.1. */
function parseYaml(text: string, file: string): unknown {
  const yaml = require('yaml') as typeof Yaml;
  try {
    return yaml.parse(text, {
      schema: 'failsafe',
      customTags: ['null'],
      merge: true,
      prettyErrors: false,
      logLevel: 'error',
    });
  } catch (cause) {
    const { line, column } = cause instanceof yaml.YAMLError ? placeOfOffset(text, cause.pos[0], file) : ({} as Place);
    throw new FreezeError('syntax', `this is not valid YAML: ${messageOf(cause)}`, {
      place: { file, line, column },
      hint: MEND_HINT,
    });
  }
}

/** `.npmrc` has `key=value` and `key[]=item`, and `.yarnrc` has `key value`. Either may quote both. */
function parseKeyValueLines(text: string): Record<string, unknown> {
  const table = new Map<string, unknown>();
  const unquoted = (word: string): string => word.replace(/^(["'])(.*)\1$/, '$2');
  for (const line of text.split(/\r\n|\r|\n/)) {
    const [, written, list, rest = ''] = /^\s*("[^"]*"|[^\s=#;[]+)(\[\])?\s*=?\s*(.*)$/.exec(line) ?? [];
    if (written === undefined) continue;
    const [key, value] = [unquoted(written), stringOf(unquoted(rest.replace(/\s[#;].*/, '').trim())) ?? 'true'];
    table.set(key, list ? [table.get(key) ?? [], value].flat() : value);
  }
  return Object.fromEntries(table);
}
