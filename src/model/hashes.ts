import { createHash } from 'node:crypto';
import { FreezeError } from './errors.js';

/** Strongest first. Hashes are held as `sha512-BASE64`, however they were written. */
const ALGORITHMS = ['sha512', 'sha384', 'sha256', 'sha1'];

export function parseHash(written: string): string {
  const [, algorithm = '', separator, digest = ''] = /^(sha\d+)([:-])([A-Za-z0-9+/]+={0,2})$/i.exec(written) ?? [];
  const name = algorithm.toLowerCase();
  if (ALGORITHMS.includes(name)) {
    if (separator === '-') return `${name}-${digest}`;
    if (/^[0-9a-f]+$/i.test(digest)) return hashFromHex(name, digest);
  }
  throw new FreezeError('syntax', `\`${written}\` is not a hash`, {
    hint: 'write `--hash=sha512-BASE64` or `--hash=sha256:HEX`',
  });
}

export function hashOf(bytes: Uint8Array, algorithm = 'sha512'): string {
  return `${algorithm}-${createHash(algorithm).update(bytes).digest('base64')}`;
}

export function hashFromHex(algorithm: string, hex: string): string {
  return `${algorithm}-${Buffer.from(hex, 'hex').toString('base64')}`;
}

export function algorithmOf(hash: string): string {
  return hash.slice(0, hash.indexOf('-'));
}

export function hexOf(hash: string): string {
  return Buffer.from(hash.slice(hash.indexOf('-') + 1), 'base64').toString('hex');
}

/** Only the hashes of the strongest algorithm among them. */
export function strongestHashes(hashes: readonly string[]): string[] {
  const best = ALGORITHMS.find((algorithm) => hashes.some((hash) => algorithmOf(hash) === algorithm));
  return hashes.filter((hash) => algorithmOf(hash) === best);
}

/** Whether two lists prove different content: in the strongest algorithm that both use, they share no hash. */
export function hashesDisagree(a: readonly string[], b: readonly string[]): boolean {
  const algorithms = new Set(b.map(algorithmOf));
  const comparable = strongestHashes(a.filter((hash) => algorithms.has(algorithmOf(hash))));
  return comparable.length > 0 && new Set(comparable).isDisjointFrom(new Set(b));
}
