// The environments that `run` keeps in the per-user cache, one for each set.
import { existsSync, mkdirSync, mkdtempSync } from 'node:fs';
import { join } from 'node:path';
import { namesIn, realPath } from '../disk/files.js';
import { removeOwn, writeOwn } from '../disk/guard.js';
import { renameWithRetry } from '../disk/rename.js';
import type { Context } from '../model/context.js';
import { withLock } from '../transaction/lock.js';

const FOLDER = 'freeze-run-1';
/** A virtual environment cannot be moved, so it is made in place, and a file beside it says when it is whole. */
const [ENVIRONMENT, INSTALLING, READY] = ['env', 'installing', 'ready'];

/** A folder among the environments that is never made, for the questions that come before a set's own is known. */
export function emptyEnvironment({ cacheDir }: Context): string {
  return join(cacheDir, FOLDER, 'empty');
}

/** The whole environments whose key starts with `prefix`. */
export function cachedEnvironments(cacheDir: string, prefix = ''): string[] {
  return entriesOf(cacheDir, prefix).flatMap((entry) => {
    const dir = join(entry, ENVIRONMENT);
    return existsSync(join(entry, READY)) && existsSync(dir) ? dir : [];
  });
}

/** The environment for a key. If there is none, one process calls `install`, and the others wait for it. */
export async function cachedEnvironment(
  key: string,
  context: Context,
  install: (dir: string) => Promise<void>,
): Promise<string> {
  const { cacheDir } = context;
  const find = (): string | undefined => cachedEnvironments(cacheDir, `${key}-`)[0];
  const make = async (): Promise<string> => {
    for (const unfinished of entriesOf(cacheDir, `${key}-`)) removeOwn(unfinished);
    // Each attempt has a folder of its own, in case the installer of a killed one is still writing.
    const entry = realPath(mkdtempSync(join(cacheDir, FOLDER, `${key}-`)));
    try {
      writeOwn(join(entry, INSTALLING), '');
      mkdirSync(join(entry, ENVIRONMENT));
      await install(join(entry, ENVIRONMENT));
      // This fails if the cache was emptied meanwhile, and so a part of the install was lost.
      renameWithRetry(join(entry, INSTALLING), join(entry, READY));
      return join(entry, ENVIRONMENT);
    } catch (error) {
      removeOwn(entry);
      throw error;
    }
  };
  return find() ?? withLock(join(cacheDir, FOLDER, `${key}.lock`), context, async () => find() ?? make());
}

function entriesOf(cacheDir: string, prefix: string): string[] {
  const folder = realPath(join(cacheDir, FOLDER));
  return namesIn(folder).flatMap((name) => (name.startsWith(prefix) ? join(folder, name) : []));
}
