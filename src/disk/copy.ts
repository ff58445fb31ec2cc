import { constants, copyFileSync, linkSync } from 'node:fs';
import { sep } from 'node:path';
import { codeOf } from '../model/errors.js';

/** Files by their paths in `dir`. */
interface Files {
  dir: string;
  files: readonly string[];
}

/** Without `EXCL` the new file is truncated first, which makes ext4 flush it on close. */
const COPY_MODE = constants.COPYFILE_FICLONE | constants.COPYFILE_EXCL;

/** Whether an error says that a hard link cannot be made there, so that a copy must do. */
export function cannotLink(error: unknown): boolean {
  return ['EXDEV', 'EPERM', 'EMLINK', 'ENOTSUP', 'EACCES', 'ENOSYS'].includes(codeOf(error) ?? '');
}

/** Returns false as soon as a hard link cannot be made. */
export function linkFiles({ dir, files }: Files, target: string): boolean {
  for (const file of files) {
    try {
      linkSync(dir + sep + file, target + sep + file);
    } catch (error) {
      if (cannotLink(error)) return false;
      if (codeOf(error) !== 'EEXIST') throw error;
    }
  }
  return true;
}

export function copyFiles({ dir, files }: Files, target: string): void {
  for (const file of files) {
    try {
      copyFileSync(dir + sep + file, target + sep + file, COPY_MODE);
    } catch (error) {
      if (codeOf(error) !== 'EEXIST') throw error;
    }
  }
}
