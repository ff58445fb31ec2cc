// Keeps each value of a settings file, a manifest or a lockfile together with its place.
import { basename } from 'node:path';
import { type ErrorCode, FreezeError, type Place, placed } from '../model/errors.js';
import { interned } from '../system/heap.js';
import { isRecord, recordOf, textOf } from './values.js';

export const MEND_HINT = 'mend the file, or restore it from version control';

export interface SettingsSource {
  file: string;
  text: string;
  /** The code and the hint of the errors about its values. */
  errors?: { code: ErrorCode; hint: string };
}

/** The entries of one table or the items of one list. Their offsets are found together, so that it is read only once. */
interface Siblings {
  find(): (number | undefined)[];
  offsets?: (number | undefined)[];
}

/** How a value is reached. A list's item has no key, and a value that was asked for by its key has no siblings. */
interface Path {
  parent: Setting;
  key: string | undefined;
  siblings: Siblings | undefined;
  index: number;
}

const lineStarts = new WeakMap<SettingsSource, number[]>();

/** A value in a file, which may be absent or of any type. */
export class Setting {
  /** Parsers give no positions, so it is searched for, and only once it is needed. */
  private found: [offset: number | undefined] | undefined;

  constructor(
    readonly value: unknown,
    private readonly source: SettingsSource,
    private readonly path?: Path,
  ) {}

  /** The value at a path of keys. */
  get(key: string, ...more: string[]): Setting {
    const value = isRecord(this.value) && Object.hasOwn(this.value, key) ? this.value[key] : undefined;
    const next = new Setting(value, this.source, { parent: this, key, siblings: undefined, index: 0 });
    return more.length === 0 ? next : next.get(...(more as [string]));
  }

  entries(): [string, Setting][] {
    const table = recordOf(this.value);
    const keys = Object.keys(table);
    const siblings = { find: () => this.offsetsInOrder(keys, (key, from) => this.findKey(key, from)) };
    return keys.map((key, index) => [
      key,
      new Setting(table[key], this.source, { parent: this, key, siblings, index }),
    ]);
  }

  /** The entries of a table, which may be absent. Any other type is an error. */
  table(): [string, Setting][] {
    if (this.isSet && !isRecord(this.value)) throw this.wrongType('a table');
    return this.entries();
  }

  /** The items of a list, which may be absent. Any other type is an error. */
  list(): Setting[] {
    if (!this.isSet) return [];
    if (!Array.isArray(this.value)) throw this.wrongType('a list');
    const values: unknown[] = this.value;
    const siblings = { find: () => this.offsetsOfItems(values) };
    return values.map(
      (value, index) => new Setting(value, this.source, { parent: this, key: undefined, siblings, index }),
    );
  }

  /** The items of a list that is read only once. The parsed file gives them up, so that they can be collected. */
  takeList(): Setting[] {
    const items = new Setting(Array.isArray(this.value) ? this.value.splice(0) : this.value, this.source, this.path);
    return items.list();
  }

  /** The items of a list, or the value itself where a list of one may be written without brackets. */
  oneOrMore(): Setting[] {
    return this.isSet && !Array.isArray(this.value) ? [this] : this.list();
  }

  string(): string {
    return interned(this.passingString());
  }

  /** For a caller that keeps no part of the string, which may be a view of the file's whole text. */
  passingString(): string {
    if (typeof this.value !== 'string') throw this.wrongType('text');
    return this.value;
  }

  optionalString(): string | undefined {
    return this.isSet ? this.string() : undefined;
  }

  strings(): string[] {
    return this.list().map((item) => item.string());
  }

  /** Parses its text, and gives an error the place of this value. */
  read<T>(parse: (text: string) => T): T {
    try {
      return parse(this.string());
    } catch (error) {
      throw placed(error, this.place);
    }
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
    const { file } = this.source;
    const offset = this.locate();
    return offset === undefined ? { file } : { file, line: lineAt(this.source, offset) };
  }

  get named(): { label: string; place: Place } {
    return { label: this.keys.join('.') || basename(this.source.file), place: this.place };
  }

  error(message: string, hint = this.source.errors?.hint ?? MEND_HINT): FreezeError {
    return new FreezeError(this.source.errors?.code ?? 'syntax', message, { place: { line: 1, ...this.place }, hint });
  }

  private wrongType(expected: string): FreezeError {
    return this.error(`\`${this.named.label}\` ${this.isSet ? `must be ${expected}` : 'is missing'}`);
  }

  private get keys(): string[] {
    if (!this.path) return [];
    const { parent, key } = this.path;
    return key === undefined ? parent.keys : [...parent.keys, key];
  }

  private locate(): number | undefined {
    if (!this.path) return undefined;
    const { parent, key = '', siblings, index } = this.path;
    if (siblings) return (siblings.offsets ??= siblings.find())[index];
    return (this.found ??= [this.findKey(key, parent.locate()) ?? parent.locate()])[0];
  }

  private offsetsOfItems(values: readonly unknown[]): (number | undefined)[] {
    const header = `[[${this.keys.join('.')}]]`;
    const hasHeaders = this.source.text.includes(header);
    return this.offsetsInOrder(values, (value, from) => {
      if (hasHeaders) return this.findText(header, from === this.locate() ? (from ?? 0) - header.length : from);
      const [first] = isRecord(value) ? Object.values(value) : [value];
      return this.findText(textOf(first) ?? '', from);
    });
  }

  /** Each child is searched for after the one before it. */
  private offsetsInOrder<T>(
    children: readonly T[],
    find: (child: T, from: number | undefined) => number | undefined,
  ): (number | undefined)[] {
    let from = this.locate();
    return children.map((child) => {
      const offset = find(child, from);
      if (offset !== undefined) from = offset + 1;
      return offset ?? find(child, this.locate()) ?? this.locate();
    });
  }

  private findKey(key: string, from = 0): number | undefined {
    const { text } = this.source;
    const after = /["']?\s*[:=.[\]" ]/y;
    for (let at = this.findText(key, from); at !== undefined && key !== ''; at = this.findText(key, at + 1)) {
      after.lastIndex = at + key.length;
      if (/^[\s"'{,.[]?$/.test(text[at - 1] ?? '') && after.test(text)) return at;
    }
    return undefined;
  }

  private findText(wanted: string, from = 0): number | undefined {
    const at = this.source.text.indexOf(wanted, from);
    return at < 0 ? undefined : at;
  }
}

function lineAt(source: SettingsSource, offset: number): number {
  const starts = lineStarts.get(source) ?? [...source.text.matchAll(/\r\n|\r|\n/g)].map(({ index }) => index + 1);
  lineStarts.set(source, starts);
  let [low, high] = [0, starts.length];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if ((starts[middle] as number) <= offset) low = middle + 1;
    else high = middle;
  }
  return low + 1;
}
