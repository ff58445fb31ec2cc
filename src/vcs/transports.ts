import type { VcsSource } from '../model/source.js';
import { ClientFailure } from './failures.js';

const HOSTED = /^(https:\/\/|ssh:\/\/git@|git@)(github\.com|gitlab\.com|bitbucket\.org)[:/](?!\d+\/[^/]+\/)(.+)$/;

/**
 * npm reaches a repository on these hosts by HTTPS or by ssh, whichever works, and records the ssh address either way.
 * So an address that fails is tried in its other form.
 */
export async function byEitherTransport<T>(source: VcsSource, work: (source: VcsSource) => Promise<T>): Promise<T> {
  try {
    return await work(source);
  } catch (error) {
    const [, transport, host, path] = HOSTED.exec(source.url.mayHoldSecret ? '' : source.url.storable) ?? [];
    if (source.vcs !== 'git' || !transport || !(error instanceof ClientFailure)) throw error;
    const url = source.url.edit(() => `${transport === 'https://' ? 'ssh://git@' : 'https://'}${host}/${path}`);
    return work({ ...source, url }).catch((second: unknown) =>
      Promise.reject(second instanceof ClientFailure ? error : second),
    );
  }
}
