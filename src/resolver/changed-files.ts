// Finds the frozen files and lockfiles whose sets may differ between two states of a repository.
import { join, posix } from 'node:path';
import { compareText, mapLimited } from '../collections.js';
import { ECOSYSTEMS } from '../ecosystems/index.js';
import { LIMITS } from '../limits.js';
import type { Context } from '../model/context.js';
import { FreezeError, unlessExpected } from '../model/errors.js';
import type { Comparison, PathStatus, Selection, Side } from '../vcs/git/comparison.js';
import { NotAFileError } from '../vcs/git/tree.js';
import { ecosystemOfLockfile, isFrozenFile, kindOfName, type NameKind } from './frozen-files.js';
import { openInTree, type TreeAccess } from './git-document.js';
import { type OpenSource, sourceOf } from './source.js';

/** Files that are asked for together are read by one git process. */
const FILES_AT_ONCE = 256;

export interface ChangedFile {
  path: string;
  /** An `unchanged` file reads another that changed. */
  status: PathStatus | 'unchanged';
  isLockfile: boolean;
}

export interface Search {
  comparison: Comparison;
  context: Context;
  selection?: Selection;
}

/** The files that changed, and those that include one that did or may have a patch that did. Sorted by path. */
export async function findChangedFiles(search: Search): Promise<ChangedFile[]> {
  const { comparison, selection } = search;
  const { changed, old } = comparison;
  if (changed.size === 0) return [];
  const paths = [...new Set([...changed.keys(), ...old.tree.entries.keys()])];
  const patches = new Map(
    ECOSYSTEMS.map((known) => [known, [...changed.keys()].filter((path) => known.detector.mayBePatch?.(path))]),
  );
  const found = await mapLimited(paths, FILES_AT_ONCE, async (path): Promise<ChangedFile[]> => {
    if (selection?.matched.has(path) === false) return [];
    const byName = await kindOfName(path);
    const kind = byName !== 'lockfile' && selection?.named.has(path) ? 'frozen' : byName;
    if (!kind) return [];
    const file: ChangedFile = { path, status: changed.get(path) ?? 'unchanged', isLockfile: kind === 'lockfile' };
    if (file.status !== 'unchanged') return (await isFrozenOnEitherSide(file, kind, search)) ? [file] : [];
    if (kind === 'other') return [];
    const known = await ecosystemOfLockfile(path);
    const isAffected = known
      ? await isLockfileAffected(path, patches.get(known) ?? [], search)
      : await isFrozenFileAffected(path, kind, search);
    return isAffected ? [file] : [];
  });
  return found.flat().sort((a, b) => compareText(a.path, b.path));
}

/** One side suffices, so that a file cannot escape review by losing its heading or its pins. */
async function isFrozenOnEitherSide({ path, status }: ChangedFile, kind: NameKind, search: Search): Promise<boolean> {
  if (kind === 'lockfile' || kind === 'frozen') return true;
  const { old, now } = search.comparison;
  for (const side of status === 'added' ? [now] : status === 'deleted' ? [old] : [old, now])
    if (await mayBeFrozen(path, kind, accessTo(side, search))) return true;
  return false;
}

/** The old side suffices: if no path that it leads to has changed, the new side leads to the same ones. */
async function isFrozenFileAffected(path: string, kind: NameKind, search: Search): Promise<boolean> {
  const { access, hasMetChange } = watchedOldSide(search);
  return (await mayBeFrozen(path, kind, access)) && hasMetChange();
}

/** A lockfile may be a link to a file that changed, and its patches lie below its folder or are named in it. */
async function isLockfileAffected(path: string, patches: readonly string[], search: Search): Promise<boolean> {
  const folder = path.slice(0, -posix.basename(path).length);
  if (patches.some((patch) => patch.startsWith(folder))) return true;
  if (patches.length === 0 && !search.comparison.old.tree.isLink(path)) return false;
  const { access, hasMetChange } = watchedOldSide(search);
  const document = await openInTree({ path, limit: LIMITS.lockfileBytes }, access).catch(unlessExpected);
  const text = Buffer.from(document?.bytes ?? []);
  return hasMetChange() || patches.some((patch) => text.includes(posix.basename(patch)));
}

function watchedOldSide(search: Search): { access: TreeAccess; hasMetChange(): boolean } {
  const { old, changed } = search.comparison;
  let hasMet = false;
  const onVisit = (path: string): void => void (hasMet ||= changed.has(path));
  return { access: { ...accessTo(old, search), onVisit }, hasMetChange: () => hasMet };
}

/** A file that has a likely name and cannot be read counts, so that its error is reported. */
async function mayBeFrozen(path: string, kind: NameKind, access: TreeAccess): Promise<boolean> {
  try {
    const document = await openInTree({ path, limit: LIMITS.requirementsBytes }, access);
    return document !== undefined && (await isFrozenFile(document, kind));
  } catch (error) {
    if (!(error instanceof FreezeError)) throw error;
    if (kind === 'text') return error.code !== 'limit' && !(error instanceof NotAFileError);
    return kind !== 'other';
  }
}

/** Opens a file that the comparison has on that side. */
export async function openChangedFile(path: string, side: Side, search: Search): Promise<OpenSource> {
  const name = posix.basename(path);
  if (ECOSYSTEMS.some(({ detector }) => detector.unreadableLockfiles.includes(name)))
    throw new FreezeError('lockfile', `freeze has no reader for ${name}`, {
      place: { file: path },
      hint: `review it by other means, and leave it out with the argument ':!${path}'`,
    });
  const document = await openInTree({ path, limit: LIMITS.lockfileBytes }, accessTo(side, search));
  if (document) return sourceOf(document, search.context);
  throw new FreezeError('file', `cannot read ${path} in ${side.label}`, {
    hint: 'check that it is no broken link, and that its name is UTF-8',
  });
}

function accessTo(side: Side, { comparison, context }: Search): TreeAccess {
  return { side, onDisk: (path) => join(comparison.root, path), context };
}
