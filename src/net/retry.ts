// Tries a failed request again, as npm's `fetch-retries` and `fetch-retry-*` say.
import { setTimeout as sleep } from 'node:timers/promises';
import type { Address } from '../model/address.js';
import type { Context } from '../model/context.js';
import { explainFailure, HttpError, isTransient, reasonOf } from './failures.js';
import { LONGEST_TIMEOUT, type NpmConfig } from './npm-config.js';

export interface RetryOptions {
  /** Asked before each retry. A caller that has another way to the same answer may decline the wait. */
  shouldRetry?(error: unknown): boolean | Promise<boolean>;
}

interface Retried extends RetryOptions, Pick<NpmConfig, 'retry'> {
  address: Address;
}

export async function withRetries<T>(
  request: () => Promise<T>,
  { reporter, signal }: Context,
  { address, retry, shouldRetry = () => true }: Retried,
): Promise<T> {
  for (let attempt = 1; ; attempt++) {
    try {
      return await request();
    } catch (error) {
      signal?.throwIfAborted();
      if (attempt > retry.retries || !isTransient(error) || !(await shouldRetry(error)))
        throw explainFailure(error, address);
      const backoff = retry.minTimeout * retry.factor ** (attempt - 1);
      const asked = error instanceof HttpError ? error.retryAfter : 0;
      const delay = Math.min(Math.max(backoff, asked), retry.maxTimeout, LONGEST_TIMEOUT);
      // The notice names only the server, so that the many requests of one outage make one notice.
      const server = String(address).replace(/(?<=\/\/[^/?#]*)[/?#].*/s, '');
      const wait = `retry ${attempt} of ${retry.retries} in ${Math.ceil(delay / 1000)} s`;
      reporter.notice(`a request to ${server} failed (${reasonOf(error, address)}); ${wait}`);
      await sleep(delay, undefined, { signal }).catch(() => signal?.throwIfAborted());
    }
  }
}
