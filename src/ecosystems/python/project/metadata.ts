import { closeSync, openSync, readSync } from 'node:fs';
import { codeOf, isMissingFile } from '../../../model/errors.js';
import type { Release } from './release.js';

export type Metadata = Pick<Release, 'packageName' | 'version' | 'requires'>;

const chunk = Buffer.allocUnsafe(8192);
const FIELD = /^(name|version|requires-dist):[ \t]*(.*(?:\r?\n[ \t].*)*)/gim;

/** Reads `METADATA` or `PKG-INFO` only up to its first empty line, since the description below is most of the file. */
export function readMetadata(file: string): Metadata | undefined {
  return parseMetadata(readHeader(file));
}

export function parseMetadata(text: string): Metadata | undefined {
  const [header = ''] = text.split(/\n\r?\n/, 1);
  let packageName = '';
  let version = '';
  const requires: string[] = [];
  for (const [, field = '', folded = ''] of header.matchAll(FIELD)) {
    const [key, value] = [field.toLowerCase(), folded.replace(/\r?\n/g, '').trim()];
    if (key === 'name') packageName ||= value;
    else if (key === 'version') version ||= value;
    else requires.push(value);
  }
  return packageName && version ? { packageName, version, requires } : undefined;
}

function readHeader(file: string): string {
  let descriptor: number | undefined;
  try {
    descriptor = openSync(file, 'r');
    let text = '';
    for (let count = readSync(descriptor, chunk); count > 0; count = readSync(descriptor, chunk)) {
      const from = Math.max(0, text.length - 2);
      text += chunk.toString('latin1', 0, count);
      const end = text.slice(from).search(/\n\r?\n/);
      if (end >= 0) return text.slice(0, from + end);
    }
    return text;
  } catch (error) {
    if (isMissingFile(error) || codeOf(error) === 'EISDIR') return '';
    throw error;
  } finally {
    if (descriptor !== undefined) closeSync(descriptor);
  }
}

/** Converts an egg's `requires.txt`, whose sections are `[extra:marker]`, to `Requires-Dist` values. */
export function eggRequirements(text: string): string[] {
  let conditions: string[] = [];
  return text.split(/\r?\n/).flatMap((written) => {
    const line = written.trim();
    const section = /^\[([^:]*)(?::(.*))?\]$/.exec(line);
    if (section)
      conditions = [section[2] && `(${section[2]})`, section[1] && `extra == "${section[1]}"`].flatMap(
        (one) => one || [],
      );
    if (section || line === '') return [];
    return conditions.length > 0 ? `${line} ; ${conditions.join(' and ')}` : line;
  });
}
