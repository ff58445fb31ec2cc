import { mkdir, mkdtemp, readdir, rmdir } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { removeOwn } from '../disk/guard.js';
import { renameWithRetry } from '../disk/rename.js';
import { codeOf, FreezeError, messageOf } from '../model/errors.js';
import { isRunning } from '../system/processes.js';

const inUse = new Set<string>();

/** Lets `build` make a folder next to `target`, then renames it, so that `target` is whole or absent. */
export async function buildInPlace<T>(target: string, build: (folder: string) => Promise<T>): Promise<T> {
  const prefix = `.${basename(target)}.partial-`;
  try {
    await mkdir(dirname(target), { recursive: true });
    await removeAbandoned(dirname(target), prefix);
    await vacate(target);
    const scratch = await mkdtemp(join(dirname(target), `${prefix}${process.pid}-`));
    inUse.add(scratch);
    try {
      const result = await build(join(scratch, 'tree'));
      renameWithRetry(join(scratch, 'tree'), target);
      return result;
    } finally {
      removeOwn(scratch);
      inUse.delete(scratch);
    }
  } catch (error) {
    if (!(error instanceof Error && 'syscall' in error)) throw error;
    throw new FreezeError('vcs', `cannot create ${target}: ${messageOf(error)}`, {
      hint: 'check that the folder above it is writable and that the disk has room',
      cause: error,
    });
  }
}

/** `rmdir` takes an empty folder and nothing else. */
async function vacate(target: string): Promise<void> {
  try {
    await rmdir(target);
  } catch (error) {
    const code = codeOf(error) ?? '';
    if (code === 'ENOENT') return;
    if (!['ENOTEMPTY', 'EEXIST', 'ENOTDIR'].includes(code)) throw error;
    throw new FreezeError('vcs', `${target} already exists`, { hint: 'move it away, then run again' });
  }
}

async function removeAbandoned(parent: string, prefix: string): Promise<void> {
  for (const name of await readdir(parent)) {
    const owner = name.startsWith(prefix) && /^(\d+)-\w{6}$/.exec(name.slice(prefix.length))?.[1];
    if (!owner) continue;
    const path = join(parent, name);
    // In a container, the killed run often had the same process id as this one.
    const alive = Number(owner) === process.pid ? inUse.has(path) : isRunning(Number(owner));
    if (!alive) removeOwn(path);
  }
}
