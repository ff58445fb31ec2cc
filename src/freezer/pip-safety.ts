// Makes sure that pip reads the output as freeze does. Otherwise a comment or a remote file could hide a requirement
// from freeze that pip would install.
import { remoteRefusal } from '../model/address.js';
import { placed } from '../model/errors.js';
import { decodeExactly } from '../parser/encoding.js';
import { plainText } from '../parser/logical-line.js';
import { parseLine } from '../parser/parse.js';
import { PIP_LINE_BREAKS } from '../parser/spelling.js';
import { writtenLineOf } from '../parser/statement.js';
import type { Line, TemplateFile } from '../template/template.js';
import type { FreezeJob } from './job.js';
import type { Row } from './row.js';

/** A character that pip takes for a line break, followed by text that is not a comment. */
const HIDING_BREAK = new RegExp(`${PIP_LINE_BREAKS.source}(?=[^\\S\\r\\n]*[^\\s#])`, 'g');

/**
 * Returns the row with anything that pip would read differently replaced. Rows that pip never reads stay as they are.
 */
export function safeForPip(row: Row, { line, file, job }: { line: Line; file: TemplateFile; job: FreezeJob }): Row {
  const { dialect, reporter } = job;
  if (!dialect.isReadAlike) return row;
  const { document, origin } = file.loaded;
  const place = { ...origin, line: line.statement.line };
  if (!document.remote) {
    const start = row.text.search(/(?<=^|\s)#/);
    const comment = start < 0 ? '' : row.text.slice(start);
    if (comment.search(HIDING_BREAK) < 0) return row;
    reporter.warn('pip would start a new line inside this comment, so that character becomes a space', { place });
    return { ...row, text: row.text.slice(0, start) + comment.replace(HIDING_BREAK, ' ') };
  }

  const text = row.text.replace(PIP_LINE_BREAKS, ' ');
  const statement = parseLine(text, origin);
  const start = 'comment' in statement ? (statement.comment?.start ?? text.length) : Math.max(0, text.indexOf('#'));
  // pip does not skip invisible characters, and would join the next line to a comment that ends in a backslash.
  const code = plainText(text.slice(0, start).replace(/\p{Cf}$/u, ' '));
  const comment = text.slice(start).replace(/\\(?=[\r\n]*$)/, code.trim() ? '\\ ' : '\\');
  const safe = parseLine(code + comment, origin);
  if ((safe.kind === 'requirement' || safe.kind === 'options') && !dialect.isReadAlike(writtenLineOf(safe)))
    throw placed(remoteRefusal('hold a line that pip would read in another way'), place);
  return { ...row, text: code + comment, isRemote: true };
}

/** Disables a remote file's `coding:` comment, since pip would decode the whole UTF-8 output by it. */
export function withoutRemoteEncoding(rows: Row[]): Row[] {
  const declaration = /(?<=^#.*coding)[:=](?!\s*utf-?8\b)/g;
  return rows.map((row, index) =>
    index < 2 && row.isRemote ? { ...row, text: row.text.replace(declaration, ' $&') } : row,
  );
}

/** The user's own `coding:` comment stays, unless pip would then fail on the output or find other lines in it. */
export function withTrueEncoding(text: string, { dialect, reporter }: FreezeJob): string {
  const declaration = /^((?:[^\n]*\n)??#[^\n]*?coding[:=]\s*)([-\w.]+)/;
  const encoding = dialect.isReadAlike && declaration.exec(text)?.[2];
  if (!encoding || /^utf-?8/i.test(encoding) || !/\P{ASCII}/u.test(text)) return text;
  const codeOf = (some: string): string => some.replace(PIP_LINE_BREAKS, '\n').replace(/(?<=^|\s)#.*/g, '');
  const seen = decodeExactly(Buffer.from(text), encoding);
  if (seen !== undefined && codeOf(seen) === codeOf(text)) return text;
  reporter.notice(`the output is UTF-8, so its comment says that in place of \`${encoding}\`, for pip`);
  return text.replace(declaration, '$1utf-8');
}
