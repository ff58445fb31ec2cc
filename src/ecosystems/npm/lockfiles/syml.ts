// Parses the text of Yarn's and pnpm's lockfiles. All but plain YAML goes to Yarn's parser, which calls its syntax SYML.
import { createRequire } from 'node:module';
import type * as Parsers from '@yarnpkg/parsers';
import { cutBetweenEntries, type LargeTable, type TableSpan } from '../../../parser/large-table.js';
import { readPlainYaml } from '../../../parser/plain-yaml.js';
import { damaged, type Lockfile } from './lockfile.js';

/** The parser takes this line as the sign of Yarn 1's own syntax. */
const CLASSIC_HEADER = '# yarn lockfile v1\n';

const BEFORE_CLASSIC_ENTRY = /\n(?=[^\s#])/g;
const BEFORE_TOP_ENTRY = /\n(?=[\w'"])/g;
const BEFORE_NESTED_ENTRY = /\n(?= {2}[\w'"/])/g;
const NESTED_TABLE = /\n(\w+):(?:\r?\n)+(?= {2}[\w'"/])/g;
const END_OF_NESTED_TABLE = /\n(?=\S)/g;
const ANCHOR = /(?<![\w&])&[^\s&]/;

/** What either of the library's two parsers throws. */
interface ParserError {
  mark?: { position?: number };
  location?: { start: { offset: number } };
}

/** YAML from `start` on, with every scalar a string. Each of `largeKeys` may hold a `LargeTable`. */
export function parseYamlLock(lockfile: Lockfile, start = 0, largeKeys: string[] = []): Record<string, unknown> {
  const text = lockfile.text.slice(start);
  const parseSome = (some: string): Record<string, unknown> => parseYaml(lockfile, some, start);
  // An alias may refer to an anchor in another piece.
  if (!lockfile.cutter || (text.includes('&') && ANCHOR.test(text))) return parseSome(text);
  return lockfile.cutter.document(text, nestedTablesIn(text, largeKeys), {
    beforeEntry: BEFORE_NESTED_ENTRY,
    parse: parseSome,
    parseEntries: parseSome,
    entryNamed: (key) => `  ${key}: {}\n`,
  });
}

/** YAML whose entries are all at the top. */
export function parseBerryLock(lockfile: Lockfile): Record<string, unknown> | LargeTable {
  const { text, cutter } = lockfile;
  const parseEntries = (some: string): Record<string, unknown> => parseYaml(lockfile, some, 0);
  return cutter?.table(text, { beforeEntry: BEFORE_TOP_ENTRY, parseEntries }) ?? parseEntries(text);
}

/** Descriptors that share an entry come back as several keys with one value. */
export function parseClassicLock(lockfile: Lockfile): Record<string, unknown> | LargeTable {
  const { text, cutter } = lockfile;
  const parseEntries = (some: string): Record<string, unknown> => parseClassicEntries(lockfile, some);
  return cutter?.table(text, { beforeEntry: BEFORE_CLASSIC_ENTRY, parseEntries }) ?? parseEntries(text);
}

function parseClassicEntries(lockfile: Lockfile, written: string): Record<string, unknown> {
  // The parser takes no space at a line's end. Empty lines in its place keep every offset.
  const text = written.replace(/(?<![ \t])[ \t]+(?=[\r\n]|$)/g, (run) => '\n'.repeat(run.length));
  const entries: Record<string, unknown> = {};
  // The parser overflows the stack on too many entries.
  for (const [start, piece] of cutBetweenEntries(text, BEFORE_CLASSIC_ENTRY))
    Object.assign(entries, parse(lockfile, CLASSIC_HEADER + piece, start - CLASSIC_HEADER.length));
  return entries;
}

function nestedTablesIn(text: string, keys: string[]): TableSpan[] {
  return [...text.matchAll(NESTED_TABLE)].flatMap(({ 0: header, 1: key = '', index }) => {
    if (!keys.includes(key)) return [];
    const start = (END_OF_NESTED_TABLE.lastIndex = index + header.length);
    return { key, start, end: END_OF_NESTED_TABLE.test(text) ? END_OF_NESTED_TABLE.lastIndex : text.length };
  });
}

function parseYaml(lockfile: Lockfile, text: string, shift: number): Record<string, unknown> {
  return readPlainYaml(text) ?? parse(lockfile, text, shift);
}

function parse(lockfile: Lockfile, text: string, shift: number): Record<string, unknown> {
  const { parseSyml } = createRequire(import.meta.url)('@yarnpkg/parsers') as typeof Parsers;
  try {
    return parseSyml(text);
  } catch (error) {
    const { mark, location } = error as ParserError;
    const offset = mark?.position ?? location?.start.offset;
    const where = offset === undefined ? undefined : Math.min(offset + shift, lockfile.text.trimEnd().length);
    throw damaged(lockfile, 'the lockfile has a syntax error', where);
  }
}
