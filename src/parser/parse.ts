/*
 * statement   = [ requirement | "-e" requirement | "-r" REFERENCE | "-c" REFERENCE | option+ ] [ comment ]
 * requirement = TARGET ( ";" MARKER | option )*
 * option      = "-x" [ VALUE ] | "--name" [ ( "=" | " " ) VALUE ]
 * comment     = "#" to the end of the line, at its start or after white space
 *
 * A backslash continues a line. What a TARGET means is the ecosystem's business.
 *
 * Where this reads a line differently from pip, pip would drop something without a word:
 * - A backslash in a comment continues nothing. pip loses the next line.
 * - A backslash inside a value is a path separator. pip removes it.
 * - An unquoted path may hold spaces. pip reads only its first word.
 * - `--hash` without a requirement, a second `-r` and stray words are errors. pip ignores them.
 */
import { NONE } from '../collections.js';
import { LIMITS } from '../limits.js';
import { FreezeError, type Place } from '../model/errors.js';
import { tuneHeapFor } from '../system/heap.js';
import { closestWord } from '../text/similar.js';
import { type LogicalLine, placeIn, plainText, readLogicalLine, tokenOf } from './logical-line.js';
import { HEADING, parseNote } from './notes.js';
import { findOption, LONG_OPTIONS, scopeOf } from './options.js';
import type { Statement, Token, WrittenOption } from './statement.js';

export type Origin = Pick<Place, 'file' | 'includedFrom'>;

/** Memory grows with lines, and 16 MiB of very short ones would exhaust it. */
const MAX_LINES = 1_000_000;
const ONE_WORD = /^[\w@][\w@/.=+-]*$/;
const OPTION_NAME = /--[\w-]*|-\S?/y;
const WORD = /(?:"[^"]*"|'[^']*'|\S)[^\s"']*/y;
const NEXT_OPTION = /(?<=\s)(?:--|-[A-Za-z])/g;
// In a URL a semicolon is an ordinary character, unless white space stands next to it.
const END_OF_URL = /(?<=\s)(?:--|-[A-Za-z]|;)|;(?=\s|$)/g;
const END_OF_TARGET = /(?<=\s)(?:--|-[A-Za-z])|;/g;
/** With a further slash in its word, `//` starts the path of a Windows share. */
const SLASH_COMMENT = /(?<=^|\s)\/\/(?![^\s/]+\/\S)/;
const END_OF_MARKER = /"[^"]*"|'[^']*'|(?<=\s)(?:--|-[A-Za-z])/g;

export class ConflictMarkerError extends FreezeError {
  constructor(place: Place) {
    const hint =
      'keep one side, and remove the markers; in a frozen file, `freeze lock -r TEMPLATE FILE` merges the two';
    super('syntax', 'this is a merge conflict', { place, hint });
  }
}

export function parseStatements(text: string, origin: Origin): Statement[] {
  tuneHeapFor(text.length, LIMITS.requirementsBytes);
  const statements: Statement[] = [];
  for (let at = 0, line = 1; at < text.length;) {
    if (statements.length === MAX_LINES) {
      throw new FreezeError('limit', `the file has more than ${MAX_LINES} lines`, {
        place: { ...origin, line },
        hint: 'check that it is the file you meant',
      });
    }
    const logical = readLogicalLine(text, at, line);
    statements.push(parseStatement(logical, origin));
    at += logical.raw.length;
    line += logical.lineCount;
  }
  return statements;
}

/** Parses a single line, such as one inside a note or on the command line. */
export function parseLine(text: string, origin: Origin, line = 1): Statement {
  return parseStatement(readLogicalLine(text, 0, line), origin);
}

function parseStatement(logical: LogicalLine, origin: Origin): Statement {
  const { raw, line, comment, body } = logical;
  // Most lines are just `name==version`, and need no reader.
  if (!comment && logical.lineCount === 1 && raw.startsWith(body) && !logical.mistake && ONE_WORD.test(body)) {
    const target = { text: body, start: 0, end: body.length };
    const { end } = target;
    return {
      kind: 'requirement',
      raw,
      line,
      comment,
      mistake: undefined,
      editable: false,
      subject: target,
      target,
      marker: null,
      options: NONE,
      end,
    };
  }
  if (body.trim() !== '') return new InstructionReader(logical, origin).read();
  if (!comment) return { kind: 'blank', raw, line };
  const text = plainText(comment.text).trimEnd();
  if (text === HEADING) return { kind: 'heading', raw, line };
  const note = parseNote(comment.text);
  return note ? { kind: 'note', raw, line, note } : { kind: 'comment', raw, line };
}

