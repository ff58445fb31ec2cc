// Backs up files as hard links, which is quick and takes no room. This is safe because installers replace a file and
// never write into it.
import {
  constants,
  copyFileSync,
  linkSync,
  lstatSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  readlinkSync,
  type Stats,
  symlinkSync,
  utimesSync,
} from 'node:fs';
import { dirname, sep } from 'node:path';
import { cannotLink } from '../disk/copy.js';
import { isPresent, lstatIfPresent } from '../disk/files.js';
import { checkRemovable, remove } from '../disk/guard.js';

/** The backup leaves out freeze's own entries, and bytecode, which Python compiles again from the source. */
const LEFT_OUT = /^(?:\.freeze-|__pycache__$)/;
/** pip and setuptools edit these files in place, so they are copied and not linked. */
const EDITED_IN_PLACE = /\.pth$/;

export function backUp(path: string, backup: string): void {
  const stats = lstatIfPresent(path);
  if (stats) replicate(path, backup, stats);
}

/** Restores `path` and leaves the backup intact, so that the restore can run again after a kill. */
export function restore(path: string, backup: string): void {
  // New files are removed first, to free space in case the disk is full.
  prune(path, backup);
  refill(path, backup);
}

function prune(path: string, backup: string): void {
  const [now, before] = [lstatIfPresent(path), lstatIfPresent(backup)];
  if (now?.isDirectory() && before?.isDirectory()) {
    for (const name of namesIn(path)) prune(path + sep + name, backup + sep + name);
  } else if (now && !(before && isUnchanged({ path, now }, { backup, before }))) remove(checkRemovable(path));
}

function refill(path: string, backup: string): void {
  const before = lstatIfPresent(backup);
  if (!before) return;
  if (!isPresent(path)) {
    mkdirSync(dirname(path), { recursive: true });
    replicate(backup, path, before);
  } else if (before.isDirectory()) for (const name of namesIn(backup)) refill(path + sep + name, backup + sep + name);
}

function isUnchanged(
  { path, now }: { path: string; now: Stats },
  { backup, before }: { backup: string; before: Stats },
): boolean {
  if (now.isSymbolicLink()) return before.isSymbolicLink() && readlinkSync(path) === readlinkSync(backup);
  if (!now.isFile() || !before.isFile() || now.size !== before.size) return false;
  return (now.ino === before.ino && now.mtimeMs === before.mtimeMs) || readFileSync(path).equals(readFileSync(backup));
}

function replicate(from: string, to: string, stats: Stats): void {
  if (stats.isSymbolicLink()) symlinkSync(readlinkSync(from), to, 'junction');
  else if (stats.isFile()) linkOrCopy(from, to, stats);
  else if (stats.isDirectory()) {
    mkdirSync(to, { mode: stats.mode | 0o700 });
    for (const name of namesIn(from)) replicate(from + sep + name, to + sep + name, lstatSync(from + sep + name));
  }
}

function linkOrCopy(from: string, to: string, { atime, mtime }: Stats): void {
  try {
    if (!EDITED_IN_PLACE.test(from)) return linkSync(from, to);
  } catch (error) {
    if (!cannotLink(error)) throw error;
  }
  copyFileSync(from, to, constants.COPYFILE_FICLONE | constants.COPYFILE_EXCL);
  utimesSync(to, atime, mtime);
}

function namesIn(folder: string): string[] {
  return readdirSync(folder).filter((name) => !LEFT_OUT.test(name));
}
