// Finds the files that a command takes where none is named.
import { join } from 'node:path';
import { firstPresent } from '../../../disk/files.js';
import type { ProjectFiles } from '../../../model/project.js';
import { recordOf, stringOf } from '../../../parser/values.js';
import { FROZEN_FILE, TEMPLATES } from '../manifest/file-names.js';
import { readManifest } from '../manifest/manifest.js';
import { lockfilesIn } from './index.js';

export function projectFilesOf(dir: string): ProjectFiles {
  const present = lockfilesIn(dir).filter(({ file }) => !file.startsWith('node_modules/'));
  // A project that has moved to another package manager may still have the old one's lockfile.
  const manager = present.length > 1 ? stringOf(recordOf(readManifest(dir)).packageManager)?.split('@')[0] : undefined;
  const lockfile =
    present.find(({ format }) => format === manager) ?? present.find(({ hasStateFile }) => hasStateFile) ?? present[0];
  const template = firstPresent(dir, TEMPLATES);
  return {
    dir,
    template,
    frozen: join(dir, FROZEN_FILE),
    lockfile: lockfile ? join(dir, lockfile.file) : firstPresent(dir, ['bun.lockb']),
    updatesLockfile: lockfile?.format === 'npm' && template === join(dir, 'package.json'),
  };
}
