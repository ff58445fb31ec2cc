import { createRequire } from 'node:module';
import type * as Toml from 'smol-toml';
import { FreezeError, messageOf } from '../model/errors.js';
import { MEND_HINT } from './setting.js';

/** Parses TOML, and reports the line and column of an error. The library is loaded on first use. */
export function parseToml(text: string, file: string): unknown {
  const toml = createRequire(import.meta.url)('smol-toml') as typeof Toml;
  try {
    return toml.parse(text);
  } catch (cause) {
    const { line, column } = cause as Partial<Toml.TomlError>;
    // The rest of the library's message quotes the file.
    const [reason] = messageOf(cause)
      .replace(/^Invalid TOML document: /, '')
      .split('\n');
    throw new FreezeError('syntax', `this is not valid TOML: ${reason}`, {
      place: { file, line, column },
      hint: MEND_HINT,
    });
  }
}
