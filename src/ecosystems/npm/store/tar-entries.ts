import { createRequire } from 'node:module';
import type * as Tar from 'tar';
import { FreezeError, messageOf } from '../../../model/errors.js';
import { isContainedPath } from '../../../text/paths.js';
import { TARBALL_ENDING } from '../syntax/spec.js';

interface FileSink {
  write(chunk: Buffer): void;
  end(): void;
}

const UNPACKED_LIMIT = 4 * 1024 ** 3;
const SLICE = 256 * 1024;

/** Hands each file of a package's tarball to `open`, by its path inside the package. Links are left out, as npm does. */
export function readTarball(
  bytes: Buffer,
  label: string,
  open: (path: string, isExecutable: boolean) => FileSink,
): void {
  const { Parser } = createRequire(import.meta.url)('tar/parse') as typeof Tar;
  let unpacked = 0;
  let hasEnded = false;
  const onReadEntry = (entry: Tar.ReadEntry): void => {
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
    if (path === '' || !/^(?:Old|Contiguous)?File$/.test(entry.type)) return void entry.resume();
    const sink = open(storablePath(path), ((entry.mode ?? 0) & 0o111) !== 0);
    entry.on('end', sink.end).on('data', sink.write);
  };
  try {
    const parser = new Parser({ strict: true, onReadEntry }).on('end', () => (hasEnded = true));
    // In slices, so that a large package is never unpacked in memory as a whole.
    for (let at = 0; at < bytes.length; at += SLICE) parser.write(bytes.subarray(at, at + SLICE));
    parser.end();
    if (!hasEnded) throw new Error('it ends too soon');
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
