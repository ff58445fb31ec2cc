// Asks one index about many packages. A failure is an answer here, so that it does not stop the other questions.
import type { Address } from '../../../model/address.js';
import type { Context } from '../../../model/context.js';
import { FreezeError } from '../../../model/errors.js';
import { isUnreachable, MalformedAnswer } from '../../../net/answers.js';
import { HttpError, isTransient } from '../../../net/failures.js';
import { jsonApiOf, readRelease, type ReleaseRecord } from './json-api.js';
import { type Page, projectPage, readPage } from './pages.js';

/** Why there is no answer. It names the API rather than the package's address, so that packages can share it. */
export interface Failure {
  failure: string;
}

export class IndexClient {
  /** By API, since the simple one may work while the other does not. */
  private readonly outages = new Map<Address, Failure>();
  private readonly jsonApi: Address | undefined;
  private hasUsedUpRetries = false;

  constructor(
    readonly address: Address,
    private readonly context: Context,
  ) {
    this.jsonApi = jsonApiOf(address);
  }

  page(name: string): Promise<Page | Failure> {
    const retry = { shouldRetry: (): boolean => !this.hasUsedUpRetries };
    return this.ask(this.address, () => readPage(projectPage(this.address, name), this.context, retry));
  }

  async release(name: string, version: string): Promise<ReleaseRecord | Failure> {
    const { address, jsonApi, context } = this;
    if (!jsonApi) return { failure: `${address} has no JSON API` };
    return this.ask(jsonApi, () => readRelease(jsonApi, { index: address, name, version }, context));
  }

  private async ask<T>(api: Address, request: () => Promise<T>): Promise<T | Failure> {
    try {
      return this.outages.get(api) ?? (await request());
    } catch (error) {
      if (!(error instanceof FreezeError)) throw error;
      if (isUnreachable(error, this.context) && !this.outages.has(api))
        this.outages.set(api, { failure: error.message });
      // An index that kept failing is still asked about each package, but only once.
      if (api === this.address && isTransient(error)) this.hasUsedUpRetries = true;
      return this.outages.get(api) ?? { failure: this.reasonFor(error, api) };
    }
  }

  private reasonFor(error: FreezeError, api: Address): string {
    if (error instanceof HttpError) return `${api} answered with HTTP ${error.status}`;
    if (error instanceof MalformedAnswer) return `${api} did not answer with ${error.expected}`;
    return this.context.offline && error.code === 'network' ? `the cache has no answer from ${api}` : error.message;
  }
}
