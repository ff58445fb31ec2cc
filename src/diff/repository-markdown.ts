import { placeLabel } from '../model/errors.js';
import { counted } from '../text/wording.js';
import type { FileDiff, RepositoryDiff } from './change.js';
import { findRepeats, statusOf, totalOf, unreadableIn } from './files.js';
import {
  code,
  type Column,
  didNotFit,
  fitted,
  folded,
  missingBlocks,
  OPEN_ROWS,
  sectionBlocks,
  tableOf,
  text,
} from './markdown.js';
import { changesIn, type Row, type Section, sectionsOf, summaryOf, urgencyOf } from './rows.js';

/** On the scale of `urgencyOf`: the rest of a long list of files follows the flagged changes, and a deleted file's rows are last. */
const URGENCY_OF_FILES = 4;
const URGENCY_OF_DELETED = 7;

/** A file as the comment shows it. One that repeats another's changes has no sections. */
interface Entry {
  file: FileDiff;
  sections: Section[];
  repeats: FileDiff | undefined;
}

const COLUMNS: Column<Entry>[] = [
  { head: 'File', cell: ({ file }) => titleOf(file) },
  { head: 'Changes', cell: changesCell },
  { head: 'Flags', cell: ({ file }) => summaryOf(file.changes).flags },
];

/** The diffs of a repository's files, as one comment on a pull request. */
export function formatRepositoryMarkdown(diff: RepositoryDiff, now = new Date()): string {
  const { files } = diff;
  const repeats = findRepeats(files);
  const entries = files
    .map((file) => ({
      file,
      repeats: repeats.get(file),
      sections: repeats.has(file) ? [] : sectionsOf(file.changes, now),
    }))
    .map((entry) => ({ ...entry, rank: rankOf(entry) }))
    .sort((a, b) => a.rank - b.rank);
  const rows = entries.flatMap(rowsOf);
  const isAlone = entries.filter(({ sections }) => sections.length > 0).length === 1;
  const top = topBlocks(diff);
  return fitted(byUrgency(entries), (shown) => {
    const left = rows.filter((row) => !shown.has(row));
    const isRoutine = left.every(({ flags, isWorrying }) => flags.length === 0 && !isWorrying);
    return [
      ...top,
      ...(left.length > 0 ? [`✂️ ${didNotFit(left)}${isRoutine ? ' None of those is flagged.' : ''}`] : []),
      ...overviewBlocks(entries, shown),
      ...entries.flatMap((entry) => fileBlocks(entry, shown, { isAlone })),
    ];
  });
}

/** The lines of the table of files and the rows of changes, with those first that must stay if not all fit. */
function byUrgency(entries: readonly Entry[]): (Entry | Row)[] {
  const listed = entries.map((item, turn) => ({ item, turn, urgency: turn < OPEN_ROWS ? -1 : URGENCY_OF_FILES }));
  // Files take turns, so that a large one does not crowd out a small one.
  const rows = entries.flatMap((entry) =>
    rowsOf(entry).map((item, turn) => ({
      item,
      turn,
      urgency: entry.file.status === 'deleted' ? URGENCY_OF_DELETED : urgencyOf(item),
    })),
  );
  return [...listed, ...rows].sort((a, b) => a.urgency - b.urgency || a.turn - b.turn).map(({ item }) => item);
}

/** Files that could not be read come first, then those with signs of tampering, and deleted ones last. */
function rankOf(entry: Entry): number {
  if (entry.file.error) return 0;
  if (rowsOf(entry).some((row) => urgencyOf(row) === 0)) return 1;
  return entry.file.status === 'deleted' ? 4 : entry.sections.length > 0 ? 2 : 3;
}

function rowsOf({ sections }: Entry): Row[] {
  return sections.flatMap(({ rows }) => rows);
}

function topBlocks(diff: RepositoryDiff): string[] {
  const { files } = diff;
  const changes = files.flatMap((file) => file.changes);
  const unreadable = unreadableIn(files);
  const { kinds, flags } = summaryOf(changes);
  const sides = `From ${text(diff.old)} to ${text(diff.new)}`;
  return [
    `### Dependencies: ${changes.length > 0 ? totalOf(files) : unreadable || 'no changes'}`,
    changes.length > 0 ? `${sides}: ${kinds}.` : `${sides}.`,
    ...(unreadable ? [`❌ **${unreadable}, so this report is incomplete.**`] : []),
    ...(flags ? [`⚠️ **Flags:** ${flags}`] : []),
    ...missingBlocks([...new Set(files.flatMap(({ missing }) => missing))]),
  ];
}

/** The table of files, which one file with changes does not need. */
function overviewBlocks(entries: readonly Entry[], shown: ReadonlySet<unknown>): string[] {
  if (entries.every(({ sections }) => sections.length > 0) && entries.length < 2) return [];
  const listed = entries.filter((entry) => shown.has(entry));
  const [open, rest] = [listed.slice(0, OPEN_ROWS), listed.slice(OPEN_ROWS)];
  const unlisted = entries.length - listed.length;
  return [
    tableOf(open, COLUMNS),
    ...(rest.length > 0 ? folded(counted(rest.length, 'more file'), [tableOf(rest, COLUMNS)]) : []),
    ...(unlisted > 0 ? [`${counted(unlisted, 'more file')} did not fit in this list.`] : []),
  ];
}

function changesCell({ file: { error, changes }, repeats }: Entry): string {
  if (error) return `❌ ${error.place ? `${code(placeLabel(error.place))}: ` : ''}${text(error.message)}`;
  if (repeats) return `the same as in ${code(repeats.path)}`;
  return changes.length === 0 ? 'no package changed' : summaryOf(changes).kinds;
}

function fileBlocks(entry: Entry, shown: ReadonlySet<unknown>, { isAlone }: { isAlone: boolean }): string[] {
  const { file, sections } = entry;
  if (!rowsOf(entry).some((row) => shown.has(row))) return [];
  const blocks = sections.flatMap((section) => {
    const { title, rows } = section;
    const tables = sectionBlocks(section, shown);
    // A long table would push the next file's flagged changes out of sight.
    const isLong = !isAlone && title === 'Direct' && rows.length > OPEN_ROWS && file.status !== 'deleted';
    return [`#### ${title}`, ...(isLong ? folded(summaryOf(changesIn(rows)).kinds, tables) : tables)];
  });
  const isFolded = file.status === 'deleted' && rowsOf(entry).length > OPEN_ROWS;
  return ['---', `### ${titleOf(file)}`, ...(isFolded ? folded(summaryOf(file.changes).kinds, blocks) : blocks)];
}

function titleOf(file: FileDiff): string {
  const status = statusOf(file, code);
  return `${code(file.path)}${status && ` (${status})`}`;
}
