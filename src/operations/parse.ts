import { tooLarge } from '../disk/files.js';
import { LIMITS } from '../limits.js';
import { decodeText } from '../parser/encoding.js';
import { parseStatements } from '../parser/parse.js';
import type { Statement } from '../parser/statement.js';

/** One line of a file, with the lines that continue it. */
export interface ParsedLine {
  kind: 'blank' | 'comment' | 'heading' | 'note' | 'requirement' | 'include' | 'options';
  /** Exactly as written, with its line end. */
  text: string;
  line: number;
  /** The package, URL or path of a requirement, or the file of an include. */
  target: string | null;
  marker: string | null;
  /** The options, by long name. `-e`, `-r` and `-c` are among them, with no value. */
  options: { name: string; value: string | null }[];
  /** The comment, with its `#`. */
  comment: string | null;
}

/** Splits one file into lines and their parts. It follows no include and knows no ecosystem: `list` does both. */
export function parse(content: string | Uint8Array, options: { file?: string } = {}): ParsedLine[] {
  const { file = '<text>' } = options;
  if (Buffer.byteLength(content) > LIMITS.requirementsBytes) throw tooLarge(file, LIMITS.requirementsBytes);
  const text = typeof content === 'string' ? content : decodeText(content, file).text;
  return parseStatements(text, { file }).map(lineOf);
}

/** The text that `parse` was given. */
export function print(lines: readonly Pick<ParsedLine, 'text'>[]): string {
  return lines.map((line) => line.text).join('');
}

function lineOf(statement: Statement): ParsedLine {
  const { kind, raw, line } = statement;
  const parsed: ParsedLine = { kind, text: raw, line, target: null, marker: null, options: [], comment: null };
  if (!('comment' in statement)) return { ...parsed, comment: kind === 'blank' ? null : raw.trim() };
  parsed.comment = statement.comment?.text ?? null;
  if (statement.kind === 'include') {
    const name = statement.constraint ? 'constraint' : 'requirement';
    return { ...parsed, target: statement.reference.text, options: [{ name, value: null }] };
  }
  parsed.options = statement.options.map(({ name, value }) => ({ name, value: value?.text ?? null }));
  if (statement.kind === 'options') return parsed;
  if (statement.editable) parsed.options.unshift({ name: 'editable', value: null });
  return { ...parsed, target: statement.target.text, marker: statement.marker?.text ?? null };
}
