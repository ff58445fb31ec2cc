// Works out what patches make of a package's files.
import type { FreezeError } from '../../../model/errors.js';
import type { PatchFile } from '../../../template/patch.js';
import { type Changes, foldersOf, type PackageFile, type ReadFile, withChanges } from './files.js';
import { applyHunks, failingHunk } from './hunks.js';
import { commitsFor } from './package-paths.js';
import { type FileDiff, patchError } from './parse.js';

/** The package that is patched. */
export interface Target {
  /** How messages name it. */
  readonly label: string;
  /** Its own name, and the one that it is installed by. */
  readonly names: readonly string[];
  readonly files: readonly string[];
  readonly read: ReadFile;
  /** Says what is wrong with a file that a patch has written or deleted, if anything is. */
  readonly objectTo?: (path: string, file: PackageFile | null) => string | undefined;
}

type Refusal = (line: number, problem: string) => FreezeError;

const EMPTY: PackageFile = { bytes: Buffer.alloc(0), isExecutable: false };

/** Applies patches in order, in memory. */
export function applyPatches(patches: readonly PatchFile[], target: Target): Changes {
  const changes = new Map<string, PackageFile | null>();
  for (const patch of patches) {
    const refusal: Refusal = (line, problem) =>
      patchError(patch, line, {
        code: 'install',
        message: `the patch does not apply to ${target.label}: ${problem}`,
        hint: 'make it again for this version, or take it off the line if the package no longer needs it',
      });
    for (const diffs of commitsFor(patch, target.names)) {
      for (const [path, file] of applyCommit(diffs, withChanges(target.read, changes), refusal))
        changes.set(path, file);
      checkResult(diffs, { target, changes, refusal });
    }
  }
  return changes;
}

/** As in git, a rename or a copy starts from the file as it was before the commit, so that two files can swap names. */
function applyCommit(diffs: readonly FileDiff[], before: ReadFile, refusal: Refusal): Changes {
  const changes = new Map<string, PackageFile | null>();
  const current = withChanges(before, changes);
  for (const { action, from, to, hunks, isExecutable, line } of diffs) {
    // As in pnpm, a deletion asks neither what the file holds nor whether it is there, and a new file replaces an old one.
    if (action === 'delete') {
      changes.set(from, null);
      continue;
    }
    const old = action === 'create' ? EMPTY : action === 'modify' ? current(from) : (before(from) ?? current(from));
    if (!old) throw refusal(line, `it has no file ${from}`);
    if (action === 'rename' && !changes.has(from)) changes.set(from, null);
    const bytes = applyHunks(old.bytes, hunks);
    if (!bytes) throw refusal(failingHunk(old.bytes, hunks).line, `${from} does not have the lines of this hunk`);
    changes.set(to, { bytes, isExecutable: isExecutable ?? old.isExecutable });
  }
  return changes;
}

function checkResult(
  diffs: readonly FileDiff[],
  { target, changes, refusal }: { target: Target; changes: Changes; refusal: Refusal },
): void {
  const files = new Set([...target.files, ...changes.keys()].filter((path) => changes.get(path) !== null));
  const folders = new Set([...files].flatMap(foldersOf));
  for (const { from, to, line } of diffs) {
    const clash = files.has(to) && [...foldersOf(to), to].find((path) => files.has(path) && folders.has(path));
    if (clash) throw refusal(line, `${clash} would be both a file and a folder`);
    // The package's `node_modules` is where its nested dependencies go.
    const nested = /^node_modules(?:\/(?:@[^/]+\/)?[^/]+|$)/i.exec(to)?.[0];
    if (nested && !target.files.some((path) => path.startsWith(`${nested}/`)))
      throw refusal(line, `${to} belongs to another package`);
    for (const path of new Set([from, to])) {
      const objection = changes.has(path) && target.objectTo?.(path, changes.get(path) ?? null);
      if (objection) throw refusal(line, objection);
    }
  }
}
