import {
  closeSync,
  existsSync,
  fstatSync,
  lstatSync,
  openSync,
  readdirSync,
  readFileSync,
  readlinkSync,
  readSync,
  realpathSync,
  type Stats,
} from 'node:fs';
import { homedir } from 'node:os';
import { basename, dirname, isAbsolute, join, relative, resolve } from 'node:path';
import { inMebibytes } from '../limits.js';
import { codeOf, FreezeError, isMissingFile, messageOf } from '../model/errors.js';

const MAX_LINKS = 40;

/** The real path, as far as it exists. */
export function realPath(path: string): string {
  try {
    return realpathSync.native(path);
  } catch {
    const absolute = resolve(path);
    const parent = dirname(absolute);
    return parent === absolute || absolute.length > 4096 ? absolute : join(realPath(parent), basename(absolute));
  }
}

export function lstatIfPresent(path: string): Stats | undefined {
  try {
    return lstatSync(path, { throwIfNoEntry: false });
  } catch (error) {
    if (isMissingFile(error) || codeOf(error) === 'ELOOP') return undefined;
    throw error;
  }
}

/** Follows a chain of symlinks. Unlike `realPath`, this works where the final target does not exist yet. */
export function endOfLinks(path: string): string {
  let end = path;
  for (let hops = 0; hops < MAX_LINKS && lstatIfPresent(end)?.isSymbolicLink(); hops++)
    end = resolve(realPath(dirname(end)), readlinkSync(end));
  return end;
}

/** Whether anything is at the path, even a broken symlink. */
export function isPresent(path: string): boolean {
  return lstatIfPresent(path) !== undefined;
}

/** The path of the first of these files that a folder has. */
export function firstPresent(dir: string, names: readonly string[]): string | undefined {
  return names.map((name) => join(dir, name)).find((path) => existsSync(path));
}

/** A path for messages: relative to the working directory where that is shorter. */
export function shownPath(path: string, cwd = process.cwd()): string {
  const way = relative(cwd, path) || '.';
  return isAbsolute(way) || way.length > path.length ? path : way;
}

export function readTextIfPresent(path: string): string | undefined {
  try {
    return readFileSync(path, 'utf8');
  } catch (error) {
    if (isMissingFile(error) || codeOf(error) === 'EISDIR') return undefined;
    throw error;
  }
}

/** The entries of a folder; none if there is no such folder. */
export function namesIn(folder: string): string[] {
  try {
    return readdirSync(folder);
  } catch (error) {
    if (isMissingFile(error)) return [];
    throw error;
  }
}

/** Reads one of freeze's own JSON files. A missing or damaged one gives undefined, since all can be made again. */
export function readJsonIfIntact<T>(path: string): T | undefined {
  const text = readTextIfPresent(path);
  try {
    return text === undefined ? undefined : (JSON.parse(text) as T);
  } catch {
    return undefined;
  }
}

/** Reads a file, a pipe or standard input (0), and stops as soon as it passes `limit`. */
export function readBounded(file: string | 0, limit: number, name: string): Buffer {
  const descriptor = file === 0 ? 0 : openSync(file, 'r');
  try {
    const { size } = fstatSync(descriptor);
    const chunks: Buffer[] = [];
    for (let total = 0; Math.max(size, total) <= limit;) {
      const chunk = Buffer.allocUnsafe(Math.max(size - total, 65536));
      const count = readWaiting(descriptor, chunk);
      if (count === 0) return chunks.length === 1 ? (chunks[0] as Buffer) : Buffer.concat(chunks);
      chunks.push(count < 4096 ? Buffer.from(chunk.subarray(0, count)) : chunk.subarray(0, count));
      total += count;
    }
    throw tooLarge(name, limit);
  } finally {
    if (file !== 0) closeSync(descriptor);
  }
}

function readWaiting(descriptor: number, chunk: Buffer): number {
  for (;;) {
    try {
      return readSync(descriptor, chunk);
    } catch (error) {
      // Windows reports a closed pipe as EOF, and a non-blocking pipe with no data yet gives EAGAIN.
      if (codeOf(error) === 'EOF') return 0;
      if (codeOf(error) !== 'EAGAIN') throw error;
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 5);
    }
  }
}

export function tooLarge(name: string, limit: number): FreezeError {
  return new FreezeError('limit', `${name} is larger than the limit of ${inMebibytes(limit)}`, {
    hint: 'check that it is the file you meant',
  });
}

const CAUSES: Record<string, [cause: string, hint: string]> = {
  ENOENT: ['it does not exist', 'check the spelling of the path'],
  ENOTDIR: ['part of its path is not a folder', 'check the spelling of the path'],
  EEXIST: ['a file is in the way', 'name a folder, or remove that file'],
  EISDIR: ['it is a folder', 'name a file in it'],
  ELOOP: ['its links form a cycle', 'mend or remove the link'],
  EACCES: ['permission is denied', 'check its owner and permissions'],
  EPERM: ['permission is denied', 'check its permissions, and that no program holds it open'],
  EROFS: ['the file system is read-only', 'choose another place'],
  ENOSPC: ['the disk is full', 'free some space, and run the command again'],
  EDQUOT: ['the disk quota is used up', 'free some space, and run the command again'],
  ENAMETOOLONG: ['its name is too long', 'check the spelling of the path'],
};

/** A system error in the user's terms. Any other error passes through. */
export function explainFileError(error: unknown, action?: string): unknown {
  const { syscall, path, dest } = (error ?? {}) as NodeJS.ErrnoException & { dest?: string };
  if (error instanceof FreezeError || !syscall) return error;
  const [cause, hint] = CAUSES[codeOf(error) ?? ''] ?? [messageOf(error)];
  const file = dest ?? path;
  const attempt = action ?? (file ? `use ${shownPath(file)}` : 'go on');
  return new FreezeError('file', `cannot ${attempt}: ${cause}`, { hint, cause: error });
}

export function cacheFolder(named: string | undefined, cwd: string): string {
  const chosen = named ?? process.env.FREEZE_CACHE;
  if (chosen) return resolve(cwd, chosen);
  if (process.platform === 'win32') return join(process.env.LOCALAPPDATA ?? homedir(), 'freeze', 'cache');
  if (process.platform === 'darwin') return join(homedir(), 'Library', 'Caches', 'freeze');
  return join(process.env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'freeze');
}
