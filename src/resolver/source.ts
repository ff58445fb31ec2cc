// Opens a SOURCE argument, which is anything that a set of pins can be read from.
import { existsSync, statSync } from 'node:fs';
import { isAbsolute, resolve } from 'node:path';
import { isPresent, realPath } from '../disk/files.js';
import { type Evidence, evidenceInFolder } from '../ecosystems/choose.js';
import { ECOSYSTEMS, type KnownEcosystem } from '../ecosystems/index.js';
import { LIMITS } from '../limits.js';
import { Address, remoteRefusal } from '../model/address.js';
import type { Context } from '../model/context.js';
import type { Ecosystem, Environment, LockfileText, SnapshotRequest } from '../model/ecosystem.js';
import { FreezeError } from '../model/errors.js';
import { EVERY_GROUP } from '../model/groups.js';
import type { Patch } from '../model/patch.js';
import { mapPins, type PinSet } from '../model/pin.js';
import type { SetOption } from '../model/requirement.js';
import { isLocalSource, placeKey, sourceFrom } from '../model/source.js';
import { decodeText } from '../parser/encoding.js';
import { commentFinder } from '../template/comments.js';
import { type Document, isHttpUrl, openDocument } from '../template/document.js';
import { type LoadedFile, loadFiles } from '../template/load.js';
import { localPath } from '../template/local-path.js';
import { servedPatchSource } from '../template/patch.js';
import { pinsOfTemplate } from '../template/pins.js';
import { readTemplate } from '../template/template.js';
import { dottedRelative } from '../text/paths.js';
import { openEnvironment } from '../transaction/environment.js';

const AT_REVISION = /^((?:[^:{]|\{[^}]*\})+):(?!\/\/)(.+)$/;

interface Reader {
  ecosystem: Ecosystem;
  environment: Environment;
}

/** A SOURCE that has been found, and that may say which ecosystem it belongs to. */
export interface OpenSource {
  /** `absent` is a file that did not exist at a git revision. */
  kind: 'environment' | 'requirements' | 'lockfile' | 'absent';
  /** The folder that its relative paths start from; undefined for the command's own environment. */
  dir: string | undefined;
  /** For an absent file, where it would lie in the working tree. */
  path?: string;
  files: LoadedFile[];
  evidence: Evidence[];
  /** For a lockfile, a file of the same project and revision. */
  openSibling?(path: string): Promise<Document | undefined>;
  read(reader: Reader, request: SnapshotRequest): Promise<PinSet>;
}

export const OWN_ENVIRONMENT: OpenSource = {
  kind: 'environment',
  dir: undefined,
  files: [],
  evidence: [],
  read: ({ environment }, request) => environment.snapshot(request),
};

