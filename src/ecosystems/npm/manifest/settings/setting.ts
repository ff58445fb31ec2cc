// Parses the managers' settings files, and keeps each value together with its place.
import { createRequire } from 'node:module';
import { basename } from 'node:path';
import type * as Toml from 'smol-toml';
import type * as Yaml from 'yaml';
import { FreezeError, messageOf, type Place } from '../../../../model/errors.js';
import { placeOfOffset } from '../../../../parser/json.js';
import { isRecord, parseManifest, recordOf, stringOf } from '../manifest.js';
import type { NamedSetting } from './settings.js';

// Parsers are loaded late, so that a project without such files pays nothing.
const require = createRequire(import.meta.url);

/** A value in a settings file, which may be absent or of any type. */
export class Setting {
  constructor(
    readonly value: unknown,
    private readonly source: { file: string; text: string },
    private readonly keys: readonly string[] = [],
  ) {}

  get(key: string): Setting {
    const table = recordOf(this.value);
    return new Setting(Object.hasOwn(table, key) ? table[key] : undefined, this.source, [...this.keys, key]);
  }

  entries(): [string, Setting][] {
    return Object.keys(recordOf(this.value)).map((key) => [key, this.get(key)]);
  }

  get isSet(): boolean {
    return this.value !== undefined && this.value !== null;
  }

  /** Whether it is set to something other than `false` or an empty table or list. */
  get isOn(): boolean {
    if (isRecord(this.value) || Array.isArray(this.value)) return Object.keys(this.value).length > 0;
    return this.isSet && this.text !== 'false';
  }

  get isOff(): boolean {
    return this.text === 'false';
  }

  get text(): string | undefined {
    return textOf(this.value);
  }

  /** The line on which its keys have all been seen. The line's text is left out, since it may hold a token. */
  get place(): Place {
    const { file, text } = this.source;
    let offset: number | undefined;
    for (const key of this.keys) {
      const pattern = new RegExp(`(?<=^|[\\s"'{,.[])${key.replace(/[^\w]/g, '\\$&')}["']?\\s*[:=.[\\]" ]`, 'g');
      pattern.lastIndex = offset ?? 0;
      offset = pattern.exec(text)?.index ?? offset;
    }
    return offset === undefined ? { file } : { file, line: placeOfOffset(text, offset, file).line };
  }

  get named(): NamedSetting {
    return { label: this.keys.join('.') || basename(this.source.file), place: this.place };
  }
}

/** A scalar as text. */
export function textOf(value: unknown): string | undefined {
  return ['string', 'number', 'boolean'].includes(typeof value) ? String(value) : undefined;
}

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
    throw invalid(`this is not valid YAML: ${messageOf(cause)}`, { file, line, column });
  }
}

function parseToml(text: string, file: string): unknown {
  const toml = require('smol-toml') as typeof Toml;
  try {
    return toml.parse(text);
  } catch (cause) {
    const { line, column } = cause as Partial<Toml.TomlError>;
    // The rest of the library's message quotes the file.
    const [reason] = messageOf(cause)
      .replace(/^Invalid TOML document: /, '')
      .split('\n');
    throw invalid(`this is not valid TOML: ${reason}`, { file, line, column });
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

function invalid(message: string, place: Place): FreezeError {
  return new FreezeError('syntax', message, { place, hint: 'mend the file, or restore it from version control' });
}
