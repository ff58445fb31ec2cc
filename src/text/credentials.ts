// Finds the passwords and tokens in URLs, wherever those stand in a text.

const ONLY_VARIABLES = /^(?:\$\{[A-Za-z_]\w*\})*$/;
const LONGEST_LOGIN = 4096;
const PORT = String.raw`(?::(?:\d*|\$\{\w+\}))?`;
/** Text that can be nothing but a host. */
const PLAIN_HOST = String.raw`(?:(?:[\w-]+\.)+[a-z][\w-]+|\d+(?:\.\d+){3}|localhost|\[[\da-f:.]+\]|\$\{\w+\})${PORT}`;
const STARTS_WITH_PLAIN_HOST = new RegExp(`^${PLAIN_HOST}(?![\\w.:@%-])`, 'i');
const STARTS_WITH_ANY_HOST = new RegExp(`^[^:/]*${PORT}(?:[/?#\\s]|\\W*$)`);

/** A login in an address whose `https://` was forgotten or mistyped. `git@host:path@revision` does not match. */
const LOGIN_WITHOUT_SCHEME =
  /(?<![\w.+%:-]|:\/\/|git@)[\w.+%-]{1,64}:(?!\$\{)[^\s/@:`]{1,256}(?=@[a-z][\w-]*(?:\.[\w-]+)*\.[a-z]+(?::\d+)?\/)/gi;

const PARAMETER = /([?&;#])(?:([\w.%-]{1,64})=)?([^\s&#"'`]+)/g;
const SECRET_NAME =
  /(?:token|secret|passw(?:or)?d|signature|credentials?|(?:^|[-_.]|api|access|auth|private|license)key(?:[-_]?pair)?(?:[-_]?id)?|(?:^|[-_.])(?:sig|auth|authorization|pass|pwd|jwt|hmac))$/i;
/** Names that hold a secret on some servers and a plain word on others. The value's length tells which. */
const DOUBTFUL_NAME = /^(?:|code|policy|session(?:[-_]?id)?|ticket)$/i;
const LONG_TOKEN = /^(?=.*\d)[\w%+=~-]{20,}$/;

export interface Login {
  user: string;
  password: string | null;
}

