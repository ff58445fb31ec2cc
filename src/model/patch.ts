import { placeKey, type Source } from './source.js';

/** A unified diff that is applied to a package once it is unpacked. */
export interface Patch {
  readonly source: Extract<Source, { kind: 'path' | 'url' }>;
  /** The hash of its text, in hex. Null until the file has been read. */
  readonly sha256: string | null;
  /** A package manager's own checksum, which compares only with another from the same kind of lockfile. */
  readonly checksum?: string;
  /** Reads the file from the revision that named it. Without this, it is read from `source`. */
  readonly read?: () => Promise<Uint8Array>;
}

/** Whether two lists hold the same patches in the same order. A patch that has only moved is the same. */
export function areSamePatches(a: readonly Patch[] = [], b: readonly Patch[] = []): boolean {
  return a.length === b.length && a.every((patch, index) => isSamePatch(patch, b[index] as Patch));
}

function isSamePatch(a: Patch, b: Patch): boolean {
  if (a.sha256 !== null && b.sha256 !== null) return a.sha256 === b.sha256;
  if (a.checksum !== undefined && b.checksum !== undefined) return a.checksum === b.checksum;
  return placeKey(a.source) === placeKey(b.source);
}

/** A key that is equal for lists of the same patches; empty for none. */
export function patchesKey(patches: readonly Patch[] = []): string {
  return patches.map(({ sha256, source }) => sha256 ?? placeKey(source)).join();
}
