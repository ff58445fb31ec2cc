import type { Address } from '../model/address.js';
import { FreezeError } from '../model/errors.js';
import { hasFixedRevision, repositoryKey, type VcsSource } from '../model/source.js';
import { unsetVariable, variablesIn } from '../model/variables.js';
import { assertSafeVcsSource } from '../parser/vcs-url.js';
import { withoutSecrets } from '../text/credentials.js';
import { percentDecoded } from '../text/percent-encoding.js';

/** A source made ready for a client, with its credentials kept apart so that nothing stores them. */
export interface Remote {
  /** The URL with variables expanded and no credentials, which is safe in arguments and in a working copy. */
  url: string;
  /** The address as written. Its login is read only when a request needs it, so `${TOKEN}` may be unset until then. */
  address: Address;
  revision: string | null;
  /** The revision, if it is a full commit id or a revision number. */
  fixed: string | undefined;
  /** Stops a request. */
  signal: AbortSignal | undefined;
}

export function remoteOf(source: VcsSource, signal?: AbortSignal): Remote {
  const { url: address, revision } = source;
  // git would take `file:/path` for a host named "file".
  const url = address.revealWithoutLogin().replace(/^file:\/(?!\/)/i, 'file:///');
  assertSafeVcsSource(source, url);
  if (withoutSecrets(url) !== url) {
    throw new FreezeError(
      'untrusted',
      `${address} has a secret in its query, where ${source.vcs} would show and store it`,
      {
        hint: 'put the token before the host, as in `https://${TOKEN}@host/path`',
      },
    );
  }
  // Reading a line expands every variable of its revision that is set.
  const [unset] = variablesIn(revision ?? '');
  if (unset) throw unsetVariable(unset);
  return { url, address, revision, fixed: hasFixedRevision(source) ? revision?.toLowerCase() : undefined, signal };
}

export function sameRepository(a: string, b: string): boolean {
  return repositoryKey(percentDecoded(a)) === repositoryKey(percentDecoded(b));
}
