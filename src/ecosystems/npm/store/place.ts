// Copies or hard-links a package out of the store.
import { mkdirSync, symlinkSync } from 'node:fs';
import { dirname, join, relative, sep } from 'node:path';
import { copyFiles, linkFiles } from '../../../disk/copy.js';
import { writeOwn } from '../../../disk/guard.js';
import { bundledBins } from './bundled.js';
import { writeShims } from './shims.js';
import { type Content, wasEdited } from './store.js';

interface Placement {
  content: Pick<Content, 'dir' | 'folders' | 'files' | 'size' | 'changes' | 'isUnedited'>;
  target: string;
  link: boolean;
}

export type Placed = 'linked' | 'copied' | 'edited';

/** Makes a package's folder, unless its files in the store were edited. Copies stand in for links that cannot be made. */
export function placeFiles({ content, target, link }: Placement): Placed {
  const { dir, folders, files, changes } = content;
  if (wasEdited(content)) return 'edited';
  mkdirSync(target);
  // Names that differ only in case are one entry on some file systems, so finding one there is no fault.
  for (const folder of folders) mkdirSync(target + sep + folder, { recursive: true });
  if (link && linkFiles(content, target)) return 'linked';
  copyFiles({ dir, files: changes ? files.filter((file) => !changes.has(file)) : files }, target);
  for (const [path, file] of changes ?? [])
    if (file) writeOwn(target + sep + path, file.bytes, { flag: 'wx', mode: file.isExecutable ? 0o777 : 0o666 });
  return 'copied';
}

export async function linkBundledCommands({ files }: Content, target: string): Promise<void> {
  for (const [link, file] of Object.entries(bundledBins(target, files))) {
    mkdirSync(join(target, dirname(link)), { recursive: true });
    if (process.platform === 'win32') await writeShims(join(target, file), join(target, link));
    else symlinkSync(relative(dirname(link), file), join(target, link));
  }
}
