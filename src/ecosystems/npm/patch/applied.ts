// Tells whether an installed package has been patched, by undoing the patches in memory.
import { createHash } from 'node:crypto';
import { unlessExpected } from '../../../model/errors.js';
import type { PatchFile } from '../../../template/patch.js';
import { type Changes, folderReader, type PackageFile, type ReadFile, withChanges } from './files.js';
import { applyHunks, endsInNewline, isSameLine, oldLinesOf, reversed } from './hunks.js';
import { commitsFor } from './package-paths.js';
import type { FileDiff, Hunk } from './parse.js';

/** Stands for a file that a patch deleted, of which nothing more can be checked: pnpm's patches omit its lines. */
const UNKNOWN: PackageFile = { bytes: Buffer.alloc(0), isExecutable: false };

/** Whether a folder holds the result of these patches. It never holds that of a patch that cannot be read. */
export function areApplied(patches: readonly PatchFile[], folder: string, packageName: string): boolean {
  return undoPatches(patches, folder, packageName) !== undefined;
}

/** The changes that take the patches out of a folder; undefined if it does not hold their result. */
export function undoPatches(patches: readonly PatchFile[], folder: string, packageName: string): Changes | undefined {
  const installedAs = /(?:@[^/]+\/)?[^/]+$/.exec(folder.replaceAll('\\', '/'))?.[0] ?? packageName;
  const changes = new Map<string, PackageFile | null>();
  const read = withChanges(folderReader(folder), changes);
  try {
    for (const diffs of patches.flatMap((patch) => commitsFor(patch, [packageName, installedAs])).reverse()) {
      const undone = undoCommit(diffs, read);
      if (!undone) return undefined;
      for (const [path, file] of undone) changes.set(path, file);
    }
  } catch (error) {
    return unlessExpected(error);
  }
  return changes;
}

function undoCommit(diffs: readonly FileDiff[], after: ReadFile): Changes | undefined {
  const changes = new Map<string, PackageFile | null>();
  const written = new Set(diffs.flatMap(({ action, to }) => (action === 'delete' ? [] : to)));
  // Installers make commands executable and npm ignores modes, so a mode counts only where nothing else can tell.
  const goesByMode =
    process.platform !== 'win32' && diffs.every(({ action, hunks }) => action === 'modify' && hunks.length === 0);
  for (const diff of diffs.toReversed()) {
    const { action, from, to } = diff;
    if ((action === 'delete' || action === 'rename') && !written.has(from) && after(from)) return undefined;
    if (action === 'delete') {
      changes.set(from, UNKNOWN);
      continue;
    }
    const file = action === 'modify' ? withChanges(after, changes)(to) : (changes.get(to) ?? after(to));
    const isChecked = file && file !== UNKNOWN;
    const source = action === 'modify' ? file : (after(to) ?? file);
    const bytes = isChecked && source ? undoHunks(source.bytes, diff) : file?.bytes;
    if (!file || !bytes || (isChecked && goesByMode && file.isExecutable !== diff.isExecutable)) return undefined;
    if (action !== 'modify' && !diffs.some((other) => other.action === 'rename' && other.from === to))
      changes.set(to, null);
    if (action === 'modify' || action === 'rename')
      changes.set(
        from,
        isChecked ? { bytes, isExecutable: goesByMode ? !file.isExecutable : file.isExecutable } : file,
      );
  }
  return changes;
}

function undoHunks(bytes: Buffer, { action, hunks, blobs }: FileDiff): Buffer | undefined {
  const back = reversed(hunks);
  const undone = applyHunks(bytes, back);
  if (action === 'create')
    return undone?.length === 0 || (hunks.length === 0 && bytes.length === 1) ? undone : undefined;
  if (!undone || hunks.length === 0) return undone;
  // Hunks may apply in both directions, as one does that deletes a file's last lines. The blob ids then decide, or else the better fit.
  const id = createHash('sha1').update(`blob ${bytes.length}\0`).update(bytes).digest('hex');
  const [isOld, isNew] = blobs?.map((blob) => id.startsWith(blob)) ?? [];
  if (isOld !== isNew) return isNew ? undone : undefined;
  if (!applyHunks(bytes, hunks)) return undone;
  if (endsInNewline(hunks) === (bytes.at(-1) !== 0x0a)) return undefined;
  const lines = bytes.toString('latin1').split('\n');
  const [forward, backward] = [fitOf(hunks, lines), fitOf(back, lines)];
  return (backward.map((score, index) => score - (forward[index] as number)).find(Boolean) ?? 0) >= 0
    ? undone
    : undefined;
}

/** How well hunks fit a file, by falling weight: where their headers say, with the same white space, and over how many lines. */
function fitOf(hunks: readonly Hunk[], lines: readonly string[]): number[] {
  const countInPlace = (isSame: typeof isSameLine): number =>
    hunks.filter((hunk) => oldLinesOf(hunk).every((text, at) => isSame(lines[hunk.oldStart - 1 + at] ?? '\n', text)))
      .length;
  return [countInPlace(isSameLine), countInPlace(Object.is), hunks.flatMap(oldLinesOf).length];
}
