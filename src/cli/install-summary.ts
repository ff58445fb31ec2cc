import type { InstallChange } from '../model/install.js';
import { shortRevision } from '../model/package.js';
import type { InstallResult } from '../operations/install.js';
import { type Paint, printable } from '../text/plain-text.js';
import { counted } from '../text/wording.js';
import { stderr, stdout } from './standard-streams.js';
import { painterFor, type Terminal } from './terminal.js';

const SHOWN = 20;
const MARKS = { added: ['green', '+'], changed: ['yellow', '~'], removed: ['red', '-'] } as const;

/** Prints a dry run's plan in full to standard output. A real install gets a short summary on standard error. */
export function reportInstall(
  report: Omit<InstallResult, 'messages'>,
  { dryRun }: { dryRun?: boolean },
  terminal: Terminal,
): void {
  const { changes, total, skippedScripts, unbuilt } = report;
  if (dryRun) terminal.resultLines(changes.map((change) => lineOf(change, painterFor(stdout))));
  else {
    const notable =
      changes.length > SHOWN
        ? changes.filter(({ action, editable, patched }) => action === 'changed' || editable || patched)
        : changes;
    terminal.statusLines(notable.slice(0, SHOWN).map((change) => lineOf(change, painterFor(stderr))));
  }
  const counts = (['added', 'changed', 'removed'] as const).flatMap((action) => {
    const count = changes.filter((change) => change.action === action).length;
    return count > 0 ? `${count} ${dryRun ? 'would be ' : ''}${action}` : [];
  });
  terminal.status(
    counts.length > 0
      ? `${counted(total, 'package')}: ${counts.join(', ')}.`
      : `${counted(total, 'package')}, nothing to do.`,
  );
  if (report.locked) terminal.status(`Wrote ${report.locked}.`);
  const flagFor = (names: string[]): string => `\`--allow-scripts ${names.join(',')}\``;
  if (skippedScripts.length > 0)
    terminal.status(
      `Install scripts skipped: ${skippedScripts.join(', ')}. To run them, add ${flagFor(skippedScripts)}.`,
    );
  if (unbuilt.length > 0)
    terminal.status(`Unbuilt, and may not work: ${unbuilt.join(', ')}. To build, add ${flagFor(unbuilt)}.`);
}

function lineOf({ action, name, under, from, to, editable, patched }: InstallChange, paint: Paint): string {
  const [style, mark] = MARKS[action];
  const states = [...new Set([from, to])].flatMap((state) => (state === null ? [] : shortRevision(state)));
  const notes = [
    editable && 'editable',
    under && `under ${under}`,
    patched === undefined
      ? action === 'changed' && from === to && 'reinstalled'
      : patched
        ? 'patched'
        : 'no longer patched',
  ].filter(Boolean);
  return `${paint(style, mark)} ${printable(`${name} ${states.join(' -> ')}`.trim())}${notes.length > 0 ? paint('dim', printable(` (${notes.join(', ')})`)) : ''}`;
}
