import { join } from 'node:path';
import { writeOwn } from '../../disk/guard.js';
import { withScratchFolder } from '../../disk/scratch.js';
import { clientFailure, REFUSED_ADDRESS } from '../failures.js';
import { type Outcome, runProgram, STALL_SECONDS } from '../program.js';
import type { Remote } from '../remote.js';

/** Mercurial takes a login only from a file or its arguments. This extension lets it take one from the environment. */
const LOGIN_EXTENSION = `
from mercurial import encoding

def uipopulate(ui):
    for name in (b'prefix', b'username', b'password'):
        value = encoding.environ.get(b'FREEZE_HG_' + name.upper())
        if value is not None:
            ui.setconfig(b'auth', b'freeze.' + name, value)
`;
/** Matches a subrepository's address unless that is relative or on the network. */
const LOCAL_ADDRESS = String.raw`^(?!(?:https?|ssh|static-http)://)(?:[^/]*:|[/\\~]|.*\$).*`;

export async function hg(cwd: string, args: string[], remote?: Remote): Promise<string> {
  const { ok, stdout, stderr } = await runHg(cwd, args, remote);
  if (!ok) throw clientFailure(`hg ${args[0]}`, stderr, remote ?? cwd);
  return stdout.toString();
}

export async function askHg(cwd: string, args: string[]): Promise<string | undefined> {
  const { ok, stdout } = await runHg(cwd, args);
  return ok ? stdout.toString() : undefined;
}

export function runHg(cwd: string, args: string[], remote?: Remote): Promise<Outcome> {
  const run = (settings: string[], variables: NodeJS.ProcessEnv): Promise<Outcome> => {
    const refusal = remote?.address.comesFrom === 'remote' ? [`subpaths.${LOCAL_ADDRESS}=${REFUSED_ADDRESS}`] : [];
    const options = [`http.timeout=${STALL_SECONDS}`, ...refusal, ...settings].map((setting) => `--config=${setting}`);
    const env = { HGPLAIN: '1', HGPLAINEXCEPT: undefined, HGENCODING: 'UTF-8', ...variables };
    return runProgram('hg', ['--noninteractive', ...options, ...args], { cwd, env, signal: remote?.signal });
  };
  const login = remote?.address.revealLogin();
  const site = /^(?:static-)?(https?:\/\/[^/]+)/i.exec(remote?.url ?? '')?.[1];
  if (!login || !site) return run([], {});
  return withScratchFolder((scratch) => {
    const extension = join(scratch, 'freeze_login.py');
    writeOwn(extension, LOGIN_EXTENSION);
    const password = login.password ?? undefined;
    return run([`extensions.freeze_login=${extension}`], {
      FREEZE_HG_PREFIX: `${site}/`,
      FREEZE_HG_USERNAME: login.user,
      FREEZE_HG_PASSWORD: password,
    });
  });
}
