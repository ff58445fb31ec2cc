import { FreezeError, type Place, placeLabel } from '../model/errors.js';
import type { Listeners, Message, Progress } from '../model/reporter.js';
import { maskCredentials } from '../text/credentials.js';
import { type Paint, printable, type Style } from '../text/plain-text.js';
import { type StandardStream, stderr, stdout } from './standard-streams.js';

const CODES: Record<Style, [number, number]> = {
  bold: [1, 22],
  dim: [2, 22],
  red: [31, 39],
  green: [32, 39],
  yellow: [33, 39],
  cyan: [36, 39],
};
const REDRAW_MS = 80;
const EXCERPT_WIDTH = 120;

export function painterFor(stream: StandardStream): Paint {
  const { NO_COLOR, FORCE_COLOR, TERM } = process.env;
  const isOn = !NO_COLOR && (FORCE_COLOR ? FORCE_COLOR !== '0' : stream.isTTY && TERM !== 'dumb');
  return (style, text) => (isOn && text ? `\x1b[${CODES[style][0]}m${text}\x1b[${CODES[style][1]}m` : text);
}

/** Results go to standard output, and all else to standard error. */
export class Terminal {
  /** Only errors and results are shown. */
  quiet = false;
  private drawnAt = 0;
  private hasProgress = false;

  readonly listeners: Listeners = {
    onMessage: (message) => this.message(message),
    onProgress: (progress) => this.progress(progress),
  };

  result(text: string): void {
    this.clearProgress();
    stdout.write(text);
  }

  resultLines(lines: readonly string[]): void {
    this.result(lines.map((line) => `${line}\n`).join(''));
  }

  json(value: unknown): void {
    this.result(`${JSON.stringify(value, null, 2).split('\n').map(escapeForJson).join('\n')}\n`);
  }

  /** Prints a file's text: unchanged into a pipe, and with control characters escaped on a terminal. */
  fileText(text: string): void {
    this.result(
      stdout.isTTY
        ? text
            .split(/\r\n|\r|\n/)
            .map(printable)
            .join('\n')
        : text,
    );
  }

  status(text: string): void {
    if (!this.quiet) this.tell([printable(text)]);
  }

  /** Prints status lines as they are, so the caller must have passed them through `printable`. */
  statusLines(lines: string[]): void {
    if (!this.quiet && lines.length > 0) this.tell(lines);
  }

  error(error: unknown): void {
    const paint = painterFor(stderr);
    const known = error instanceof FreezeError;
    const text = known ? error.message : `unexpected failure: ${maskCredentials(String(error))}`;
    const hint = known ? error.hint : 'this is a bug in freeze; set FREEZE_DEBUG=1 to see where it arose';
    const [first = '', ...rest] = text.split(/\r?\n/).map(printable);
    this.tell([
      `${paint('red', 'error:')} ${paint('bold', first)}`,
      ...rest.map((line) => `  ${line}`),
      ...(known && error.place ? excerpt(error.place, paint) : []),
      ...(hint ? [`${paint('cyan', 'hint:')} ${printable(hint)}`] : []),
      ...(process.env.FREEZE_DEBUG && error instanceof Error ? [maskCredentials(error.stack ?? '')] : []),
    ]);
  }

  clearProgress(): void {
    if (this.hasProgress) stderr.write('\r\x1b[K');
    this.hasProgress = false;
  }

  private message({ level, text, place, hint }: Message): void {
    if (this.quiet) return;
    const paint = painterFor(stderr);
    const where = place ? `${printable(placeLabel(place))}: ` : '';
    const line = `${paint(level === 'warning' ? 'yellow' : 'cyan', `${level}:`)} ${where}${printable(text)}`;
    this.tell(hint ? [line, `  ${paint('dim', `hint: ${printable(hint)}`)}`] : [line]);
  }

  /** On a terminal one line is redrawn. Elsewhere, only the start of each counted step is printed. */
  private progress({ label, done, total }: Progress): void {
    if (this.quiet) return;
    if (!stderr.isTTY || process.env.TERM === 'dumb') {
      if (done === 0) this.tell([printable(label)]);
      return;
    }
    if (done !== 0 && Date.now() - this.drawnAt < REDRAW_MS) return;
    const filled = total ? Math.round(((done ?? 0) / total) * 20) : 0;
    const bar = total ? `[${'#'.repeat(filled).padEnd(20, '-')}] ${done}/${total} ` : '';
    stderr.write(`\r\x1b[K${(bar + printable(label)).slice(0, (stderr.columns || 80) - 1)}`);
    this.drawnAt = Date.now();
    this.hasProgress = true;
  }

  private tell(lines: string[]): void {
    this.clearProgress();
    stderr.write(`${lines.map(maskCredentials).join('\n')}\n`);
  }
}

/** Escapes the control characters that `JSON.stringify` leaves in, because a terminal would act on them. */
function escapeForJson(line: string): string {
  return line.replace(
    /[\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069]/g,
    (found) => `\\u${found.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}

function excerpt(place: Place, paint: Paint): string[] {
  const { line, column, text, includedFrom = [] } = place;
  const chain = includedFrom.map((step) => maskCredentials(placeLabel(step))).join(', from ');
  const label = `${placeLabel(place)}${column ? `:${column}` : ''}${chain && ` (included from ${chain})`}`;
  const margin = ' '.repeat(String(line ?? '').length + 1);
  const lines = [`${margin || ' '}${paint('dim', '-->')} ${printable(label)}`];
  if (text === undefined || line === undefined) return lines;

  const start = (column ?? 1) - 1;
  const from = Math.max(0, start - EXCERPT_WIDTH / 2);
  const shown = (begin: number, end: number): string => printable(text.slice(begin, end)).replaceAll('\t', ' ');
  const cut = from > 0 ? '…' : '';
  const marked = shown(start, Math.min(start + (place.length ?? 1), from + EXCERPT_WIDTH));
  const carets = column
    ? `${' '.repeat((cut + shown(from, start)).length)}${paint('red', '^'.repeat(marked.length || 1))}`
    : '';
  const body = cut + shown(from, from + EXCERPT_WIDTH) + (text.length > from + EXCERPT_WIDTH ? '…' : '');
  return [
    ...lines,
    paint('dim', `${margin} |`),
    `${paint('dim', ` ${line} |`)} ${body}`,
    `${paint('dim', `${margin} |`)} ${carets}`.trimEnd(),
  ];
}
