// The work on one package that any thread can do.
import { placeFiles } from './place.js';
import { type Content, Store } from './store.js';
import { type Expectation, verify } from './verify.js';

export const STORE_TASKS = { addTarball, placeFiles };

/** Verifies a tarball, and unpacks it into the store. */
function addTarball(task: { cacheDir: string; bytes: Uint8Array; expectation: Expectation }): Content {
  const { buffer, byteOffset, length } = task.bytes;
  return new Store(task.cacheDir).add(verify(Buffer.from(buffer, byteOffset, length), task.expectation));
}
