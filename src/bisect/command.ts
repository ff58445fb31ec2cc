import type { BisectSupport } from '../model/bisect.js';
import { cannotRun, commandEnvironment, startCommand } from '../system/command.js';
import { killTree, supervised } from '../system/processes.js';
import type { Verdict } from './search.js';

/** The exit code that skips a set, as for `git bisect run`. */
const SKIP = 125;

interface CommandRun {
  cwd: string;
  support: BisectSupport;
  signal: AbortSignal | undefined;
  onOutput: ((chunk: Buffer) => void) | undefined;
}

/** Runs a program, with no shell, as if the environment were active. */
export function runCommand(
  [program = '', ...args]: readonly string[],
  { cwd, support, signal, onOutput }: CommandRun,
): Promise<Verdict> {
  const env = commandEnvironment(support);
  const run = (): Promise<Verdict> =>
    new Promise((resolve, reject) => {
      const child = startCommand(program, args, { cwd, env, stdio: ['ignore', 'pipe', 'pipe'] });
      const stop = (): void => {
        killTree(child, 'SIGTERM');
        setTimeout(killTree, 3000, child).unref();
      };
      signal?.addEventListener('abort', stop);
      for (const stream of [child.stdout, child.stderr]) stream?.on('data', (chunk: Buffer) => onOutput?.(chunk));
      const finish = (code: number | null): void => {
        signal?.removeEventListener('abort', stop);
        for (const stream of [child.stdout, child.stderr]) stream?.destroy();
        resolve(code === 0 ? 'passes' : code === SKIP ? 'skipped' : 'fails');
      };
      // A server that the command left running would keep its output open for ever.
      child.on('exit', (code) => setTimeout(finish, 500, code).unref()).on('close', finish);
      child.on('error', (error) => reject(cannotRun(program, error)));
    });
  // After a kill, the command must not go on in an environment that is being restored.
  return supervised(undefined, run);
}