class InstructionReader {
  private readonly body: string;
  private at = 0;
  /** The offset in the raw text at which the last token ends. */
  private end = 0;

  constructor(
    private readonly logical: LogicalLine,
    private readonly origin: Origin,
  ) {
    this.body = logical.body;
  }

  read(): Statement {
    this.refuseInvalidText();
    this.refuseSlashComment();
    const { raw, line, comment, mistake } = this.logical;
    const plain = this.skipSpace() === '-' ? null : this.readTarget();
    const options: WrittenOption[] = [];
    let marker: Token | null = null;
    for (let next = this.skipSpace(); next; next = this.skipSpace()) {
      if (next === ';' && !marker) marker = this.readMarker();
      else options.push(this.readOption());
    }
    const [subject, second] = options.filter((option) => scopeOf(option.name) === 'subject');
    const surplus = plain ? subject : second;
    if (surplus) this.fail(surplus, 'one line names two things', 'give each requirement or include a line of its own');

    const others = options.filter((option) => option !== subject);
    const target = plain ?? (subject?.name === 'editable' ? subject.value : null);
    if (target) {
      const { start, end } = subject ?? target;
      const text = raw.slice(start, end);
      const whole = !subject && text === target.text ? target : { text, start, end };
      return {
        kind: 'requirement',
        raw,
        line,
        comment,
        mistake,
        editable: !plain,
        subject: whole,
        target,
        marker,
        // A filtered array keeps room for more items, and a copy has none.
        options: others.length > 0 ? others.slice() : NONE,
        end: this.end,
      };
    }
    this.refuseLoneQualifiers(others, marker, subject);
    if (!subject?.value) return { kind: 'options', raw, line, comment, mistake, options };
    return {
      kind: 'include',
      raw,
      line,
      comment,
      mistake,
      constraint: subject.name === 'constraint',
      reference: subject.value,
    };
  }

  private refuseInvalidText(): void {
    const found = /^(?:<{7}|={7}|>{7}|\|{7})(?= |$)|(?!\t)\p{Cc}|(?<=^|\s)[–—]|(?<=\s)\\(?=\s|$)/u.exec(this.body);
    if (!found) return;
    const token = tokenOf(this.logical, found.index, found.index + found[0].length);
    if (token.text.length > 1) throw new ConflictMarkerError(placeIn(this.origin, this.logical, token));
    if (token.text === '\\') this.fail(token, 'this backslash continues nothing', 'it must be last on its line');
    if (/[–—]/.test(token.text)) this.fail(token, `\`${token.text}\` is a typographic dash`, 'write `-` or `--`');
    const code = token.text.charCodeAt(0).toString(16).toUpperCase().padStart(4, '0');
    this.fail(
      token,
      `the line holds the control character U+${code}`,
      'a requirements file is plain text: save it as UTF-8',
    );
  }

  private refuseSlashComment(): void {
    const at = this.body.includes('//') ? this.body.search(SLASH_COMMENT) : -1;
    if (at < 0) return;
    const mended = `${this.body.slice(0, at)}#${this.body.slice(at + 2)}`.trim();
    this.fail(tokenOf(this.logical, at, at + 2), 'a comment starts with `#`, not with `//`', `write \`${mended}\``);
  }

  private refuseLoneQualifiers(options: WrittenOption[], marker: Token | null, include?: WrittenOption): void {
    const stray = options.find((option) => include ?? scopeOf(option.name) === 'line');
    if (include && (stray ?? marker)) {
      this.fail(stray ?? (marker as Token), 'an include takes no options or marker', 'give it a line of its own');
    }
    const hint = 'the line above probably lacks a `\\` at its end';
    if (stray) this.fail(stray, `\`--${stray.name}\` belongs to no requirement`, hint);
    if (marker) this.fail(marker, 'this marker belongs to no requirement', hint);
  }

