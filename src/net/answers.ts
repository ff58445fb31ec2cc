// Reads a registry's answer, whose shape cannot be relied on, and tells a bad answer from none.
import { gunzipSync } from 'node:zlib';
import type { Address } from '../model/address.js';
import type { Context } from '../model/context.js';
import { FreezeError } from '../model/errors.js';
import { HttpError } from './failures.js';

/** The server answered, but not in the format that was asked for. */
export class MalformedAnswer extends FreezeError {
  constructor(
    address: Address,
    readonly expected: string,
  ) {
    super('network', `${address} did not answer with ${expected}`, { hint: 'check the address of the index' });
  }
}

/**
 * Whether a server gave no answer at all. It is then not asked again, since each further package would wait through the
 * same retries. A server that refuses one package still answers for the others.
 */
export function isUnreachable(error: FreezeError, { offline }: Context): boolean {
  return error.code === 'network' && !offline && !(error instanceof HttpError || error instanceof MalformedAnswer);
}

/** Whether a status says that the server has no such path, or does not take that request there. */
export function lacksEndpoint(error: unknown): boolean {
  return error instanceof HttpError && [400, 404, 405, 410, 501].includes(error.status);
}

/** Unzips a body that may be gzipped with no header that says so. One that is not, or is damaged, stays as it is. */
export function unzipped(body: Buffer, limit: number): Buffer {
  try {
    return gunzipSync(body, { maxOutputLength: limit });
  } catch {
    return body;
  }
}

/** Undefined if the text is not JSON. */
export function jsonIn(body: Buffer): unknown {
  try {
    return JSON.parse(body.toString());
  } catch (error) {
    if (error instanceof SyntaxError) return undefined;
    throw error;
  }
}