/** Replaces the secrets in a text's URLs with `****`, so that the text may be printed. */
export function maskCredentials(text: string): string {
  const masked = replaceLogins(text, (scheme, login) => (secretOf(scheme, login) ? '****@' : undefined));
  return (masked.includes('@') ? masked.replace(LOGIN_WITHOUT_SCHEME, '****') : masked).replace(
    /\?[^\s"'`]+/g,
    (query) =>
      query.replace(PARAMETER, (whole, lead: string, name: string | undefined, value: string) =>
        isSecretParameter(lead, name, value) ? `${lead}${name ? `${name}=` : ''}****` : whole,
      ),
  );
}

/** Removes the secrets from a text's URLs, so that it may be stored. `${NAME}` and ssh's user name stay. */
export function withoutSecrets(text: string): string {
  if (!text.includes('://')) return text;
  const stripped = replaceLogins(text, (scheme, login) => {
    if (!secretOf(scheme, login)) return undefined;
    return /https?$/i.test(scheme) || login.password === 'x-oauth-basic' ? '' : `${login.user}@`;
  });
  return stripped.replace(/\?(?<=:\/\/[^\s?#"`]{0,8192}\?)[^\s#"'`]*/g, (query) => {
    const parameters = query.slice(1).split('&');
    const kept = parameters.filter((parameter) => secretParametersIn(`?${parameter}`).length === 0);
    return kept.length === parameters.length ? query : kept.length > 0 ? `?${kept.join('&')}` : '';
  });
}

/** The literal secrets of one URL, as it spells them. */
export function secretsIn(url: string): string[] {
  const { scheme, login } = splitLogin(url);
  return [(login && secretOf(scheme, login)) || [], secretParametersIn(/\?[^#]*/.exec(url)?.[0] ?? '')].flat();
}

/** `scheme` ends with `://`, and `rest` starts at the host. */
export function splitLogin(url: string): { scheme: string; login: Login | undefined; rest: string } {
  const scheme = /^[a-z][a-z0-9+.-]*:\/\//i.exec(url)?.[0] ?? '';
  const length = scheme ? lengthOfLogin(scheme.slice(0, -3), url.slice(scheme.length)) : 0;
  const login = length > 0 ? loginOf(url.substring(scheme.length, scheme.length + length - 1)) : undefined;
  return { scheme, login, rest: url.slice(scheme.length + length) };
}

/** Percent-encodes a URL's login, since a `/` or `#` in a pasted password would otherwise end the host. */
export function withEscapedLogin(url: string, edit = (part: string): string => part): string {
  const { scheme, login, rest } = splitLogin(url);
  if (!login) return url;
  const parts = [login.user, login.password].flatMap((part) => (part === null ? [] : edit(part)));
  return `${scheme}${parts.join(':').replace(/[/?#@\\\s]/g, encodeURIComponent)}@${rest}`;
}

/** Splits a URL at the `#` that starts its fragment, ignoring any `#` in the password. */
export function splitFragment(url: string): [address: string, fragment: string] {
  const text = withEscapedLogin(url);
  const hash = text.indexOf('#');
  return hash < 0 ? [text, ''] : [text.slice(0, hash), text.slice(hash + 1)];
}

function replaceLogins(text: string, replace: (scheme: string, login: Login) => string | undefined): string {
  if (!text.includes('@')) return text;
  let [result, copied] = ['', 0];
  for (const { index } of text.matchAll(/:\/\//g)) {
    const start = index + 3;
    const scheme = /[a-z]*$/i.exec(text.slice(Math.max(0, index - 8), index))?.[0] ?? '';
    const length = start < copied ? 0 : lengthOfLogin(scheme, text.slice(start, start + LONGEST_LOGIN));
    const replacement = length > 0 ? replace(scheme, loginOf(text.slice(start, start + length - 1))) : undefined;
    if (replacement === undefined) continue;
    result += text.slice(copied, start) + replacement;
    copied = start + length;
  }
  return result + text.slice(copied);
}

/** How much of what follows `://` is a login, with its `@`. */
function lengthOfLogin(scheme: string, rest: string): number {
  const regular = /^[^\s/?#]+@/.exec(rest)?.[0].length ?? 0;
  // After ssh's host, a colon may start a path.
  if (/ssh$|^file$/i.test(scheme) || !/^[^\s/?#@:]*:\S/.test(rest)) return regular;
  const host = rest.slice(regular);
  const isPlausible = STARTS_WITH_ANY_HOST.test(host);
  if (isPlausible && STARTS_WITH_PLAIN_HOST.test(host)) return regular;

  // An unescaped password runs on to a later `@`. A scope or a revision follows one too, but is no host.
  const span = (isPlausible ? /^\S*/ : /^[^\s]*(?: [^\s/`]*){0,3}/).exec(rest)?.[0] ?? '';
  const ends = [...span.matchAll(/@/g)].map(({ index }) => index + 1).filter((end) => end > regular);
  const isScope = (end: number): boolean => isPlausible && rest[end - 2] === '/';
  const beforeHost = ends.find((end) => !isScope(end) && STARTS_WITH_PLAIN_HOST.test(rest.slice(end, end + 300)));
  const isMistypedPort = /^[^:]*\.[a-z]+:/i.test(host);
  const inFirstWord = ends.find((end) => !/\s/.test(rest.slice(0, end)));
  return beforeHost ?? (isPlausible || isMistypedPort ? regular : (inFirstWord ?? regular));
}

function loginOf(userInfo: string): Login {
  const colon = userInfo.indexOf(':');
  if (colon < 0) return { user: userInfo, password: null };
  return { user: userInfo.slice(0, colon), password: userInfo.slice(colon + 1) };
}

/** Over HTTP, a user name with no password is usually a token. */
function secretOf(scheme: string, { user, password }: Login): string | undefined {
  const isToken = (!password || password === 'x-oauth-basic') && /https?(?::\/\/)?$/i.test(scheme);
  const secret = isToken ? user : (password ?? '');
  return ONLY_VARIABLES.test(secret) ? undefined : secret;
}

function secretParametersIn(query: string): string[] {
  return [...query.matchAll(PARAMETER)].flatMap(([, lead = '', name, value = '']) =>
    isSecretParameter(lead, name, value) ? value : [],
  );
}

function isSecretParameter(lead: string, name = '', value: string): boolean {
  if (value.startsWith('${') || (lead === '#' && name === '')) return false;
  return SECRET_NAME.test(name) || (DOUBTFUL_NAME.test(name) && LONG_TOKEN.test(value));
}
