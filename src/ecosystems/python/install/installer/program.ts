// Runs pip, uv or Python, and turns a failure into an error with a hint.
import type { Address } from '../../../../model/address.js';
import { codeOf, type ErrorCode, FreezeError, messageOf } from '../../../../model/errors.js';
import { onAbort } from '../../../../system/abort.js';
import { killTree, startProgram } from '../../../../system/processes.js';
import { maskCredentials } from '../../../../text/credentials.js';

export interface Command {
  /** The program's name in messages. */
  label: string;
  program: string;
  args: string[];
  cwd: string;
  env?: NodeJS.ProcessEnv;
  /** The addresses whose secrets must not show in a message. */
  addresses?: readonly Address[];
  signal?: AbortSignal;
  /** An interpreter that ends the program if this process dies. Programs that change the environment need one. */
  supervisor?: string;
  /** Whether the program's children are ended with it. The program then has no terminal. */
  ownsGroup?: boolean;
}

/**
 * The supervisor ends an installer when freeze dies, or the installer would go on writing while the next command undoes
 * its work. Standard input closes however freeze dies. On Windows, Node's children die with it anyway.
 */
const SUPERVISOR = `
import os, signal, subprocess, sys, threading
owns_group = sys.argv[1] == 'group'
if owns_group:
    os.setsid()
for name in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
    signal.signal(name, lambda *_: None)
try:
    child = subprocess.Popen(sys.argv[2:], stdin=subprocess.DEVNULL)
except FileNotFoundError:
    sys.exit(127)
def watch():
    os.read(0, 1)
    os.killpg(0, signal.SIGKILL) if owns_group else child.kill()
threading.Thread(target=watch, daemon=True).start()
os._exit(min(abs(child.wait()), 126))
`;
const NOT_FOUND = 127;
const SHOWN_LINES = 30;
const FAILURES: [pattern: RegExp, code: ErrorCode, hint: string][] = [
  [
    /No module named '?(?:pip|ensurepip|venv)\b|ensurepip is not/,
    'environment',
    'give this Python its pip and venv modules, or put uv on the PATH and use `--installer uv`',
  ],
  [/no such option: --(?:dry-run|report)/, 'environment', 'this takes pip 22.2 or later: run `freeze install -U pip`'],
  [
    /no such option: --uploaded-prior-to/,
    'environment',
    '`--before` takes pip 26 or later: run `freeze install -U pip`, or add `--installer uv`',
  ],
  [/No space left on device|Disk quota exceeded/, 'install', 'free some space, and run the command again'],
  [/externally.managed/i, 'environment', 'install into a virtual environment, with `-E DIR`'],
  [
    /DO NOT MATCH THE HASHES|Hash mismatch/,
    'integrity',
    'if you changed the version by hand, remove its `--hash` options and freeze again',
  ],
  [
    /ResolutionImpossible|No matching distribution|No solution found/,
    'resolution',
    'check the names and ranges, and the index that they should come from',
  ],
];

/** Returns the program's output. A failure is a `FreezeError` that quotes the last lines of the output. */
export function runCommand(command: Command): Promise<string> {
  const { label, cwd, env, addresses = [], signal, ownsGroup } = command;
  const supervisor = process.platform === 'win32' ? undefined : command.supervisor;
  const supervising = ['-I', '-S', '-c', SUPERVISOR, ownsGroup ? 'group' : 'alone', command.program];
  const cannotRun = (reason: string): FreezeError =>
    new FreezeError('environment', `cannot run ${label}: ${reason}`, {
      hint: 'install it, or choose another `--installer`',
    });
  const absent = 'it is not installed, or not on the PATH';
  return new Promise((resolve, reject) => {
    signal?.throwIfAborted();
    const child = startProgram(supervisor ?? command.program, [...(supervisor ? supervising : []), ...command.args], {
      cwd,
      env: { ...process.env, PYTHONIOENCODING: 'utf-8', NO_COLOR: '1', ...env },
    });
    if (!supervisor) child.stdin.end();
    const stopListening = onAbort(signal, () => killTree(child));
    let output = '';
    for (const stream of [child.stdout, child.stderr])
      stream.setEncoding('utf8').on('data', (text: string) => (output += text));
    child.on('error', (error) => reject(cannotRun(codeOf(error) === 'ENOENT' ? absent : messageOf(error))));
    child.on('close', (code) => {
      stopListening();
      const safe = addresses.reduce((text, address) => address.conceal(text), maskCredentials(output));
      if (signal?.aborted) reject(signal.reason);
      else if (code === 0) resolve(safe);
      else
        reject(
          supervisor && code === NOT_FOUND
            ? cannotRun(absent)
            : failure(label, safe || 'it was ended, and gave no reason'),
        );
    });
  });
}

function failure(label: string, output: string): FreezeError {
  const [, code = 'install', hint = 'mend the cause that it names, and run the command again'] =
    FAILURES.find(([pattern]) => pattern.test(output)) ?? [];
  const lines = output.split(/\r?\n/).filter((line) => line.trim() !== '');
  const isProgress = (line: string): boolean =>
    /^\s*(?:Collecting|Processing|Obtaining|Downloading|Using |Looking in|Requirement already|INFO:|[^:]+: (?:started|finished))/.test(
      line,
    );
  const told = lines.filter((line) => !isProgress(line)).slice(-SHOWN_LINES);
  const text = told.map((line) => `\n  ${line.replace(/ \(from -[rc] \S+ \(line \d+\)\)/, '')}`).join('');
  return new FreezeError(code, `${label} failed:${text}`, { hint });
}
