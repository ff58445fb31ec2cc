// Reads files' contents from git's object store. Those asked for together share a process, since starting one is slow.
import { tooLarge } from '../../disk/files.js';
import { FreezeError } from '../../model/errors.js';
import { git, gitBytes } from './command.js';

const BATCH_BYTES = 32 * 2 ** 20;

export interface BlobRequest {
  /** The name to show in messages. */
  name: string;
  limit: number;
}

export type BlobReader = (object: string, request: BlobRequest) => Promise<Buffer>;

interface Waiting extends BlobRequest {
  object: string;
  resolve(bytes: Buffer): void;
  reject(error: unknown): void;
}

export function blobReader(cwd: string): BlobReader {
  const queue: Waiting[] = [];
  const flush = (): void => {
    const requests = queue.splice(0);
    answer(cwd, requests).catch((error: unknown) => requests.forEach(({ reject }) => reject(error)));
  };
  return (object, request) =>
    new Promise((resolve, reject) => {
      if (queue.push({ ...request, object, resolve, reject }) === 1) setImmediate(flush);
    });
}

async function answer(cwd: string, requests: Waiting[]): Promise<void> {
  const lines = (await git(cwd, ['cat-file', '--batch-check=%(objectsize)'], inputOf(requests))).split('\n');
  let batch: (Waiting & { size: number })[] = [];
  let total = 0;
  for (const [index, request] of requests.entries()) {
    const size = Number(lines[index]);
    if (Number.isNaN(size)) request.reject(notFetched(request.name));
    else if (size > request.limit) request.reject(tooLarge(request.name, request.limit));
    else {
      batch.push({ ...request, size });
      total += size;
    }
    if (batch.length === 0 || (total < BATCH_BYTES && index < requests.length - 1)) continue;
    // git prints each object as a line that describes it, its content and a line end.
    const output = await gitBytes(cwd, ['cat-file', '--batch'], inputOf(batch));
    let at = 0;
    for (const { size, resolve } of batch) {
      const start = output.indexOf('\n', at) + 1;
      resolve(output.subarray(start, start + size));
      at = start + size + 1;
    }
    [batch, total] = [[], 0];
  }
}

function inputOf(requests: Waiting[]): { input: string } {
  return { input: requests.map(({ object }) => `${object}\n`).join('') };
}

/** A partial clone lists every file, but may be unable to get its content. */
function notFetched(name: string): FreezeError {
  return new FreezeError('vcs', `this clone lacks the content of ${name}`, {
    hint: 'fetch it, with `git fetch --refetch`',
  });
}
