// Words an upgrade for a terminal and for a pull request.
import { code, fitted, sectionBlocks, tableOf, text } from '../diff/markdown.js';
import { sectionsOf } from '../diff/rows.js';
import { formatText } from '../diff/text.js';
import { shownPath } from '../disk/files.js';
import { shortRevision } from '../model/package.js';
import { commandLine } from '../operations/upgrade/held.js';
import type { UpgradeOptions, UpgradeResult } from '../operations/upgrade/index.js';
import { type Paint, printable, table } from '../text/plain-text.js';
import { counted } from '../text/wording.js';

type Flags = Pick<UpgradeOptions, 'dryRun' | 'command'>;

export function upgradeText(result: UpgradeResult, flags: Flags, paint: Paint): string {
  const { changes, held, ranges, files, logs } = result;
  const edits = table(
    ranges.map(({ name, from, to }) => [name, `${from} → ${to}`].map(printable)),
    '  ',
  );
  const holds = table(
    held.map(({ name, version, reason }) => [name, shortRevision(version), reason].map(printable)),
    '  ',
  );
  const lines = [
    ...(edits.length > 0 ? [paint('bold', 'Ranges'), ...edits, ''] : []),
    `${summaryOf(result, flags)}.${held.length > 0 ? ` ${held.length} ${held.length === 1 ? 'is' : 'are'} held:` : ''}`,
    ...held.flatMap(({ log, cause }, index) => [
      paint('yellow', holds[index] as string),
      ...(log && cause !== 'needs' ? [paint('dim', `    ${printable(shownPath(log))}`)] : []),
    ]),
    ...(files.length > 0 ? [printable(`${flags.dryRun ? 'Would write' : 'Wrote'} ${files.join(' and ')}.`)] : []),
    ...(logs ? [printable(`The output of each run is in ${shownPath(logs)}.`)] : []),
  ];
  return `${changes.length > 0 ? `${formatText({ changes, missing: [] }, paint)}\n` : ''}${lines.join('\n')}\n`;
}

export function upgradeMarkdown(result: UpgradeResult, flags: Flags): string {
  const { changes, held, ranges, runs } = result;
  const sections = sectionsOf(changes, new Date());
  const items = [...held, ...ranges, ...sections.flatMap(({ rows }) => rows)];
  const tested =
    runs > 0 ? `The result passes ${code(commandLine(flags.command ?? []))}.` : 'No command has tested the result.';
  return fitted(items, (shown) => {
    const [holds, edits] = [held.filter((one) => shown.has(one)), ranges.filter((one) => shown.has(one))];
    const heldTable = tableOf(holds, [
      { head: 'Package', cell: ({ name }) => code(name) },
      { head: 'Stays at', cell: ({ version }) => text(shortRevision(version)) },
      {
        head: 'Because',
        cell: ({ reason }) =>
          reason
            .split(/`([^`]+)`/)
            .map((piece, index) => (index % 2 ? code(piece) : piece.trim() && text(piece.trim())))
            .join(' ')
            .trim(),
      },
    ]);
    const rangeTable = tableOf(edits, [
      { head: 'Package', cell: ({ name }) => code(name) },
      { head: 'Range', cell: ({ from, to }) => `${code(from)} → ${code(to)}` },
      { head: 'File', cell: ({ file }) => code(file) },
    ]);
    const cut = held.length + ranges.length - holds.length - edits.length;
    return [
      `### ${summaryOf(result, flags)}${held.length > 0 ? `, and ${flags.dryRun ? 'hold' : 'held'} ${held.length}` : ''}`,
      ...(changes.length > 0 ? [tested] : []),
      ...(holds.length > 0 ? ['#### Held', heldTable] : []),
      ...(edits.length > 0 ? ['#### Ranges', rangeTable] : []),
      ...(cut > 0 ? [`${cut} more held packages and ranges did not fit here.`] : []),
      ...sections.flatMap((section) => [`#### ${section.title}`, ...sectionBlocks(section, shown)]),
    ];
  });
}

function summaryOf({ changes, runs, held }: UpgradeResult, { dryRun }: Flags): string {
  const moved = changes.filter(
    ({ kind, from, to }) => kind === 'upgraded' || (kind === 'changed' && from !== to),
  ).length;
  if (changes.length + held.length === 0) return 'Nothing to upgrade';
  return `${dryRun ? 'Would upgrade' : 'Upgraded'} ${moved > 0 ? counted(moved, 'package') : 'no package'}${runs > 0 ? ` in ${counted(runs, 'run')}` : ''}`;
}
