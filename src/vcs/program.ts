import type { Readable } from 'node:stream';
import { isatty } from 'node:tty';
import { codeOf, messageOf } from '../model/errors.js';
import { onAbort } from '../system/abort.js';
import { killTree, startProgram } from '../system/processes.js';
import { missingProgram } from './failures.js';
import type { ClientName } from './working-copy.js';

export interface Outcome {
  ok: boolean;
  stdout: Buffer;
  stderr: string;
}

/** How long an HTTP transfer may stall. */
export const STALL_SECONDS = 60;
const SILENCE_MINUTES = 10;
export const GAVE_UP = `no answer for ${SILENCE_MINUTES} minutes`;

/** The variables that git sets for its hooks. Each would point a client at the hook's repository in place of ours. */
const REPOSITORY_VARIABLE =
  /^GIT_(?:DIR|WORK_TREE|IMPLICIT_WORK_TREE|INDEX_FILE|COMMON_DIR|PREFIX|NAMESPACE|CONFIG|(?:GRAFT|SHALLOW)_FILE|OBJECT_DIRECTORY|ALTERNATE_OBJECT_DIRECTORIES|QUARANTINE_PATH|\w+_PATHSPECS)$/i;

/** The user's environment, without prompts where nobody could answer them. */
export function clientEnvironment(): NodeJS.ProcessEnv {
  const inherited = Object.fromEntries(Object.entries(process.env).filter(([name]) => !REPOSITORY_VARIABLE.test(name)));
  if (isatty(0) && isatty(2)) return inherited;
  // An askpass program that the user has named needs no terminal.
  const askpass = inherited.SSH_ASKPASS ? {} : { SSH_ASKPASS_REQUIRE: 'never' };
  return { ...askpass, ...inherited, GIT_TERMINAL_PROMPT: '0', GCM_INTERACTIVE: 'never' };
}

export function runProgram(
  program: ClientName,
  args: string[],
  { cwd, env, input, signal }: { cwd: string; env: NodeJS.ProcessEnv; input?: string; signal?: AbortSignal },
): Promise<Outcome> {
  return new Promise((resolve, reject) => {
    const child = startProgram(program, args, { cwd, env: { ...clientEnvironment(), ...env } });
    const stdout: Buffer[] = [];
    const stderr: Buffer[] = [];
    child.stdout.on('data', (chunk: Buffer) => stdout.push(chunk));
    child.stderr.on('data', (chunk: Buffer) => stderr.push(chunk));
    // A client that exits before reading its input reports its own reason.
    child.stdin.on('error', () => undefined).end(input);
    const fail = (reason: string): void => resolve({ ok: false, stdout: Buffer.alloc(0), stderr: reason });
    onLongSilence([child.stdout, child.stderr], () => {
      child.kill();
      fail(GAVE_UP);
    });
    child.on('error', (error) =>
      codeOf(error) === 'ENOENT' ? reject(missingProgram(program)) : fail(messageOf(error)),
    );
    const stopListening = onAbort(signal, () => killTree(child));
    child.on('close', (code) => {
      stopListening();
      if (signal?.aborted) return reject(signal.reason);
      resolve({ ok: code === 0, stdout: Buffer.concat(stdout), stderr: Buffer.concat(stderr).toString() });
    });
  });
}

/** Calls `stop` when a client has said nothing for too long, and lets go of pipes that its children may hold open. */
export function onLongSilence(streams: Readable[], stop: () => void): void {
  const timer = setTimeout(() => {
    stop();
    for (const stream of streams) stream.destroy();
  }, SILENCE_MINUTES * 60_000).unref();
  for (const stream of streams) stream.on('data', () => timer.refresh()).on('close', () => clearTimeout(timer));
}
