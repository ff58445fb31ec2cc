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