  private readTarget(): Token {
    const quoted = this.readQuoted();
    if (quoted) return quoted;
    const semicolon = this.body.indexOf(';', this.at);
    const isUrl = semicolon >= 0 && this.body.slice(this.at, semicolon).includes('://');
    const target = this.readUntil(isUrl ? END_OF_URL : END_OF_TARGET);
    if (target.text) return target;
    return this.fail(
      target,
      'this marker belongs to no requirement',
      'the line above probably lacks a `\\` at its end',
    );
  }

  private readMarker(): Token {
    this.at++;
    this.skipSpace();
    END_OF_MARKER.lastIndex = this.at;
    let found = END_OF_MARKER.exec(this.body);
    while (found && !found[0].startsWith('-')) found = END_OF_MARKER.exec(this.body);
    return this.take(found?.index ?? this.body.length);
  }

  private readOption(): WrittenOption {
    const gap = this.end;
    const spelling = this.readMatch(OPTION_NAME) ?? this.refuseStrayWord();
    const rule = findOption(spelling.text) ?? this.refuseOption(spelling);
    const joined = this.body[this.at] === '=';
    if (joined && !rule.takesValue) this.fail(spelling, `\`${spelling.text}\` takes no value`, 'remove the `=`');
    if (!rule.takesValue) return { name: rule.name, value: null, gap, start: spelling.start, end: this.end };

    if (joined) this.at++;
    const missing = !this.skipSpace() || (!joined && this.body.startsWith('--', this.at) && rule.scope !== 'line');
    const value = missing ? undefined : this.readValue(rule.name);
    if (!value?.text) this.fail(spelling, `\`${spelling.text}\` needs a value`, 'write it on the same line');
    return { name: rule.name, value, gap, start: spelling.start, end: this.end };
  }

  private readValue(name: string): Token {
    if (name === 'editable') return this.readTarget();
    if (['requirement', 'constraint', 'patch'].includes(name)) {
      return this.readQuoted() ?? this.readUntil(/(?<=\s)(?:--|-[A-Za-z]|;)/g);
    }
    if (name === 'find-links') return this.readQuoted() ?? this.readUntil(NEXT_OPTION);
    if (['under', 'with', 'without'].includes(name)) return this.readQuoted() ?? this.readUntil(END_OF_TARGET);
    const start = this.at;
    while (this.readMatch(WORD));
    const word = tokenOf(this.logical, start, this.at);
    return { ...word, text: word.text.replace(/"([^"]*)"|'([^']*)'/g, '$1$2') };
  }

  /** The inside of the quotes. */
  private readQuoted(): Token | undefined {
    const quote = this.body[this.at];
    if (quote !== '"' && quote !== "'") return undefined;
    const [open, close] = [this.at, this.body.indexOf(quote, this.at + 1)];
    if (close < 0) this.fail(this.take(open + 1), 'this quote is never closed', `add a closing ${quote}`);
    this.take(close + 1);
    return tokenOf(this.logical, open + 1, close);
  }

  private readUntil(end: RegExp): Token {
    end.lastIndex = this.at;
    return this.take(end.exec(this.body)?.index ?? this.body.length);
  }

  private readMatch(pattern: RegExp): Token | undefined {
    pattern.lastIndex = this.at;
    return pattern.test(this.body) ? this.take(pattern.lastIndex) : undefined;
  }

  private take(until: number): Token {
    const token = tokenOf(this.logical, this.at, this.at + this.body.slice(this.at, until).trimEnd().length);
    this.at = until;
    this.end = token.end;
    return token;
  }

  private skipSpace(): string | undefined {
    while (/\s/.test(this.body[this.at] ?? '')) this.at++;
    return this.body[this.at];
  }

  private refuseStrayWord(): never {
    const word = this.readUntil(/\s/g);
    return this.fail(word, `\`${word.text}\` is not expected here`, 'give each requirement a line of its own');
  }

  private refuseOption(spelling: Token): never {
    const meant = closestWord(spelling.text, LONG_OPTIONS);
    const hint = meant ? `write \`${meant}\`` : 'remove it, or make the line a comment with `#`';
    return this.fail(spelling, `\`${spelling.text}\` is not an option of requirements files`, hint);
  }

  private fail(span: { start: number; end: number }, message: string, hint: string): never {
    throw new FreezeError('syntax', message, { place: placeIn(this.origin, this.logical, span), hint });
  }
}
