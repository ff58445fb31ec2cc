import { EXIT } from './command.js';
import type { Terminal } from './terminal.js';

export const EXIT_BY_SIGNAL = { SIGINT: 130, SIGTERM: 143, SIGHUP: 129 } as const;
export type StopSignal = keyof typeof EXIT_BY_SIGNAL;

/** Turns Ctrl-C and its like into an abort, whose reason is the signal's name, so that the command can roll back. */
export function abortOnSignals(): AbortSignal {
  const controller = new AbortController();
  for (const name of Object.keys(EXIT_BY_SIGNAL)) process.on(name, () => controller.abort(name));
  return controller.signal;
}

/** Runs a change of the environment. A signal stops it, and ends the process once the change is rolled back. */
export async function untilSignal(terminal: Terminal, change: (signal: AbortSignal) => Promise<void>): Promise<number> {
  const signal = abortOnSignals();
  try {
    await change(signal);
    return EXIT.success;
  } catch (error) {
    if (error !== signal.reason) throw error;
    terminal.status('Stopped. The environment is as it was.');
    // A shell stops its own loop or script only if the command died of the signal.
    const name = signal.reason as StopSignal;
    if (process.platform !== 'win32') process.removeAllListeners(name).kill(process.pid, name);
    return EXIT_BY_SIGNAL[name];
  }
}
