import type { Place } from '../model/errors.js';
import type { Token } from './statement.js';

const INVISIBLE = /[\u00ad\u200b-\u200f\u2060\ufeff]/g;
const LOOKALIKE = /[\u00a0\u2000-\u200a\u202f\u205f\u3000\f\v\u2018-\u201f\u2010\u2011]/g;
const PLAIN: Record<string, string> = {
  ...{ '‘': "'", '’': "'", '‚': "'", '‛': "'" },
  ...{ '“': '"', '”': '"', '„': '"', '‟': '"' },
  ...{ '‐': '-', '‑': '-' },
};
const PHYSICAL_LINE = /([^\r\n]*)(?:\r\n|\r|\n|$)/y;
/** Printable ASCII with no comment or backslash, as nearly every line of a frozen file is. */
const SIMPLE_LINE = /([ -"$-[\]-~]*)(?:\r\n|\r|\n|$)/y;
const COMMENT_START = /(?<=^|[ \t])#/;

/** Physical lines joined at their backslashes, read in plain characters. */
export interface LogicalLine {
  raw: string;
  line: number;
  lineCount: number;
  /** Everything before the comment. */
  body: string;
  comment: Token | null;
  mistake?: 'continued comment' | 'space after backslash';
  /** Maps offsets in `body` to `raw`: from each `offset` on, `raw` is ahead by `shift` characters. */
  shifts: [offset: number, shift: number][];
}

/** Replaces the curly quotes, special spaces and invisible characters of pasted text with plain ones. */
export function plainText(text: string): string {
  return /[^\t -~]/.test(text) ? text.replace(INVISIBLE, '').replace(LOOKALIKE, (found) => PLAIN[found] ?? ' ') : text;
}

export function readLogicalLine(text: string, start: number, line: number): LogicalLine {
  SIMPLE_LINE.lastIndex = start;
  const simple = SIMPLE_LINE.exec(text);
  if (simple) return { raw: simple[0], line, lineCount: 1, body: simple[1] as string, comment: null, shifts: [] };

  const result: LogicalLine = { raw: '', line, lineCount: 0, body: '', comment: null, shifts: [] };
  let at = start;
  for (let continues = true; continues;) {
    const [whole, written] = physicalLine(text, at);
    const offset = at - start;
    at += whole.length;
    result.lineCount++;
    // Invisible characters keep their width here, so that offsets hold.
    const aligned = plainText(written.replace(INVISIBLE, '\u200a'));
    const hash = aligned.includes('#') ? aligned.search(COMMENT_START) : -1;
    const code = hash < 0 ? aligned : aligned.slice(0, hash);
    const backslash = hash < 0 && code.trimEnd().endsWith('\\');
    appendBody(result, written.slice(0, backslash ? code.trimEnd().length - 1 : code.length), offset);
    if (hash >= 0) result.comment = { text: written.slice(hash), start: offset + hash, end: offset + written.length };
    if (hash >= 0 && code.trim() && written.endsWith('\\')) result.mistake = 'continued comment';
    if (backslash && !code.endsWith('\\')) result.mistake = 'space after backslash';
    continues = backslash && /^\s*[^\s#]/.test(plainText(physicalLine(text, at)[1]));
  }
  result.raw = text.slice(start, at);
  return result;
}

/** `body` from `from` to `to`, with its offsets in `raw`. */
export function tokenOf({ body, shifts }: LogicalLine, from: number, to: number): Token {
  const start = rawOffset(shifts, from);
  return { text: body.slice(from, to), start, end: to > from ? rawOffset(shifts, to - 1) + 1 : start };
}

export function placeIn(
  origin: Pick<Place, 'file' | 'includedFrom'>,
  { raw, line }: { raw: string; line: number },
  span: { start: number; end: number },
): Place {
  const before = span.start === 0 ? [''] : raw.slice(0, span.start).split(/\r\n|\r|\n/);
  const column = (before.at(-1)?.length ?? 0) + 1;
  const text = physicalLine(raw, span.start - column + 1)[1];
  const length = Math.max(1, Math.min(span.end - span.start, text.length - column + 1));
  return { file: origin.file, includedFrom: origin.includedFrom, line: line + before.length - 1, column, length, text };
}

function physicalLine(text: string, at: number): [whole: string, content: string] {
  PHYSICAL_LINE.lastIndex = at;
  const match = PHYSICAL_LINE.exec(text);
  return [match?.[0] ?? '', match?.[1] ?? ''];
}

function appendBody(line: LogicalLine, written: string, offset: number): void {
  let at = offset;
  for (const piece of written.split(INVISIBLE)) {
    if (at !== line.body.length) line.shifts.push([line.body.length, at - line.body.length]);
    line.body += plainText(piece);
    at += piece.length + 1;
  }
}

function rawOffset(shifts: LogicalLine['shifts'], offset: number): number {
  let [low, high] = [0, shifts.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if ((shifts[middle]?.[0] ?? 0) <= offset) low = middle + 1;
    else high = middle;
  }
  return offset + (shifts[low - 1]?.[1] ?? 0);
}