/** A requirements file, a lockfile, an environment's folder, a URL, `-` or `GITREV:path`. */
export async function openSource(reference: string, context: Context): Promise<OpenSource> {
  const path = resolve(context.cwd, reference);
  if (reference !== '-' && isFolder(path)) return folderSource(realPath(path), context);
  const [, revision, inRepository] = AT_REVISION.exec(reference) ?? [];
  const isAtRevision = revision && inRepository && !existsSync(path) && !/^(?:[a-z]:[\\/]|file:|\$\{)/i.test(reference);
  if (isAtRevision && isFolder(resolve(context.cwd, inRepository)))
    throw new FreezeError('usage', `${reference} names a folder`, {
      hint: 'name a requirements file or a lockfile in it',
    });
  const document = isAtRevision
    ? await (await import('./git-document.js')).openAtRevision(revision, inRepository, context)
    : await openDocument(reference, LIMITS.lockfileBytes, context);
  if (!document) return absentSource(reference, { path: resolve(context.cwd, inRepository as string), context });
  return sourceOf(document, context);
}

/** Whether an argument is a SOURCE by its spelling, or names a file or folder that exists. It is then no revision. */
export function namesSource(reference: string, cwd: string): boolean {
  if (reference === '-' || AT_REVISION.test(reference) || /^[a-z][a-z0-9+.-]*:|\$\{/i.test(reference)) return true;
  try {
    return isAbsolute(reference) || isPresent(resolve(cwd, reference)) || isPresent(localPath(cwd, reference));
  } catch {
    // Opening it will say what is in the way.
    return true;
  }
}

/** A lockfile, or else a requirements file with its includes. */
export async function sourceOf(document: Document, context: Context): Promise<OpenSource> {
  return (
    (await lockfileSourceOf(document, context)) ?? requirementsSource(await loadFiles([{ document }], context), context)
  );
}

/** The document as a SOURCE, if it is a lockfile of one of the wanted ecosystems. */
export async function lockfileSourceOf(
  document: Document,
  context: Context,
  isWanted: (known: KnownEcosystem) => boolean = () => true,
): Promise<OpenSource | undefined> {
  const { text } = decodeText(document.bytes, document.name, document.charset);
  for (const known of ECOSYSTEMS.filter(isWanted)) {
    if (await known.detector.inLockfile?.(document.name, text))
      return lockfileSource(withoutBytes(document), text, { known, context });
  }
  return undefined;
}

/** The source for a caller that reads it just once, after which a lockfile's text can be collected. */
export function forOneRead({ read, ...source }: OpenSource): OpenSource {
  if (source.kind !== 'lockfile') return { ...source, read };
  const unused = [read];
  return { ...source, read: (reader, request) => (unused.pop() as OpenSource['read'])(reader, request) };
}

export function requirementsSource(files: LoadedFile[], context: Context): OpenSource {
  const read: OpenSource['read'] = async ({ ecosystem, environment }, { isOnlyCompared, takesEveryGroup }) => {
    const selection = takesEveryGroup ? EVERY_GROUP : context.selection;
    const template = readTemplate(files, ecosystem.dialect, { ...context, selection, isOnlyCompared });
    const set = pinsOfTemplate(template, {
      ecosystem,
      applies: await environment.platform(),
      reporter: context.reporter,
    });
    return ecosystem.edgesFromComments(set, commentFinder(template));
  };
  return { kind: 'requirements', dir: realPath(files[0]?.document.dir ?? context.cwd), files, evidence: [], read };
}

function folderSource(dir: string, context: Context): OpenSource {
  const evidence = evidenceInFolder(dir, true);
  return {
    ...OWN_ENVIRONMENT,
    dir,
    evidence: new Set(evidence.map((item) => item.ecosystem)).size === 1 ? evidence : [],
    read: async ({ ecosystem }, request) => (await openEnvironment(ecosystem, { dir }, context)).snapshot(request),
  };
}

/** The side of a diff on which a file does not exist. */
export function emptySource(dir: string): OpenSource {
  return { kind: 'absent', dir, files: [], evidence: [], read: async () => ({ pins: [], options: [] }) };
}

function absentSource(reference: string, { path, context }: { path: string; context: Context }): OpenSource {
  const empty = emptySource(context.cwd);
  const read: OpenSource['read'] = async (reader, request) => {
    if (!request.ignoresLayout)
      throw new FreezeError('file', `${reference} does not exist`, { hint: 'check the path and the revision' });
    context.reporter.notice(`${reference} does not exist, and counts as empty`);
    return empty.read(reader, request);
  };
  return { ...empty, path, read };
}

function withoutBytes(document: Document): Document {
  return { ...document, bytes: new Uint8Array() };
}

function lockfileSource(
  document: Document,
  text: string,
  { known, context }: { known: KnownEcosystem; context: Context },
): OpenSource {
  const dir = realPath(document.dir);
  // A copy under another name, such as `old.lock`, may be older than the manifest beside it. With no text, the
  // detector judges by the name alone.
  const isInPlace = async (): Promise<boolean> =>
    !isHttpUrl(document.name) && (await known.detector.inLockfile?.(document.name, '')) === true;
  const openSibling = async (path: string): Promise<Document | undefined> => {
    // A lockfile's paths are plain text, and must not read a variable.
    if (path.includes('${') || !(await isInPlace())) return undefined;
    return document.open(path, LIMITS.patchBytes).catch((error: unknown) => {
      // A linked folder may be gone, or lie outside the repository.
      if (error instanceof FreezeError && (error.code === 'file' || error.code === 'vcs')) return undefined;
      throw error;
    });
  };
  const lockfile: LockfileText = {
    name: document.name,
    text,
    dir,
    readSibling: async (path) => (await openSibling(path))?.bytes,
    listSiblings: async (folder) => ((await isInPlace()) && (await document.list?.(folder))) || [],
  };
  return {
    kind: 'lockfile',
    dir,
    files: [],
    evidence: [{ ecosystem: known, reason: document.name, place: { file: document.name }, isLockfile: true }],
    openSibling,
    read: lockfileReader(lockfile, { url: document.url, known, context }),
  };
}

/** A function of its own, so that no other closure holds on to the lockfile's text. */
function lockfileReader(
  lockfile: LockfileText,
  { url, known, context }: { url: Address | undefined; known: KnownEcosystem; context: Context },
): OpenSource['read'] {
  const { name, dir } = lockfile;
  return async ({ ecosystem, environment }, request) => {
    if (ecosystem.dialect.name !== known.name) {
      const hint = `leave out \`--ecosystem ${ecosystem.dialect.name}\``;
      throw new FreezeError('ecosystem', `${name} is a lockfile of ${known.name} packages`, { hint });
    }
    const set = await ecosystem.readLockfile(lockfile, request, context);
    if (set.marker && !request.ignoresLayout && !(await environment.platform())(set.marker)) {
      context.reporter.warn(`${name} was resolved only for \`${set.marker}\`, which does not hold here`, {
        hint: 'install the set with another interpreter, such as one that `--python PATH` names',
      });
    }
    if (!url) return set;
    const isLocal = ({ address }: SetOption): boolean => address?.isLocal ?? true;
    const options = set.format ? set.options.map(servedOption) : set.options;
    if (
      !request.ignoresLayout &&
      (set.pins.some(({ source }) => isLocalSource(source)) || (set.format && options.some(isLocal)))
    )
      throw remoteRefusal('name a local path');
    const served = ({ source, sha256, checksum }: Patch): Patch => ({
      source: servedPatchSource(dottedRelative(dir, placeKey(source)), url),
      sha256,
      checksum,
    });
    return mapPins({ ...set, options }, (pin) => ({
      ...pin,
      source: sourceFrom(pin.source, 'remote'),
      patches: pin.patches?.map(served),
    }));
  };
}

function servedOption(option: SetOption): SetOption {
  return { ...option, address: option.address && new Address(option.address.storable, 'remote'), remote: true };
}

function isFolder(path: string): boolean {
  try {
    return statSync(path).isDirectory();
  } catch {
    return false;
  }
}
