// Real shells on a terminal, in which a test types a line and presses TAB.
import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { python } from '../support/python.js';

/** Node cannot open a terminal by itself. The shell is hung up on when the test closes the input. */
const ON_TERMINAL = `
import os, pty, select, sys
pid, terminal = pty.fork()
if pid == 0: os.execvp(sys.argv[1], sys.argv[1:])
while True:
    source = select.select([0, terminal], [], [])[0][0]
    data = os.read(source, 65536)
    if not data: break
    os.write(1 if source == terminal else terminal, data)
`;

export const canTypeIn = (shell) =>
  process.platform !== 'win32' && python !== undefined && spawnSync(shell, ['--version']).status === 0;

export function openShell(command, cwd) {
  const child = spawn(python, ['-c', ON_TERMINAL, ...command], { cwd, env: { ...process.env, TERM: 'dumb' } });
  child.stdout.setEncoding('utf8');
  const closed = once(child, 'close');
  return {
    /** Types a line and Enter, and waits for the screen to match `end`. */
    type(line, end) {
      let screen = '';
      child.stdin.write(`${line}\n`);
      return new Promise((resolve) => {
        child.stdout.removeAllListeners('data').on('data', (text) => end.test((screen += text)) && resolve(screen));
      });
    },
    async close() {
      child.stdin.end();
      await closed;
    },
  };
}
