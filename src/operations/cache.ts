import { existsSync, mkdtempSync, readdirSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { cacheFolder } from '../disk/files.js';
import { removeOwn } from '../disk/guard.js';
import { renameWithRetry } from '../disk/rename.js';
import { type CommonOptions, operate } from './session.js';

/** `--cache` may name any folder, so only the entries that freeze makes in it are ever removed. */
const OUR_ENTRIES = /^(?:freeze-(?:npm|http|pacote|python)-\d+|\.freeze-trash-\w+)$/;

export function cacheDir({ cache, cwd }: CommonOptions): string {
  return cacheFolder(cache, resolve(cwd ?? '.'));
}

export function cleanCache(options: CommonOptions): Promise<{ removed: boolean }> {
  return operate(options, async ({ cacheDir: dir }) => {
    const entries = existsSync(dir) ? readdirSync(dir).filter((name) => OUR_ENTRIES.test(name)) : [];
    if (entries.length === 0) return { removed: false };
    // The entries are moved before they are deleted, so that a kill leaves no partial package in the cache.
    const trash = mkdtempSync(join(dir, '.freeze-trash-'));
    for (const name of entries) renameWithRetry(join(dir, name), join(trash, name));
    removeOwn(trash);
    return { removed: true };
  });
}
