import { createRequire } from 'node:module';
import { gunzipSync } from 'node:zlib';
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
const INFLATED_AT_ONCE = 32 * 1024 ** 2;
/** This is tar's own default, past which it takes an archive for a decompression bomb. */
const MAX_RATIO = 1000;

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
    const parser = new Parser({ strict: true, maxDecompressionRatio: MAX_RATIO, onReadEntry }).on('end', () => (hasEnded = true));
    for (const chunk of chunksOf(bytes)) parser.write(chunk);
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

/** A tarball of the usual size is inflated at once, so that each file takes one write. A large one never is. */
function chunksOf(bytes: Buffer): Buffer[] {
  const whole = inflated(bytes);
  const slice = (_: unknown, index: number): Buffer => bytes.subarray(index * SLICE, (index + 1) * SLICE);
  return whole ? [whole] : Array.from({ length: Math.ceil(bytes.length / SLICE) }, slice);
}

/** Undefined for anything but a small, sound gzip file of a tar archive. The parser then says what is wrong. */
function inflated(bytes: Buffer): Buffer | undefined {
  try {
    // A gzip file ends with the size of its content. That is only a claim, which `maxOutputLength` holds it to.
    const size = bytes.readUInt32LE(bytes.length - 4);
    if (size > Math.min(INFLATED_AT_ONCE, bytes.length * MAX_RATIO)) return undefined;
    const tar = gunzipSync(bytes, { chunkSize: size + 1, maxOutputLength: size });
    return tar.toString('latin1', 257, 262) === 'ustar' ? tar : undefined;
  } catch {
    return undefined;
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
