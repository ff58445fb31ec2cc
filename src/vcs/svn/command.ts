import { FreezeError } from '../../model/errors.js';
import { clientFailure } from '../failures.js';
import { type Outcome, runProgram, STALL_SECONDS } from '../program.js';
import type { Remote } from '../remote.js';

/** Appends a peg revision, even for HEAD, so that an `@` in the URL is not taken for one. */
export function pegged(url: string, revision: string | null): string {
  if (revision === null || /^(?:r?\d+|HEAD|\{[\w :.+-]+\})$/i.test(revision)) return `${url}@${revision ?? 'HEAD'}`;
  throw new FreezeError('vcs', `\`${revision}\` is not a Subversion revision`, {
    hint: 'write a number, HEAD or {DATE}; a branch or tag is part of the URL, as in /tags/1.0',
  });
}

export async function svn(cwd: string, args: string[], remote: Remote): Promise<string> {
  const { ok, stdout, stderr } = await runSvn(cwd, args, remote);
  if (!ok) throw clientFailure(`svn ${args[0]}`, stderr, remote);
  return stdout.toString();
}

export function runSvn(cwd: string, args: string[], remote?: Remote): Promise<Outcome> {
  const login = remote?.address.revealLogin();
  const options = [
    '--non-interactive',
    `--config-option=servers:global:http-timeout=${STALL_SECONDS}`,
    // A user name with no password may be a token, and svn finds a cached login without it.
    ...(login?.password ? ['--no-auth-cache', `--username=${login.user}`, '--password-from-stdin'] : []),
  ];
  return runProgram('svn', [...options, ...args], {
    cwd,
    env: locale(),
    signal: remote?.signal,
    input: login?.password ? `${login.password}\n` : '',
  });
}

/** svn reads file names in the locale's character set, and fails on all but ASCII where no locale is set. */
function locale(): NodeJS.ProcessEnv {
  const { LC_ALL, LC_CTYPE, LANG } = process.env;
  if (!/^(?:C|POSIX)$/.test(LC_ALL || LC_CTYPE || LANG || 'C')) return { LANGUAGE: 'en' };
  return { LC_ALL: process.platform === 'darwin' ? 'en_US.UTF-8' : 'C.UTF-8' };
}
