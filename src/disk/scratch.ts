import { mkdtempSync, realpathSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { removeOwn } from './guard.js';

/** Runs `work` with an empty temporary folder, and removes the folder afterwards. */
export async function withScratchFolder<T>(work: (dir: string) => Promise<T>): Promise<T> {
  const dir = realpathSync.native(mkdtempSync(join(tmpdir(), 'freeze-')));
  try {
    return await work(dir);
  } finally {
    removeOwn(dir);
  }
}
