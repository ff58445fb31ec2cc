import { spawn } from 'node:child_process';
import { maskCredentials } from '../../../model/credentials.js';
import { codeOf, type ErrorCode, FreezeError, messageOf } from '../../../model/errors.js';
import { restoreVariables } from '../../../model/secrets.js';

export interface Command {
  /** For messages. */
  label: string;
  program: string;
  args: string[];
  cwd: string;
  env?: NodeJS.ProcessEnv;
  /** Text whose variables must not show in a message. */
  written?: string;
}

const SHOWN_LINES = 30;
const FAILURES: [pattern: RegExp, code: ErrorCode, hint: string][] = [
  [
    /No module named '?(?:pip|ensurepip|venv)\b|ensurepip is not/,
    'environment',
    'give this Python its pip and venv modules, or use `--installer uv`',
  ],
  [/no such option: --(?:dry-run|report)/, 'environment', 'this takes pip 22.2 or later: run `freeze install -U pip`'],
  [
    /no such option: --uploaded-prior-to/,
    'environment',
    '`--before` takes pip 26 or later: run `freeze install -U pip`, or add `--installer uv`',
  ],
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

/** Returns all that the program printed. Any failure is a `FreezeError` that holds the end of it. */
export function runCommand({ label, program, args, cwd, env, written = '' }: Command): Promise<string> {
  return new Promise((resolve, reject) => {
    const child = spawn(program, args, {
      cwd,
      env: { ...process.env, PYTHONIOENCODING: 'utf-8', NO_COLOR: '1', ...env },
      stdio: ['ignore', 'pipe', 'pipe'],
      windowsHide: true,
    });
    let output = '';
    for (const stream of [child.stdout, child.stderr])
      stream.setEncoding('utf8').on('data', (text: string) => (output += text));
    child.on('error', (error) => {
      const reason = codeOf(error) === 'ENOENT' ? 'it is not installed, or not on the PATH' : messageOf(error);
      reject(
        new FreezeError('environment', `cannot run ${label}: ${reason}`, {
          hint: 'install it, or choose another `--installer`',
        }),
      );
    });
    child.on('close', (code) => {
      const safe = maskCredentials(restoreVariables(output, written));
      if (code === 0) resolve(safe);
      else reject(failure(label, safe));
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
