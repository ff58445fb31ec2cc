import { maskCredentials } from '../text/credentials.js';

/** A position in a file, with the includes that led there (nearest first). */
export interface Place {
  file: string;
  line?: number;
  column?: number;
  /** How many characters to underline. */
  length?: number;
  /** The offending line. */
  text?: string;
  includedFrom?: readonly { file: string; line: number }[];
}

export type ErrorCode =
  | 'usage'
  | 'syntax'
  | 'encoding'
  | 'file'
  | 'include'
  | 'limit'
  | 'conflict'
  | 'untrusted'
  | 'variable'
  | 'network'
  | 'environment'
  | 'ecosystem'
  | 'lockfile'
  | 'layout'
  | 'vcs'
  | 'overwrite'
  | 'resolution'
  | 'incomplete'
  | 'integrity'
  | 'install';

/** Every failure that a user can cause or mend. Any other exception is a bug. */
export class FreezeError extends Error {
  override readonly name = 'FreezeError';
  readonly code: ErrorCode;
  readonly place: Place | undefined;
  readonly hint: string | undefined;

  constructor(code: ErrorCode, message: string, details: { place?: Place; hint?: string; cause?: unknown } = {}) {
    super(maskCredentials(message), { cause: harmlessCause(details.cause) });
    this.code = code;
    this.place = details.place && maskedPlace(details.place);
    this.hint = details.hint && maskCredentials(details.hint);
  }
}

/** A library's error may hold an address in any of its fields, and Node prints them all. A system error has only paths. */
function harmlessCause(cause: unknown): unknown {
  if (!(cause instanceof Error) || cause instanceof FreezeError || 'syscall' in cause) return cause;
  return Object.assign(new Error(maskCredentials(cause.message)), { name: cause.name, code: codeOf(cause) });
}

export function maskedPlace(place: Place): Place {
  const { file, text = '', includedFrom } = place;
  if (!includedFrom && maskCredentials(file) === file && maskCredentials(text) === text) return place;
  const masked = { ...place, file: maskCredentials(file) };
  if (place.includedFrom)
    masked.includedFrom = place.includedFrom.map((step) => ({ ...step, file: maskCredentials(step.file) }));
  if (place.text !== undefined) masked.text = maskCredentials(place.text);
  if (masked.text === place.text || place.column === undefined) return masked;
  const offsetOf = (end: number): number => maskCredentials(place.text?.slice(0, end) ?? '').length;
  const start = offsetOf(place.column - 1);
  return { ...masked, column: start + 1, length: offsetOf(place.column - 1 + (place.length ?? 1)) - start };
}

/** Gives an error that lacks a place the one of the line being worked on. */
export function placed(error: unknown, place: Place | undefined): unknown {
  if (!(error instanceof FreezeError) || error.place || !place) return error;
  return new FreezeError(error.code, error.message, { place, hint: error.hint, cause: error.cause });
}

/** For a `catch` around a step that may fail: a `FreezeError` gives undefined, and a bug is thrown on. */
export function unlessExpected(error: unknown): undefined {
  if (error instanceof FreezeError) return undefined;
  throw error;
}

export function placeLabel(place: Place): string {
  return place.line === undefined ? place.file : `${place.file}:${place.line}`;
}

/** The `code` of a system or library error. */
export function codeOf(error: unknown): string | undefined {
  const code: unknown = (error as { code?: unknown } | null)?.code;
  return typeof code === 'string' ? code : undefined;
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

export function isMissingFile(error: unknown): boolean {
  const code = codeOf(error);
  return code === 'ENOENT' || code === 'ENOTDIR';
}

/** A syntax error in a piece of a line, from code that does not know where the line stands. */
export class SpanError extends FreezeError {
  constructor(
    message: string,
    readonly span: { offset: number; length: number },
    hint: string,
  ) {
    super('syntax', message, { hint });
  }
}
