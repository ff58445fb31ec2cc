// Packs a patched package. `npm ci` applies no patch before npm 12, and this way it needs none.
import { createRequire } from 'node:module';
import { gzipSync } from 'node:zlib';
import type * as Tar from 'tar';
import { compareText } from '../../../collections.js';
import { folderReader, type PackageFile, withChanges } from '../patch/files.js';
import { PACKED_AT } from '../store/pack.js';
import type { Content } from '../store/store.js';

const BLOCK = 512;

export function patchedTarball({ dir, files, changes }: Content): Buffer {
  const { Header, Pax } = createRequire(import.meta.url)('tar') as typeof Tar;
  const read = withChanges(folderReader(dir), changes ?? new Map());
  const blocks = files.toSorted(compareText).flatMap((file) => {
    const { bytes, isExecutable } = read(file) as PackageFile;
    const path = `package/${file}`;
    const mode = isExecutable ? 0o755 : 0o644;
    const header = new Header({ path, type: 'File', mode, size: bytes.length, mtime: PACKED_AT });
    const needsPax = header.encode();
    const padding = Buffer.alloc(-bytes.length & (BLOCK - 1));
    return [...(needsPax ? [new Pax({ path }).encode()] : []), header.block as Uint8Array, bytes, padding];
  });
  const tarball = gzipSync(Buffer.concat([...blocks, Buffer.alloc(2 * BLOCK)]));
  // This byte of gzip's header names the operating system, and 255 stands for none.
  tarball[9] = 255;
  return tarball;
}
