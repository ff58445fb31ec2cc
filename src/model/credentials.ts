export const VARIABLE = /\$\{([A-Za-z_][A-Za-z0-9_]*)\}/g;
const USER_INFO = /(:\/\/)([^\s/?#]{1,4096})@/g;
const SECRET_PARAMETER =
  /([?&](?:[\w-]{0,30}(?:token|secret|password|signature|api[_-]?key)|sig|auth)=)(?!\$\{)[^\s&#"'`]+/gi;

export function maskCredentials(text: string): string {
  return replaceCredentials(text, '****@').replace(SECRET_PARAMETER, '$1****');
}

/** Drops literal passwords and tokens from every URL. `${NAME}` and ssh's user name are no secrets, and stay. */
export function stripCredentials(text: string): string {
  return replaceCredentials(text, '');
}

/** Text as it may be written to a file: without a token in a URL's query either. */
export function withoutSecrets(text: string): string {
  if (!text.includes('://')) return text;
  return stripCredentials(text).replace(/https?:\/\/[^\s#"'`]+/gi, (url) => {
    const at = url.indexOf('?');
    if (at < 0) return url;
    const kept = url
      .slice(at + 1)
      .split('&')
      .filter((parameter) => `?${parameter}`.search(SECRET_PARAMETER) < 0);
    return url.slice(0, at) + (kept.length > 0 ? `?${kept.join('&')}` : '');
  });
}

function replaceCredentials(text: string, replacement: string): string {
  return text.replace(USER_INFO, (whole, slashes: string, userInfo: string, offset: number) => {
    const colon = userInfo.indexOf(':');
    const [user, password] = colon < 0 ? [userInfo, ''] : [userInfo.slice(0, colon), userInfo.slice(colon + 1)];
    // Over HTTP a lone user name is usually a token.
    const overHttp = /https?$/i.test(text.slice(Math.max(0, offset - 5), offset));
    const secret = password && password !== 'x-oauth-basic' ? password : overHttp ? user : '';
    if (secret.replace(VARIABLE, '') === '') return whole;
    return overHttp || replacement ? slashes + replacement : `${slashes}${user}@`;
  });
}
