import { constants, copyFileSync, linkSync, mkdirSync, rmSync } from 'node:fs';
import { sep } from 'node:path';
import { codeOf } from '../../../model/errors.js';
import type { Content, Store } from './store.js';

const CANNOT_LINK = ['EXDEV', 'EPERM', 'EMLINK', 'ENOTSUP', 'EACCES'];

/** Makes a package's folder from the store. Returns false if hard links were asked for and copies had to do. */
export function placeContent(
  content: Content,
  target: string,
  { store, link }: { store: Store; link: boolean },
): boolean {
  if (!link && store.wasEdited(content)) store.restore(content);
  try {
    return placeFiles(content, target, link);
  } catch (error) {
    if (codeOf(error) !== 'ENOENT') throw error;
    // Something has thinned the store out.
    store.restore(content);
    rmSync(target, { recursive: true, force: true });
    return placeFiles(content, target, link);
  }
}

function placeFiles({ dir, folders, files }: Content, target: string, link: boolean): boolean {
  let links = link;
  mkdirSync(target);
  // Names that differ only in case are one entry on some file systems.
  for (const folder of folders) mkdirSync(target + sep + folder, { recursive: true });
  for (const file of files) {
    const [from, to] = [dir + sep + file, target + sep + file];
    try {
      if (links) linkSync(from, to);
    } catch (error) {
      if (codeOf(error) === 'EEXIST') continue;
      if (!CANNOT_LINK.includes(codeOf(error) ?? '')) throw error;
      links = false;
    }
    if (!links) copyFileSync(from, to, constants.COPYFILE_FICLONE);
  }
  return links === link;
}
