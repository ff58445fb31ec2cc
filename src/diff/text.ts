import { shortRevision } from '../model/package.js';
import { type Paint, printable, type Style, table } from '../text/plain-text.js';
import { counted } from '../text/wording.js';
import type { Change, Diff } from './change.js';
import { MARKS, type Row, sectionsOf, shortChain, statesOf, summaryOf } from './rows.js';

const STYLES: Record<Row['kind'], Style> = {
  added: 'green',
  removed: 'red',
  upgraded: 'cyan',
  downgraded: 'yellow',
  changed: 'yellow',
};
const COMMITS_SHOWN = 10;

/** A diff for a terminal. */
export function formatText({ changes, missing }: Diff, paint: Paint, now = new Date()): string {
  const lines = sectionsOf(changes, now).flatMap(({ title, rows }) => {
    const cells = table(
      rows.map((row) => cellsOf(row, paint)),
      '  ',
    );
    return [
      paint('bold', title),
      ...rows.flatMap((row, index) => [cells[index] as string, ...linesBelow(row, paint)]),
      '',
    ];
  });
  lines.push(
    changes.length === 0 ? 'No changes.' : `${counted(changes.length, 'change')}: ${talliesOf(changes, paint)}`,
  );
  return `${[...lines, ...missing.map(printable)].join('\n')}\n`;
}

/** Such as `3 upgraded, 9 added. Flags: 1 major.` */
export function talliesOf(changes: readonly Change[], paint: Paint): string {
  const { kinds, flags } = summaryOf(changes);
  return `${kinds}.${flags && ` Flags: ${paint('red', flags)}.`}`;
}

function cellsOf(row: Row, paint: Paint): string[] {
  const { kind, name, count, flags, details, facts, isWorrying, via, comment } = row;
  const notes = [
    paint('red', flags.length > 0 ? `[${flags.join(', ')}]` : ''),
    printable([...details, ...(isWorrying ? [] : facts)].join('; ')),
    paint('dim', via.length > 0 ? printable(`via ${shortChain(via).join(' > ')}`) : ''),
    paint('dim', comment ? printable(`# ${comment}`) : ''),
  ];
  const title = `${paint(STYLES[kind], MARKS[kind])} ${printable(name)}${count > 1 ? ` (${count})` : ''}`;
  return [title, printable(statesOf(row).join(' → ')), notes.filter(Boolean).join('  ')];
}

function linesBelow({ facts, isWorrying, compareUrl, commits = [], rolledBack }: Row, paint: Paint): string[] {
  const shown = commits
    .slice(0, COMMITS_SHOWN)
    .map(({ revision, subject }) => `${rolledBack ? '-' : '+'} ${shortRevision(revision)} ${subject}`);
  if (commits.length > shown.length)
    shown.push(`and ${commits.length - shown.length}${commits.length >= 100 ? ' or more' : ' more'}`);
  const worries = isWorrying ? facts.map((fact) => paint('yellow', printable(fact))) : [];
  return [
    ...worries,
    ...[...(compareUrl ? [compareUrl] : []), ...shown].map((line) => paint('dim', printable(line))),
  ].map((line) => `      ${line}`);
}
