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
 * the URL, even by `insteadOf`, would show in the arguments of git's HTTP helper.
 */
export function withLogin(env: NodeJS.ProcessEnv, address: Address): NodeJS.ProcessEnv {
  const [login, section] = [address.revealLogin(), credentialSection(address)];
  if (!login || !section) return env;
  const [user, password] = ['USER', 'PASSWORD'].map((part) => `FREEZE_GIT_${part}_${env.GIT_CONFIG_COUNT ?? 0}`) as [
    string,
    string,
  ];
  // The shell gets only the variables' names.
  const helper = `!answer() { test "$1" != get || printf 'username=%s\\npassword=%s\\n' "$${user}" "$${password}"; }; answer`;
  // The empty value clears the user's helpers, which would store a password that worked.
  const helpers = ['', helper].map((value): Setting => [`${section}.helper`, value]);
  return withSettings({ ...env, [user]: login.user, [password]: login.password ?? '' }, helpers);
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
