// The warnings that installs of both ecosystems give in the same words.
import type { Reporter } from '../model/reporter.js';
import { someOf } from '../text/wording.js';

export function warnOfMissingHashes(names: string[], reporter: Reporter): void {
  if (names.length === 0) return;
  reporter.warn(`downloaded from a URL with no hash to verify it by: ${someOf(names)}`, {
    hint: 'freeze with `--hashes`, and later installs are held to this content',
  });
}

export function warnOfEdits(names: string[], reporter: Reporter): void {
  if (names.length === 0) return;
  reporter.warn(`this install discards edits that were made by hand in ${someOf(names, 20)}`, {
    hint: 'to keep a change, make it in a copy of the package, and link that with `-e PATH`',
  });
}
