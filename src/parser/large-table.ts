// The parse tree of a lockfile takes several times the memory of its text. A large table is therefore cut between its
// entries, and each piece is parsed only once its reader gets there.
import { FreezeError } from '../model/errors.js';
import { interned, PIECE_LENGTH } from '../system/heap.js';
import { isRecord } from './values.js';

type Table = Record<string, unknown>;

export interface TableSyntax {
  /** A global pattern that matches just before the first line of an entry. */
  beforeEntry: RegExp;
  /** Parses some whole entries. A cut inside an entry must make it throw. */
  parseEntries(text: string): Table;
}

export interface DocumentSyntax extends TableSyntax {
  parse(text: string): Table;
  /** Some entry with this key. */
  entryNamed(key: string): string;
}

/** Where the entries of one of a document's tables seem to lie. */
export interface TableSpan {
  key: string;
  start: number;
  end: number;
}

/**
 * Runs `read` with a cutter. Cuts are made by the look of a line, so after any fault it runs again with none, and only
 * the whole text decides what is an error.
 */
export async function readInPieces<T>(read: (cutter?: TableCutter) => Promise<T>): Promise<T> {
  const cutter = new TableCutter();
  try {
    const result = await read(cutter);
    if (cutter.tables.every(({ isRead }) => isRead)) return result;
  } catch (error) {
    if (!(error instanceof FreezeError) || cutter.tables.length === 0) throw error;
  }
  return read();
}

export class TableCutter {
  readonly tables: LargeTable[] = [];

  /** A text that is all one table. */
  table(text: string, syntax: TableSyntax): Table | LargeTable {
    return text.length > PIECE_LENGTH ? this.cut(text, syntax) : syntax.parseEntries(text);
  }

  /** A document with a `LargeTable` as the value of each large span's key. */
  document(text: string, spans: readonly TableSpan[], syntax: DocumentSyntax): Table {
    const large = spans
      .filter(({ start, end }) => end - start > PIECE_LENGTH)
      .map((span) => ({
        ...span,
        table: this.cut(text.slice(span.start, span.end), syntax),
        // An entry that no file can foresee stands in for the span, and shows where the parser takes that to lie.
        placeholder: `cut${Math.random().toString(36).slice(2)}`,
      }));
    const kept = large.map(
      ({ start, placeholder }, index) => text.slice(large[index - 1]?.end, start) + syntax.entryNamed(placeholder),
    );
    const document = syntax.parse(kept.join('') + text.slice(large.at(-1)?.end));
    for (const { key, table, placeholder } of large) {
      if (!isRecord(document[key]) || Object.keys(document[key]).join() !== placeholder) throw cannotCut();
      document[key] = table;
    }
    return large.length > 0 ? withInternedStrings(document) : document;
  }

  private cut(text: string, syntax: TableSyntax): LargeTable {
    const table = new LargeTable(text, syntax);
    this.tables.push(table);
    return table;
  }
}

export class LargeTable {
  /** Only once every piece has been parsed is it certain that the cuts lay between entries. */
  #isRead = false;
  readonly #text: string;
  readonly #syntax: TableSyntax;

  constructor(text: string, syntax: TableSyntax) {
    this.#text = text;
    this.#syntax = syntax;
  }

  get isRead(): boolean {
    return this.#isRead;
  }

  *pieces(): Generator<Table> {
    const seen = new Set<string>();
    for (const [, text] of cutBetweenEntries(this.#text, this.#syntax.beforeEntry)) {
      const piece = this.#syntax.parseEntries(text);
      for (const key of Object.keys(piece)) {
        // In one table a repeated key would replace the earlier one, and a number would come first.
        if (seen.has(key) || /^\d+$/.test(key)) throw cannotCut();
        seen.add(key);
      }
      yield withInternedStrings(piece);
    }
    this.#isRead = true;
  }
}

/** The pieces of a table, of which one that was parsed whole has just one. No two have a key in common. */
export function piecesOf(table: Table | LargeTable): Iterable<Table> {
  return table instanceof LargeTable ? table.pieces() : [table];
}

export function* entriesIn(table: Table | LargeTable): Generator<[string, unknown]> {
  for (const piece of piecesOf(table)) yield* Object.entries(piece);
}

export function* cutBetweenEntries(text: string, beforeEntry: RegExp): Generator<[start: number, piece: string]> {
  for (let start = 0; start < text.length;) {
    beforeEntry.lastIndex = start + PIECE_LENGTH;
    const end = beforeEntry.test(text) ? beforeEntry.lastIndex : text.length;
    yield [start, text.slice(start, end)];
    start = end;
  }
}

function withInternedStrings(root: Table): Table {
  // YAML's aliases can lead to one table many times, or in a circle.
  const tables = new Set([root]);
  for (const table of tables) {
    for (const key in table) {
      const value = table[key];
      if (typeof value === 'string') table[key] = interned(value);
      else if (typeof value === 'object' && value !== null) tables.add(value as Table);
    }
  }
  return root;
}

function cannotCut(): FreezeError {
  return new FreezeError('lockfile', 'the lockfile cannot be read in pieces');
}
