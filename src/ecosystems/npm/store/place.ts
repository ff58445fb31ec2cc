import { constants, copyFile, linkSync, mkdirSync, symlinkSync } from 'node:fs';
import { dirname, join, relative, sep } from 'node:path';
import { codeOf } from '../../../model/errors.js';
import { bundledBins } from './bundled.js';
import type { Content } from './store.js';

const CANNOT_LINK = ['EXDEV', 'EPERM', 'EMLINK', 'ENOTSUP', 'EACCES'];
/** Without `EXCL` the new file is truncated first, which makes ext4 flush it on close. */
const COPY_MODE = constants.COPYFILE_FICLONE | constants.COPYFILE_EXCL;

/** Makes a package's folder from the store. Returns false if hard links were asked for and copies had to do. */
export async function placeContent(content: Content, target: string, { link }: { link: boolean }): Promise<boolean> {
  mkdirSync(target);
  // Names that differ only in case are one entry on some file systems, so finding one there is no fault.
  for (const folder of content.folders) mkdirSync(target + sep + folder, { recursive: true });
  const isLinked = link && linkFiles(content, target);
  // Hard links are made synchronously, so a wait here gives the lock's heartbeat its turn.
  await (isLinked ? new Promise(setImmediate) : copyFiles(content, target));
  if (process.platform !== 'win32') linkBundledCommands(content, target);
  return isLinked === link;
}

function linkFiles({ dir, files }: Content, target: string): boolean {
  for (const file of files) {
    try {
      linkSync(dir + sep + file, target + sep + file);
    } catch (error) {
      if (CANNOT_LINK.includes(codeOf(error) ?? '')) return false;
      if (codeOf(error) !== 'EEXIST') throw error;
    }
  }
  return true;
}

/** Copies on Node's pool of threads. A failure waits for every copy to end, so that a rollback finds all of them. */
function copyFiles({ dir, files }: Content, target: string): Promise<void> {
  return new Promise((resolve, reject) => {
    let running = files.length;
    let failure: Error | undefined;
    const onCopied = (error: NodeJS.ErrnoException | null): void => {
      if (error && error.code !== 'EEXIST') failure ??= error;
      if (--running > 0) return;
      if (failure) reject(failure);
      else resolve();
    };
    for (const file of files) copyFile(dir + sep + file, target + sep + file, COPY_MODE, onCopied);
  });
}

function linkBundledCommands({ files }: Content, target: string): void {
  for (const [link, file] of Object.entries(bundledBins(target, files))) {
    mkdirSync(join(target, dirname(link)), { recursive: true });
    symlinkSync(relative(dirname(link), file), join(target, link));
  }
}
