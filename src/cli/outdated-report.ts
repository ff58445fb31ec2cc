// Words the outdated packages for a terminal and for a pull request.
import { code, fitted, missingBlocks, tableOf, text } from '../diff/markdown.js';
import { ageOf } from '../diff/rows.js';
import { shortRevision } from '../model/package.js';
import type { OutdatedPackage, OutdatedResult } from '../operations/outdated.js';
import { type Paint, printable, table } from '../text/plain-text.js';
import { counted } from '../text/wording.js';
import { MAX_COMMITS } from '../vcs/client.js';

type Report = Omit<OutdatedResult, 'messages'>;

const COLUMNS: { head: string; cell(row: OutdatedPackage): string; quote: typeof text }[] = [
  { head: 'Package', cell: ({ name }) => name, quote: code },
  { head: 'Current', cell: ({ current }) => shortRevision(current), quote: text },
  { head: 'Wanted', cell: ({ wanted }) => shortRevision(wanted ?? '?'), quote: text },
  { head: 'Latest', cell: ({ latest }) => shortRevision(latest), quote: text },
  { head: 'Latest is', cell: distanceOf, quote: text },
];

export function outdatedText(report: Report, paint: Paint): string[] {
  const { packages, missing } = report;
  const columns = COLUMNS.filter(({ cell }) => packages.some(cell));
  const rows = packages.map((one) => [
    ...columns.map(({ cell }) => printable(cell(one))),
    paint('dim', printable(one.comment ? `# ${one.comment}` : '')),
  ]);
  const [head = '', ...lines] = table([columns.map(({ head }) => head), ...rows]);
  const body = packages.flatMap((one, index) => [
    lines[index] as string,
    ...warningsOf(one).map((warning) => `  ${paint('yellow', printable(warning))}`),
  ]);
  return [
    ...(body.length > 0 ? [paint('bold', head), ...body, ''] : []),
    `${summaryOf(report)}.`,
    ...missing.map(printable),
  ];
}

export function outdatedMarkdown(report: Report): string {
  const { packages, missing } = report;
  const notesOf = (one: OutdatedPackage): string =>
    [...warningsOf(one).map(text), ...(one.comment ? [`“${text(one.comment)}”`] : [])].join('<br>');
  const columns = [
    ...COLUMNS.map(({ head, cell, quote }) => ({
      head,
      cell: (row: OutdatedPackage) => cell(row) && quote(cell(row)),
    })),
    { head: 'Notes', cell: notesOf },
  ];
  return fitted(packages, (shown) => [
    `### ${summaryOf(report)}`,
    ...missingBlocks(missing),
    ...(shown.size > 0 ? [tableOf([...shown], columns)] : []),
    ...(shown.size < packages.length ? [`${packages.length - shown.size} more did not fit here.`] : []),
  ]);
}

function distanceOf({ commits, latestPublished }: OutdatedPackage): string {
  if (commits) return `${commits >= MAX_COMMITS ? 'at least ' : ''}${counted(commits, 'commit')} ahead`;
  return latestPublished ? ageOf(Date.now() - Date.parse(latestPublished)) : '';
}

function warningsOf({ deprecated, held }: OutdatedPackage): string[] {
  const withdrawal = deprecated?.startsWith('yanked') ? deprecated : deprecated && `deprecated: ${deprecated}`;
  return [withdrawal, held && `held: ${held}`].flatMap((warning) => warning || []);
}

function summaryOf({ packages, checked }: Report): string {
  const behind = packages.filter(({ current, latest }) => current !== latest);
  const movable = behind.filter(({ current, wanted }) => wanted !== null && wanted !== current).length;
  const withdrawn = packages.filter(({ deprecated }) => deprecated !== null).length;
  const notes = [
    behind.length > 0 && `${movable} with a newer version in range`,
    withdrawn > 0 && `${withdrawn} deprecated or yanked`,
  ];
  return [`${behind.length} of ${counted(checked, 'package')} outdated`, ...notes].filter(Boolean).join(', ');
}
