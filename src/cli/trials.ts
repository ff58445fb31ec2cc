// Shows the runs of a search as they happen, for `bisect` and `upgrade`.
import { stripVTControlCharacters } from 'node:util';
import type { Verdict } from '../bisect/search.js';
import { shownPath } from '../disk/files.js';
import { stderr } from './standard-streams.js';
import type { Terminal } from './terminal.js';

const OUTPUT_KEPT = 4000;

interface Watcher {
  onOutput(chunk: Uint8Array): void;
  onTrial(trial: { label: string; verdict: Verdict; log?: string }): void;
  /** Shows the end of the last run's output, if that was one of the first `confirming` runs. */
  showLastOutput(confirming: number): void;
}

/** The command's output would bury the progress, so it is shown only when asked for, or when it explains an error. */
export function watchTrials(terminal: Terminal, verbose: boolean): Watcher {
  let [output, last, count] = ['', '', 0];
  return {
    onOutput(chunk) {
      if (!verbose) return void (output = (output + Buffer.from(chunk).toString()).slice(-OUTPUT_KEPT));
      terminal.clearProgress();
      stderr.write(chunk);
    },
    onTrial({ label, verdict, log }) {
      [last, output] = [count === 0 && verdict === 'passes' ? '' : output, ''];
      terminal.status(`${++count}. ${label}: ${verdict}${log && verdict !== 'passes' ? ` (${shownPath(log)})` : ''}`);
    },
    showLastOutput(confirming) {
      if (count > confirming || !last) return;
      for (const line of stripVTControlCharacters(last).trimEnd().split(/\r?\n/).slice(-20))
        terminal.status(`  | ${line}`);
    },
  };
}
