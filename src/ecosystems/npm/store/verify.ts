import type { Address } from '../../../model/address.js';
import { FreezeError } from '../../../model/errors.js';
import { algorithmOf, hashFromHex, hashOf, hexOf, strongestHashes } from '../../../model/hashes.js';

/** A tarball that has been compared with every hash that is known for it. The store takes nothing else. */
export interface Verified {
  readonly bytes: Buffer;
  /** Its sha512. */
  readonly integrity: string;
  readonly label: string;
  readonly [IS_VERIFIED]: true;
}

export interface Expectation {
  /** Empty where neither a line nor a server gives one, as for a tarball that was packed here. */
  hashes: readonly string[];
  label: string;
  /** The hashes stand on the user's line, and did not come from a server. */
  isOnLine: boolean;
}

const IS_VERIFIED = Symbol('verified');

export function verify(bytes: Buffer, expectation: Expectation): Verified {
  const { hashes, label } = expectation;
  const wanted = strongestHashes(hashes);
  const integrity = hashOf(bytes);
  const algorithm = algorithmOf(wanted[0] ?? integrity);
  const actual = algorithm === 'sha512' ? integrity : hashOf(bytes, algorithm);
  const isWanted = wanted.some((hash) => hexOf(hash) === hexOf(actual));
  if (hashes.length > 0 && !isWanted) throw wrongHash(actual, expectation);
  return { bytes, integrity, label, [IS_VERIFIED]: true };
}

/** pip's `#sha256=HEX` at the end of a URL, and Yarn's bare SHA-1. */
export function hashesInFragment({ storable }: Address): string[] {
  const [, algorithm = 'sha1', named, bare] =
    /[#&](sha(?:1|256|384|512))=([0-9a-f]+)(?:&|$)|#([0-9a-f]{40})$/i.exec(/#.*/.exec(storable)?.[0] ?? '') ?? [];
  const hex = named ?? bare;
  return hex ? [hashFromHex(algorithm.toLowerCase(), hex)] : [];
}

export function wrongHash(actual: string, { hashes, label, isOnLine }: Expectation): FreezeError {
  const message = `${label} fails its integrity check\nexpected ${strongestHashes(hashes).join(' or ')}\n     got ${actual}`;
  return new FreezeError('integrity', message, {
    hint: isOnLine
      ? 'if you changed the version by hand, remove its `--hash`; otherwise the file is damaged or has been replaced'
      : 'the file is not the one whose hash is published for it: try again, and then tell the owner of the server',
  });
}
