import { createRequire } from 'node:module';
import type * as Toml from 'smol-toml';
import { LIMITS } from '../limits.js';
import { FreezeError, messageOf } from '../model/errors.js';
import { isLarge } from '../system/heap.js';
import { cutBetweenEntries } from './large-table.js';
import { MEND_HINT } from './setting.js';

/** Parses TOML, and reports the line and column of an error. The library is loaded on first use. */
export function parseToml(text: string, file: string): unknown {
  const toml = createRequire(import.meta.url)('smol-toml') as typeof Toml;
  try {
    return (isLarge(text.length, LIMITS.lockfileBytes) && parseInPieces(text, toml)) || toml.parse(text);
  } catch (cause) {
    const { line, column } = cause as Partial<Toml.TomlError>;
    // The rest of the library's message quotes the file.
    const [reason] = messageOf(cause)
      .replace(/^Invalid TOML document: /, '')
      .split('\n');
    throw new FreezeError('syntax', `this is not valid TOML: ${reason}`, {
      place: { file, line, column },
      hint: MEND_HINT,
    });
  }
}

/**
 * The parser's notes on every table take as much memory as the tables do, so a text is cut between the items of its first
 * array of tables. Undefined if the pieces might not mean what the whole does, which alone decides what is an error.
 */
function parseInPieces(text: string, toml: typeof Toml): Toml.TomlTable | undefined {
  const key = /^\[\[(\w+)\]\]$/m.exec(text)?.[1];
  if (key === undefined) return undefined;
  const document = Object.create(null) as Toml.TomlTable;
  const items: Toml.TomlValue[] = [];
  try {
    for (const [start, piece] of cutBetweenEntries(text, new RegExp(`\\n(?=\\[\\[${key}\\]\\])`, 'g'))) {
      // This throws if the first piece gives the key a value that no item may follow.
      if (start === 0) toml.parse(`${piece}\n[[${key}]]`);
      const tables = toml.parse(piece);
      if (Object.keys(tables).some((name) => name !== key && name in document)) return undefined;
      for (const item of (tables[key] ?? []) as Toml.TomlValue[]) items.push(item);
      Object.assign(document, tables, { [key]: items });
    }
  } catch {
    return undefined;
  }
  return items.length > 0 ? document : undefined;
}
