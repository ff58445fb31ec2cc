// Copies or hard-links a package out of the store.
import { mkdirSync, symlinkSync } from 'node:fs';
import { dirname, join, relative, sep } from 'node:path';
import { copyFiles, linkFiles } from '../../../disk/copy.js';
import { writeOwn } from '../../../disk/guard.js';
import { bundledBins } from './bundled.js';
import { writeShims } from './shims.js';
import type { Content } from './store.js';

/** Makes a package's folder from the store. Returns false if hard links were asked for and copies had to do. */
export async function placeContent(content: Content, target: string, { link }: { link: boolean }): Promise<boolean> {
  mkdirSync(target);
  // Names that differ only in case are one entry on some file systems, so finding one there is no fault.
  for (const folder of content.folders) mkdirSync(target + sep + folder, { recursive: true });
  const isLinked = link && linkFiles(content, target);
  // Hard links are made synchronously, so a wait here gives the lock's heartbeat its turn.
  await (isLinked ? new Promise(setImmediate) : copyFiles(unchangedFiles(content), target));
  for (const [path, file] of content.changes ?? [])
    if (file) writeOwn(target + sep + path, file.bytes, { flag: 'wx', mode: file.isExecutable ? 0o777 : 0o666 });
  await linkBundledCommands(content, target);
  return isLinked === link;
}

function unchangedFiles(content: Content): Content {
  const { files, changes } = content;
  return changes ? { ...content, files: files.filter((file) => !changes.has(file)) } : content;
}

async function linkBundledCommands({ files }: Content, target: string): Promise<void> {
  for (const [link, file] of Object.entries(bundledBins(target, files))) {
    mkdirSync(join(target, dirname(link)), { recursive: true });
    if (process.platform === 'win32') await writeShims(join(target, file), join(target, link));
    else symlinkSync(relative(dirname(link), file), join(target, link));
  }
}
