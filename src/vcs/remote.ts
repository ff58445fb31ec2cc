import { FreezeError } from '../model/errors.js';
import { maskCredentials } from '../model/credentials.js';
import { conceal, expandVariables } from '../model/secrets.js';
import { hasFixedRevision, repositoryKey, type VcsSource } from '../model/source.js';
import { assertSafeVcsSource } from '../model/vcs-url.js';

export interface Login {
  user: string;
  password: string | null;
}

/** A source made ready for a client, with its credentials kept apart so that nothing stores them. */
export interface Remote {
  /** Expanded and without credentials: what a working copy may record. */
  url: string;
  /** The URL as messages show it. */
  label: string;
  revision: string | null;
  /** The revision, if it is a full commit id or a revision number. */
  fixed: string | undefined;
  /** A function, so that an unset `${TOKEN}` is an error only once a request needs it. */
  login(): Login | undefined;
  conceal(message: string): string;
}

const WITH_USER_INFO = /^([a-z][a-z0-9+-]*:\/\/)([^/]+)@(.*)$/i;

export function remoteOf(source: VcsSource): Remote {
  assertSafeVcsSource(source);
  const hide = (message: string): string => conceal(message, source.url);
  const { address, userInfo } = splitOffUserInfo(source.url);
  // git would take `file:/path` for a host named "file".
  const url = expandVariables(address).replace(/^file:\/(?!\/)/i, 'file:///');
  const revision = source.revision === null ? null : expandVariables(source.revision);
  const expanded = { ...source, url, revision };
  try {
    assertSafeVcsSource(expanded);
  } catch (error) {
    if (!(error instanceof FreezeError)) throw error;
    throw new FreezeError(error.code, conceal(error.message, `${source.url} ${source.revision}`), { hint: error.hint });
  }
  return {
    url,
    label: maskCredentials(source.url),
    revision,
    fixed: hasFixedRevision(expanded) ? revision?.toLowerCase() : undefined,
    login: () => (userInfo === undefined ? undefined : readLogin(expandVariables(userInfo))),
    conceal: hide,
  };
}

export function sameRepository(a: string, b: string): boolean {
  return repositoryKey(percentDecoded(a)) === repositoryKey(percentDecoded(b));
}

export function percentDecoded(text: string): string {
  return text.replace(/(?:%[0-9a-f]{2})+/gi, (run) => Buffer.from(run.replaceAll('%', ''), 'hex').toString());
}

/** Split before expansion, because a token may hold `/` or `@`. */
function splitOffUserInfo(written: string): { address: string; userInfo?: string } {
  const [, scheme, userInfo, rest] = WITH_USER_INFO.exec(written) ?? [];
  if (scheme === undefined || userInfo === undefined) return { address: written };
  // ssh needs its user name and takes no password from a URL.
  if (/ssh:/i.test(scheme)) return { address: `${scheme}${userInfo.split(':')[0]}@${rest}` };
  return { address: scheme + rest, userInfo };
}

function readLogin(userInfo: string): Login {
  const colon = userInfo.indexOf(':');
  if (colon < 0) return { user: percentDecoded(userInfo), password: null };
  return { user: percentDecoded(userInfo.slice(0, colon)), password: percentDecoded(userInfo.slice(colon + 1)) };
}
