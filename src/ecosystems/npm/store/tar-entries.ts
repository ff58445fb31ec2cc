import { createRequire } from 'node:module';
import type * as Tar from 'tar/core';
import { FreezeError, messageOf } from '../../../model/errors.js';
import { isContainedPath } from '../../../text/paths.js';
import { TARBALL_ENDING } from '../syntax/spec.js';
import { decompress } from './decompress.js';

interface FileSink {
  write(chunk: Uint8Array): void;
  end(): void;
}

const UNPACKED_LIMIT = 4 * 1024 ** 3;

/** Hands each file of a package's tarball to `open`, by its path inside the package. Links are left out, as npm does. */
export function readTarball(
  bytes: Buffer,
  label: string,
  open: (path: string, isExecutable: boolean) => FileSink,
): void {
  const { Parser } = createRequire(import.meta.url)('tar/core') as typeof Tar;
  const parser = new Parser({ strict: true, platform: process.platform === 'win32' ? 'win32' : 'posix' });
  let unpacked = 0;
  let sink: FileSink | undefined;
  const sinkFor = (entry: Tar.EntryData): FileSink | undefined => {
    // Published packages do hold names with control characters, such as macOS's `Icon\r`.
    if (!isContainedPath(entry.path.replace(/\p{Cc}/gu, ''))) {
      throw new FreezeError('untrusted', `${label} holds \`${entry.path}\`, which leads outside its folder`, {
        hint: "do not use this version, and tell the package's owner",
      });
    }
    unpacked += entry.size;
    if (unpacked > UNPACKED_LIMIT) throw new FreezeError('limit', `${label} unpacks to more than the limit of 4 GiB`);
    const path = entry.path
      .split('/')
      .slice(1)
      .filter((part) => part !== '' && part !== '.')
      .join('/');
    if (path === '' || !/^(?:Old|Contiguous)?File$/.test(entry.type)) return undefined;
    return open(storablePath(path), ((entry.mode ?? 0) & 0o111) !== 0);
  };
  const drain = (): void => {
    for (let event = parser.next(); event; event = parser.next()) {
      if (event.type === 'entry') sink = event.entry.ignore ? undefined : sinkFor(event.entry);
      else if (event.type === 'body') sink?.write(event.data);
      else if (event.type === 'entryEnd') sink?.end();
    }
  };
  try {
    for (const chunk of decompress(bytes)) {
      parser.push(chunk);
      drain();
    }
    parser.end();
    drain();
  } catch (error) {
    if (error instanceof FreezeError || (error as NodeJS.ErrnoException).syscall) throw error;
    throw new FreezeError('integrity', `${label} is not a whole tarball: ${messageOf(error)}`, {
      hint:
        label.includes('://') || !TARBALL_ENDING.test(label)
          ? 'check its address; a proxy may have answered with a page of its own'
          : 'copy, pack or bundle it again',
    });
  }
}

export function hasModules(bytes: Buffer, label: string): boolean {
  let isFound = false;
  readTarball(bytes, label, (path) => {
    isFound ||= path.startsWith('node_modules/');
    return { write: () => undefined, end: () => undefined };
  });
  return isFound;
}

/** Windows refuses these characters, or takes `:` for a hidden stream. Like npm, move them to Unicode's private area. */
function storablePath(path: string): string {
  if (process.platform !== 'win32') return path;
  return path.replace(/[<>:"|?*]|[^ -\uffff]/g, (odd) => String.fromCharCode(0xf000 + odd.charCodeAt(0)));
}
