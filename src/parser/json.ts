import { createRequire } from 'node:module';
import type * as Jsonc from 'jsonc-parser';
import { FreezeError, type Place } from '../model/errors.js';

/** Parses JSON that may start with a BOM, and reports the line and column of an error. */
export function parseJson(text: string, file: string): unknown {
  const body = text.charCodeAt(0) === 0xfeff ? text.slice(1) : text;
  try {
    return JSON.parse(body);
  } catch (cause) {
    // V8 gives no position for many errors, so a second parser finds it.
    const jsonc = createRequire(import.meta.url)('jsonc-parser') as typeof Jsonc;
    const offsets: number[] = [];
    try {
      jsonc.visit(body, { onError: (_, offset) => void offsets.push(offset) }, { disallowComments: true });
    } catch (overflow) {
      if (!(overflow instanceof RangeError)) throw overflow;
    }
    throw new FreezeError('syntax', 'this is not valid JSON', {
      place: placeOfOffset(body, offsets[0] ?? body.length, file),
      hint: 'mend the file, or restore it from version control',
      cause,
    });
  }
}

export function placeOfOffset(text: string, offset: number, file: string): Place {
  const lines = text.slice(0, offset).split(/\r\n|\r|\n/);
  const before = lines.at(-1) ?? '';
  const after = /^[^\r\n]*/.exec(text.slice(offset))?.[0] ?? '';
  return { file, line: lines.length, column: before.length + 1, text: before + after };
}
