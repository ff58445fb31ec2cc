// Node's synchronous zlib functions hold all of their output at once, and a package may unpack to gigabytes.
import { createRequire } from 'node:module';
import type * as Minizlib from 'minizlib';

const SLICE = 256 * 1024;
const CHUNK_SIZE = { least: 16 * 1024, most: 4 * 1024 * 1024 };
/** Past this ratio, npm takes an archive for a decompression bomb. */
const MAX_RATIO = 1000;

/** The content of gzip or zstd data, piece by piece. Any other data comes back as it is. */
export function* decompress(bytes: Buffer): Generator<Buffer> {
  const stream = decompressorFor(bytes);
  if (!stream) return yield bytes;
  const chunks: Buffer[] = [];
  let size = 0;
  let failure: unknown;
  stream.on('error', (error) => (failure ??= error));
  stream.on('data', (chunk) => {
    chunks.push(chunk);
    size += chunk.length;
  });
  try {
    for (let at = 0; at < bytes.length; at += SLICE) {
      const end = Math.min(at + SLICE, bytes.length);
      stream.write(bytes.subarray(at, end));
      if (end === bytes.length && !failure) stream.end();
      if (failure) throw failure;
      if (size > end * MAX_RATIO) throw new Error(`it unpacks to more than ${MAX_RATIO} times its size`);
      yield* chunks.splice(0);
    }
  } finally {
    stream.close();
  }
}

function decompressorFor(bytes: Buffer): Minizlib.Gunzip | Minizlib.ZstdDecompress | undefined {
  const { Gunzip, ZstdDecompress } = createRequire(import.meta.url)('minizlib') as typeof Minizlib;
  const magic = bytes.toString('hex', 0, 4);
  if (magic === '28b52ffd') return new ZstdDecompress({});
  if (!magic.startsWith('1f8b') || bytes.length < 4) return undefined;
  // A gzip file ends with the size of its content. With a chunk of that size, each file of a package takes one write.
  const chunkSize = Math.min(Math.max(bytes.readUInt32LE(bytes.length - 4) + 1, CHUNK_SIZE.least), CHUNK_SIZE.most);
  return new Gunzip({ chunkSize } as Minizlib.ZlibOptions);
}
