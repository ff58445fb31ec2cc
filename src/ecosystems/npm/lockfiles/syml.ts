// Parses the text of Yarn's and pnpm's lockfiles with Yarn's own parser, which calls its syntax SYML.
import { parseSyml } from '@yarnpkg/parsers';
import { damaged, type Lockfile } from './lockfile.js';

/** The parser takes this line as the sign of Yarn 1's own syntax. */
const CLASSIC_HEADER = '# yarn lockfile v1\n';

/** The parser overflows the stack on too many entries, and so gets the text in pieces of about this size. */
const CLASSIC_PIECE = 256 * 1024;
const NEXT_ENTRY = /(?<=\n)[^\s#]/g;

/** What either of the library's two parsers throws. */
interface ParserError {
  mark?: { position?: number };
  location?: { start: { offset: number } };
}

/** YAML from `start` on, with every scalar a string. This parser is many times faster than the `yaml` package. */
export function parseYamlLock(lockfile: Lockfile, start = 0): Record<string, unknown> {
  return parse(lockfile, lockfile.text.slice(start), start);
}

/** Descriptors that share an entry come back as several keys with one value. */
export function parseClassicLock(lockfile: Lockfile): Record<string, unknown> {
  // The parser takes no space at a line's end. Empty lines in its place keep every offset.
  const text = lockfile.text.replace(/[ \t]+/g, (run, at: number, all: string) =>
    /^[\r\n]?$/.test(all.charAt(at + run.length)) ? '\n'.repeat(run.length) : run,
  );
  const entries: Record<string, unknown> = {};
  for (let start = 0; start < text.length;) {
    NEXT_ENTRY.lastIndex = start + CLASSIC_PIECE;
    const end = NEXT_ENTRY.exec(text)?.index ?? text.length;
    Object.assign(entries, parse(lockfile, CLASSIC_HEADER + text.slice(start, end), start - CLASSIC_HEADER.length));
    start = end;
  }
  return entries;
}

function parse(lockfile: Lockfile, text: string, shift: number): Record<string, unknown> {
  try {
    return parseSyml(text);
  } catch (error) {
    const { mark, location } = error as ParserError;
    const offset = mark?.position ?? location?.start.offset;
    const where = offset === undefined ? undefined : Math.min(offset + shift, lockfile.text.trimEnd().length);
    throw damaged(lockfile, 'the lockfile has a syntax error', where);
  }
}
