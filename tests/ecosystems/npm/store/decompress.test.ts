import { createHash } from 'node:crypto';
import { gzipSync, zstdCompressSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { decompress } from '../../../../src/ecosystems/npm/store/decompress.js';

const MIB = 1024 ** 2;
const noise = (length) => createHash('shake128', { outputLength: length }).update('seed').digest();
const [SMALL, LARGE] = [Buffer.from(noise(5000).toString('hex')), Buffer.from(noise(5 * MIB).toString('hex'))];
const large = gzipSync(LARGE, { level: 1 });

test.each([
  ['gzip', gzipSync(SMALL), SMALL],
  ['large gzip', large, LARGE],
  ['gzip in several members', Buffer.concat([large, gzipSync('end')]), Buffer.concat([LARGE, Buffer.from('end')])],
  ['gzip that is padded with zeros', Buffer.concat([gzipSync(SMALL), Buffer.alloc(512)]), SMALL],
  ['zstd', zstdCompressSync(SMALL), SMALL],
  ['plain data', SMALL, SMALL],
])('reads %s', (_, bytes, content) => {
  expect(Buffer.concat([...decompress(bytes)]).equals(content)).toBe(true);
});

test('never holds a large archive as a whole', () => {
  expect(Math.max(...decompress(large).map(({ length }) => length))).toBeLessThanOrEqual(4 * MIB);
});

test.each([
  ['is cut short', gzipSync(SMALL).subarray(0, -9), /unexpected end/],
  ['has only its first bytes', Buffer.from([0x1f, 0x8b, 8, 0]), /unexpected end/],
  ['has a wrong checksum', Buffer.concat([gzipSync(SMALL).subarray(0, -8), Buffer.alloc(8)]), /check/],
  ['is a decompression bomb', gzipSync(Buffer.alloc(32 * MIB)), /more than 1000 times/],
])('refuses data that %s', (_, bytes, message) => {
  expect(() => [...decompress(bytes)]).toThrow(message);
});
