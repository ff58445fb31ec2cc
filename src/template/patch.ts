// The value of `--patch`, and the file that it names.
import { explainFileError, readBounded, shownPath } from '../disk/files.js';
import { LIMITS } from '../limits.js';
import { Address, type ComesFrom } from '../model/address.js';
import type { Context } from '../model/context.js';
import { FreezeError, placed } from '../model/errors.js';
import { hashOf, hexOf } from '../model/hashes.js';
import type { Patch } from '../model/patch.js';
import type { Pin } from '../model/pin.js';
import { expandVariables } from '../model/variables.js';
import { percentDecoded } from '../text/percent-encoding.js';
import { type Document, isHttpUrl, remoteInclude } from './document.js';
import { localPath } from './local-path.js';

/** A patch whose file has been read. */
export interface PatchFile extends Patch {
  readonly sha256: string;
  /** The diff as it was written, without what an editor or a checkout on Windows has done to it. */
  readonly text: Buffer;
}

interface Naming {
  baseDir: string;
  comesFrom: ComesFrom;
  document?: Document;
}

/** Splits `PATH#sha256=HEX`. */
export function splitPatchValue(value: string): [reference: string, sha256: string | undefined] {
  const [, reference = value, sha256] = /^(.*)#sha256=(.*)$/is.exec(value) ?? [];
  return [reference, sha256?.toLowerCase()];
}

export function parsePatch(value: string, { baseDir, comesFrom, document }: Naming): Patch {
  const [reference, sha256 = null] = splitPatchValue(value);
  if (reference === '' || (sha256 !== null && !/^[0-9a-f]{64}$/.test(sha256))) {
    throw new FreezeError('syntax', `\`${value}\` is not a patch's path with its hash`, {
      hint: 'write `--patch patches/name.patch`, and `freeze lock` adds the hash',
    });
  }
  if (document?.url) {
    const source = servedPatchSource(reference, document.url);
    if (sha256 !== null) return { source, sha256 };
    throw new FreezeError('untrusted', "a remote file must give each patch's hash", {
      hint: 'its author adds `#sha256=HEX` by running `freeze lock` on it',
    });
  }
  const expanded = expandVariables(reference);
  if (isHttpUrl(expanded)) return { source: { kind: 'url', url: new Address(reference, comesFrom) }, sha256 };
  const read = document && (async () => (await document.open(reference, LIMITS.patchBytes)).bytes);
  return { source: { kind: 'path', path: localPath(baseDir, expanded) }, sha256, read };
}

/** A file was written beside its patches before it was served, so a `%` or `?` in their paths is part of a name. */
export function servedPatchSource(reference: string, base: Address): Patch['source'] {
  const path = reference.replace(/^file:(?=\.).*/is, (url) => percentDecoded(url.slice('file:'.length)));
  const isUrl = /^[a-z][a-z0-9+.-]*:/i.test(path);
  return { kind: 'url', url: remoteInclude(isUrl ? path : path.replace(/[%?#]/g, encodeURIComponent), base) };
}

export function patchLabel({ source }: Patch): string {
  return source.kind === 'path' ? shownPath(source.path) : String(source.url);
}

/** The patch as its file is now, which may no longer be what its hash says. */
export async function readPatch(patch: Patch, context: Context): Promise<PatchFile> {
  return patchFileOf(patch, await bytesOf(patch, context));
}

/** Reads a patch in order to use it, and refuses a file that has changed since its hash was written. */
async function readVerifiedPatch(patch: Patch, context: Context): Promise<PatchFile> {
  const file = await readPatch(patch, context);
  if (patch.sha256 === null || patch.sha256 === file.sha256) return file;
  throw new FreezeError('integrity', `${patchLabel(patch)} has changed: its sha256 is now ${file.sha256}`, {
    hint: 'if you trust the new content, `freeze lock` writes its hash into the frozen file',
  });
}

/** A pin's patches, each read once and checked against its hash. */
export function patchFilesOf(
  { patches = [], requirement }: Pick<Pin, 'patches' | 'requirement'>,
  context: Context,
): Promise<PatchFile[]> {
  const isRead = (patch: Patch): patch is PatchFile => 'text' in patch;
  return Promise.all(patches.map((patch) => (isRead(patch) ? patch : readVerifiedPatch(patch, context)))).catch(
    (error: unknown) => {
      throw placed(error, requirement?.place);
    },
  );
}

/** The hash is that of `text`, so that it is the same in every checkout. One that `sha256sum` gave is accepted too. */
export function patchFileOf(patch: Patch, bytes: Uint8Array): PatchFile {
  const text = asWritten(Buffer.from(bytes));
  return { ...patch, text, sha256: patch.sha256 === sha256Of(bytes) ? patch.sha256 : sha256Of(text) };
}

async function bytesOf(patch: Patch, context: Context): Promise<Uint8Array> {
  const { source, sha256, read } = patch;
  if (read) return read();
  if (source.kind === 'url') {
    const { cachedDownload } = await import('../net/cached.js');
    const isFresh = (kept: Buffer): boolean => patchFileOf(patch, kept).sha256 === sha256;
    return (await cachedDownload(source.url, context, { limit: LIMITS.patchBytes, usesNetrc: true, isFresh })).body;
  }
  try {
    return readBounded(source.path, LIMITS.patchBytes, patchLabel(patch));
  } catch (error) {
    throw explainFileError(error, `read ${patchLabel(patch)}`);
  }
}

/** git ends a diff's headers with LF even for a CRLF file, so a diff with CRLF throughout has been converted. */
function asWritten(bytes: Buffer): Buffer {
  const isUtf16 = /^(?:fffe|feff)/.test(bytes.toString('hex', 0, 2));
  const utf8 = isUtf16
    ? Buffer.from(new TextDecoder(bytes[0] === 0xff ? 'utf-16le' : 'utf-16be').decode(bytes))
    : bytes;
  const text = utf8.toString('latin1').replace(/^\xef\xbb\xbf/, '');
  return Buffer.from(/(?<!\r)\n/.test(text) ? text : text.replaceAll('\r\n', '\n'), 'latin1');
}

function sha256Of(bytes: Uint8Array): string {
  return hexOf(hashOf(bytes, 'sha256'));
}
