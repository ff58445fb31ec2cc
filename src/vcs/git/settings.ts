import { join } from 'node:path';
import type { Address } from '../../model/address.js';

export type Setting = [key: string, value: string];

/** `env` with more of git's settings. Unlike `-c`, these show in no process's arguments. */
export function withSettings(env: NodeJS.ProcessEnv, settings: readonly Setting[]): NodeJS.ProcessEnv {
  const result = { ...env };
  for (const [key, value] of settings) {
    const index = Number(result.GIT_CONFIG_COUNT ?? 0);
    result[`GIT_CONFIG_KEY_${index}`] = key;
    result[`GIT_CONFIG_VALUE_${index}`] = value;
    result.GIT_CONFIG_COUNT = String(index + 1);
  }
  return result;
}

/**
 * `env` with a credential helper that gives git the address's login, for submodules on the same host too. A login in
 * the URL, even by `insteadOf`, would show in the arguments of git's HTTP helper. The helper notes a refusal in
 * `scratch` and then gives up, because Git LFS would try a wrong login for ever.
 */
export function withLogin(env: NodeJS.ProcessEnv, address: Address, scratch: string): NodeJS.ProcessEnv {
  const [login, section] = [address.revealLogin(), credentialSection(address)];
  if (!login || !section) return env;
  // Git LFS copies every variable with `GIT_` in its name to its logs.
  const variable = (part: string): string => `FREEZE_LOGIN_${part}_${env.GIT_CONFIG_COUNT ?? 0}`;
  const [user, password, refused] = [variable('USER'), variable('PASSWORD'), variable('REFUSED')];
  // The shell gets only the variables' names.
  const print = `printf 'username=%s\\npassword=%s\\n' "$${user}" "$${password}"`;
  const get = `if test -e "$${refused}"; then echo quit=1; else ${print}; fi`;
  const helper = `!answer() { case "$1" in get) ${get};; erase) : >"$${refused}";; esac; }; answer`;
  // The empty value clears the user's helpers, which would store a password that worked.
  const helpers = ['', helper].map((value): Setting => [`${section}.helper`, value]);
  const values = { [user]: login.user, [password]: login.password ?? '', [refused]: join(scratch, refused) };
  return withSettings({ ...env, ...values }, helpers);
}

/** `env` with just the address's user name, whose password the user's own helpers then give. */
export function withUserName(env: NodeJS.ProcessEnv, address: Address): NodeJS.ProcessEnv {
  return withSettings(env, [[`${credentialSection(address)}.username`, address.revealLogin()?.user ?? '']]);
}

/** `env` in which git takes a local repository from its arguments alone, and never as a submodule. */
export function withoutLocalSubmodules(env: NodeJS.ProcessEnv): NodeJS.ProcessEnv {
  // `GIT_ALLOW_PROTOCOL` would override the setting, so `file` is removed from it.
  const allowed = env.GIT_ALLOW_PROTOCOL?.split(':').filter((name) => name !== 'file');
  return withSettings({ ...env, ...(allowed && { GIT_ALLOW_PROTOCOL: allowed.join(':') }) }, [
    ['protocol.file.allow', 'user'],
  ]);
}

function credentialSection(address: Address): string | undefined {
  const site = /^https?:\/\/[^/]+/i.exec(address.revealWithoutLogin())?.[0];
  return site && `credential.${site}`;
}
