import { createHash } from 'node:crypto';
import {
  type Login,
  maskCredentials,
  secretsIn,
  splitLogin,
  withEscapedLogin,
  withoutSecrets,
} from '../text/credentials.js';
import { percentDecoded } from '../text/percent-encoding.js';
import { FreezeError } from './errors.js';
import { replaceVariables, restoreVariables, valueOfVariable, variablesIn } from './variables.js';

/**
 * Who wrote a piece of text, which decides what it may read.
 * - `user`: the command line or a local requirements file. It may read variables and local files.
 * - `metadata`: a lockfile, a manifest or a tool's settings. It may name local files, and `${NAME}` in it is plain text.
 * - `remote`: a remote file, or a server's answer. It reads nothing local.
 */
export type ComesFrom = 'user' | 'metadata' | 'remote';

/** Shorter secrets would be found in every other word of a message. */
const SHORTEST_SECRET = 4;

/** A URL that knows where it came from. It prints masked and is stored without secrets: only `reveal…` gives those. */
export class Address {
  readonly #text: string;
  /** The variables that it may read. */
  readonly #variables: readonly string[];
  /** The text without its secrets, as a file may hold it. */
  readonly storable: string;

  /** `inherited` are variables of the user's address that this one was reached through. */
  constructor(
    text: string,
    readonly comesFrom: ComesFrom,
    inherited: readonly string[] = [],
  ) {
    // Escaped, another's `${` stays plain text also in a file that the user then owns.
    const own = comesFrom === 'user' ? text : restoreVariables(text.replaceAll('${', '%24{'), inherited);
    this.#text = withEscapedLogin(own);
    this.#variables = comesFrom === 'user' ? variablesIn(text) : inherited;
    this.storable = withoutSecrets(this.#text);
  }

  toString(): string {
    return maskCredentials(this.#text);
  }

  toJSON(): string {
    return this.storable;
  }

  /** The same place without secrets, with the variables that are set expanded. It is for comparing, and never shown. */
  get comparable(): string {
    return withoutSecrets(this.#expand(this.#text, (name) => process.env[name] || `\${${name}}`));
  }

  /** A name for its cache entry. A parameter that looks like a secret may still choose the file, so it counts. */
  get cacheKey(): string {
    const { scheme, rest } = splitLogin(this.#expand(this.#text, (name) => process.env[name] || name));
    return createHash('sha256')
      .update(scheme + rest)
      .digest('hex');
  }

  get isLocal(): boolean {
    return /^(?:git\+)?(?:file:|[a-z]:[\\/])/i.test(this.comparable);
  }

  get mayHoldSecret(): boolean {
    return this.storable !== this.#text || variablesIn(this.#text).length > 0;
  }

  /** The whole address, for a request. */
  reveal(): string {
    return this.#checked(this.#expand(this.#text, valueOfVariable));
  }

  /** For a program that takes the login apart from the address. ssh needs its user name there, and has no password. */
  revealWithoutLogin(): string {
    return this.#checked(withoutLogin(this.#expand(withoutLogin(this.#text), valueOfVariable)));
  }

  revealLogin(): Login | undefined {
    const { scheme, login } = splitLogin(this.reveal());
    if (!login || /ssh:/i.test(scheme)) return undefined;
    return { user: percentDecoded(login.user), password: login.password && percentDecoded(login.password) };
  }

  /** Another spelling of this address, by the same author. */
  edit(change: (text: string) => string): Address {
    const text = change(this.#text);
    if (this.comesFrom === 'user') return new Address(text, 'user');
    return new Address(this.#expand(text, valueOfVariable), this.comesFrom, this.#variables);
  }

  /** An address that lies below this one, at a path that a package or a server chose. */
  append(path: string): Address {
    const below = path.replaceAll('${', '%24{');
    return this.edit((text) => text.replace(/\/*(\?.*)?$/, (_, query = '') => `/${below}${query as string}`));
  }

  /** Where a link or a redirect from this address leads; undefined if it is no URL. */
  follow(link: string): Address | undefined {
    const base = this.reveal();
    const comesFrom = this.isLocal ? 'metadata' : 'remote';
    return URL.canParse(link, base) ? new Address(new URL(link, base).href, comesFrom, this.#variables) : undefined;
  }

  /** Undoes what storing did to an address that this one led to. */
  expandOwnVariables(stored: string): string {
    return this.#expand(stored, valueOfVariable);
  }

  /** Makes a program's or a library's message about this address safe to show. */
  conceal(message: string): string {
    const masked = maskCredentials(restoreVariables(message, this.#variables));
    const expanded = this.#expand(this.#text, (name) => process.env[name] ?? '');
    const secrets = secretsIn(expanded).flatMap((secret) => [secret, percentDecoded(secret)]);
    return secrets.reduce(
      (text, secret) => (secret.length < SHORTEST_SECRET ? text : text.replaceAll(secret, '****')),
      masked,
    );
  }

  #expand(text: string, valueOf: (name: string) => string): string {
    if (this.#variables.length === 0) return text;
    const expand = (part: string): string =>
      replaceVariables(part, (name) => (this.#variables.includes(name) ? valueOf(name) : `%24{${name}}`));
    // The login goes first, because a token may hold `/` or `@`.
    const { scheme, rest } = splitLogin(text);
    const head = withEscapedLogin(text, expand).slice(0, -rest.length || undefined);
    return withEscapedLogin((scheme ? head : '') + expand(rest));
  }

  #checked(url: string): string {
    if (this.comesFrom === 'remote' && this.isLocal) throw remoteRefusal('name a local path');
    return url;
  }
}

export function remoteRefusal(action: string): FreezeError {
  return new FreezeError('untrusted', `a remote file may not ${action}`, {
    hint: 'if you trust the file, download it and name your copy',
  });
}

export function localDependencyRefusal(dependent: string, dependency: string): FreezeError {
  return remoteRefusal(`bring in ${dependent}, which takes ${dependency} from a local path`);
}

function withoutLogin(url: string): string {
  const { scheme, login, rest } = splitLogin(url);
  return login && /ssh:/i.test(scheme) ? `${scheme}${login.user}@${rest}` : scheme + rest;
}
