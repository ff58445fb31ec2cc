import { mkdtempSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { cacheFolder, lstatIfPresent, namesIn } from '../disk/files.js';
import { removeOwn } from '../disk/guard.js';
import { renameWithRetry } from '../disk/rename.js';
import { cachedEnvironments } from './cached-environments.js';
import { type CommonOptions, operate } from './session.js';

/** `--cache` may name any folder, so only the entries that freeze makes in it are ever removed. */
const OUR_ENTRIES = /^(?:freeze-(?:npm|http|pacote|python|run)-\d+|\.freeze-trash-\w+)$/;

export function cacheDir({ cache, cwd }: CommonOptions): string {
  return cacheFolder(cache, resolve(cwd ?? '.'));
}

export interface CacheInfo {
  dir: string;
  /** The size of freeze's files in it. */
  bytes: number;
  /** How many environments `run` has made. */
  environments: number;
}

export function cacheInfo(options: CommonOptions): Promise<CacheInfo> {
  return operate(options, async ({ cacheDir: dir }) => {
    const paths = ourEntries(dir).map((name) => join(dir, name));
    let bytes = 0;
    for (let path = paths.pop(); path !== undefined; path = paths.pop()) {
      const stats = lstatIfPresent(path);
      if (stats?.isDirectory()) for (const name of namesIn(path)) paths.push(join(path, name));
      else bytes += stats?.size ?? 0;
    }
    return { dir, bytes, environments: cachedEnvironments(dir).length };
  });
}

export function cleanCache(options: CommonOptions): Promise<{ removed: boolean; environments: number }> {
  return operate(options, async ({ cacheDir: dir }) => {
    const entries = ourEntries(dir);
    const environments = cachedEnvironments(dir).length;
    if (entries.length === 0) return { removed: false, environments };
    // The entries are moved before they are deleted, so that a kill leaves no partial package in the cache.
    const trash = mkdtempSync(join(dir, '.freeze-trash-'));
    for (const name of entries) renameWithRetry(join(dir, name), join(trash, name));
    removeOwn(trash);
    return { removed: true, environments };
  });
}

function ourEntries(dir: string): string[] {
  return namesIn(dir).filter((name) => OUR_ENTRIES.test(name));
}
