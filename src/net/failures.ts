// Tells the failures of a request apart, and words them.
import type { Address } from '../model/address.js';
import { codeOf, FreezeError, messageOf } from '../model/errors.js';

const PERMANENT_FAILURE = /^(?:ENOTFOUND|ERR_INVALID|EINVALID|.*CERT|UNABLE_TO_|EPROTO)/;
/** npm retries these statuses, and every one from 500 up. */
const TRY_LATER = [408, 420, 429];

export class HttpError extends FreezeError {
  constructor(
    readonly status: number,
    url: Address,
    readonly retryAfter: number,
  ) {
    super('network', `${url} answered with HTTP ${status}`, { hint: hintForStatus(status) });
  }
}

export function isServerError(error: unknown): boolean {
  return error instanceof HttpError && error.status >= 500;
}

/** Whether the same request may work later. */
export function isTransient(error: unknown): boolean {
  if (error instanceof HttpError) return isServerError(error) || TRY_LATER.includes(error.status);
  return !(error instanceof FreezeError) && !PERMANENT_FAILURE.test(codeOf(error) ?? '');
}

export function reasonOf(error: unknown, address: Address): string {
  if (error instanceof HttpError) return `HTTP ${error.status}`;
  if (codeOf(error) === 'ECONNRESET') return 'the connection was cut';
  return address.conceal(messageOf(error)) || String(codeOf(error));
}

export function explainFailure(error: unknown, address: Address): FreezeError {
  if (error instanceof FreezeError) return error;
  const hint = /CERT|UNABLE_TO_/.test(codeOf(error) ?? '')
    ? "if you trust the server's authority, name it as `cafile` in .npmrc"
    : 'check the address, your connection and any proxy; `--offline` uses only the cache';
  return new FreezeError('network', `cannot fetch ${address}: ${reasonOf(error, address)}`, { hint });
}

function hintForStatus(status: number): string {
  if (status === 401 || status === 403)
    return 'give this host a token in .npmrc (`//HOST/:_authToken=${TOKEN}`), or for a requirements file a login in .netrc';
  if (status === 404) return 'check the address; a private one may also need a token in .npmrc';
  if (status === 407) return 'give the proxy its login in .npmrc: `proxy=http://USER:PASSWORD@HOST`';
  return status < 400 ? 'it gives no file, or redirects in a circle: check the address' : 'try again later';
}
