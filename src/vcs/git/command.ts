import type { Readable } from 'node:stream';
import { simpleGit } from 'simple-git';
import { withScratchFolder } from '../../disk/scratch.js';
import { messageOf } from '../../model/errors.js';
import { onAbort } from '../../system/abort.js';
import { clientFailure, missingProgram } from '../failures.js';
import { clientEnvironment, GAVE_UP, onLongSilence, type Outcome, STALL_SECONDS } from '../program.js';
import type { Remote } from '../remote.js';
import { type Setting, withLogin, withoutLocalSubmodules, withSettings, withUserName } from './settings.js';

export interface GitOptions {
  /** The repository that the command contacts. Its credentials are passed to this command alone. */
  remote?: Remote;
  env?: Record<string, string>;
  /** Passed as `-c`, which outranks every other setting. Arguments show, so these hold no secret. */
  settings?: Setting[];
  input?: string;
}

export type Contact = GitOptions & { remote: Remote };

/** The command's output. A failure is a FreezeError. */
export async function git(cwd: string, args: string[], options: GitOptions = {}): Promise<string> {
  return (await gitBytes(cwd, args, options)).toString();
}

export async function gitBytes(cwd: string, args: string[], options: GitOptions = {}): Promise<Buffer> {
  const { ok, stdout, stderr } = await runGit(cwd, args, options);
  if (!ok) throw clientFailure(`git ${args[0]}`, stderr, options.remote ?? cwd);
  return stdout;
}

/** Runs a query that may fail. Returns the trimmed output, or undefined on failure. */
export async function askGit(cwd: string, args: string[], options: GitOptions = {}): Promise<string | undefined> {
  const { ok, stdout } = await runGit(cwd, args, options);
  return ok ? stdout.toString().trim() : undefined;
}

/** The full id of the commit that `revision` names in this repository. */
export function localCommit(cwd: string, revision: string): Promise<string | undefined> {
  return askGit(cwd, ['rev-parse', '--verify', '--end-of-options', `${revision}^{commit}`]);
}

export async function runGit(cwd: string, args: string[], options: GitOptions = {}): Promise<Outcome> {
  const env = environment(options);
  const address = options.remote?.address;
  const command = { cwd, args, ...options };
  const login = address?.revealLogin();
  if (!address || !login) return runWith(env, command);
  const outcome = await withScratchFolder((scratch) => runWith(withLogin(env, address, scratch), command));
  const stderr = outcome.stderr.replace(/credential helper .* told us to quit/g, 'Authentication failed');
  // A user name with no password is tried as a token first, and then as a name.
  const isName = !outcome.ok && login.password === null && /Authentication failed/.test(stderr);
  return isName ? runWith(withUserName(env, address), command) : { ...outcome, stderr };
}

async function runWith(
  env: NodeJS.ProcessEnv,
  { cwd, args, settings = [], ...options }: GitOptions & { cwd: string; args: string[] },
): Promise<Outcome> {
  const silence = new AbortController();
  const signal = options.remote?.signal;
  const stopListening = onAbort(signal, () => silence.abort());
  let outcome: Outcome = { ok: false, stdout: Buffer.alloc(0), stderr: '' };
  try {
    await simpleGit({
      baseDir: cwd,
      config: settings.map((setting) => setting.join('=')),
      abort: silence.signal,
      // The default stops reading 50 ms after git exits, which can cut long output short.
      completion: { onClose: true, onExit: false },
      input: () => options.input,
      // The environment is the user's own (ssh command, proxy, CA) or set here; no requirements file reaches it.
      allowEnvironment: Object.keys(env),
      allowConfig: [
        'branch.*.remote',
        'branch.*.merge',
        'remote.*',
        'freeze-previous-remote.*',
        ...settingKeys(env),
        ...settings.map(([key]) => key),
      ],
      // Following a fork renames a remote's section, to a name that is chosen here.
      unsafe: { allowUnsafeConfigEnvCount: true, allowUnsafeConfigRename: true },
      // Only this hook sees the exit code and the bytes: `raw` takes a silent failure for success.
      errors(_, { exitCode, stdOut, stdErr }) {
        outcome = { ok: exitCode === 0, stdout: Buffer.concat(stdOut), stderr: Buffer.concat(stdErr).toString() };
        return undefined;
      },
    })
      .env(env)
      .outputHandler((_, ...streams) => {
        const pipes = streams.slice(0, 2) as Readable[];
        onLongSilence(pipes, () => silence.abort());
        // git's helpers would hold the pipes open until their transfer ends.
        onAbort(silence.signal, () => pipes.forEach((pipe) => pipe.destroy()));
      })
      .raw(args);
  } catch (error) {
    signal?.throwIfAborted();
    throw clientFailure(`git ${args[0]}`, messageOf(error), options.remote ?? cwd);
  } finally {
    stopListening();
  }
  signal?.throwIfAborted();
  if (!outcome.ok && outcome.stderr.includes('spawn git ENOENT')) throw missingProgram('git');
  return silence.signal.aborted ? { ...outcome, ok: false, stderr: GAVE_UP } : outcome;
}

function environment({ remote, env: extra }: GitOptions): NodeJS.ProcessEnv {
  const env: NodeJS.ProcessEnv = {
    GIT_HTTP_LOW_SPEED_LIMIT: '1',
    GIT_HTTP_LOW_SPEED_TIME: String(STALL_SECONDS),
    ...clientEnvironment(),
    LC_ALL: 'C',
    GIT_OPTIONAL_LOCKS: '0',
    // `pullLfsFiles` fetches these files after the checkout.
    GIT_LFS_SKIP_SMUDGE: '1',
    ...extra,
  };
  // Git for Windows needs `core.longpaths` to write a path of more than 260 characters.
  const settings: Setting[] = process.platform === 'win32' ? [['core.longpaths', 'true']] : [];
  return withSettings(remote?.address.comesFrom === 'remote' ? withoutLocalSubmodules(env) : env, settings);
}

function settingKeys(env: NodeJS.ProcessEnv): string[] {
  return Object.entries(env).flatMap(([name, key]) => (key && name.startsWith('GIT_CONFIG_KEY_') ? key : []));
}
