import { shortRevision } from '../model/package.js';
import { printable } from '../text/plain-text.js';
import { counted } from '../text/wording.js';
import type { Diff } from './change.js';
import { changesIn, type Row, type Section, sectionsOf, shortChain, statesOf, summaryOf, urgencyOf } from './rows.js';

/** A GitHub comment holds 65,536 characters, and a CI job may add some of its own. */
export const BUDGET = 60_000;
const LONGEST_TEXT = 240;
export const OPEN_ROWS = 15;
const MISSING_SHOWN = 10;
const COMMITS_SHOWN = 5;
const CAUSES_SHOWN = 3;

export interface Column<T> {
  head: string;
  cell(row: T): string;
}

const COLUMNS: Column<Row>[] = [
  { head: 'Package', cell: ({ name, count }) => `${code(name)}${count > 1 ? ` (${count})` : ''}` },
  { head: 'Change', cell: changeCell },
  { head: 'Flags', cell: ({ flags }) => flags.map((flag) => `**${flag}**`).join(', ') },
  { head: 'Via', cell: viaCell },
  { head: 'Notes', cell: notesCell },
];

/** A table, which is folded away behind its summary if it has one. */
interface Part {
  summary?: string;
  rows: Row[];
}

/** A diff for a pull request. */
export function formatMarkdown({ changes, missing }: Diff, now = new Date()): string {
  const { kinds, flags } = summaryOf(changes);
  const top = [
    `### Dependencies: ${changes.length === 0 ? 'no changes' : `${counted(changes.length, 'change')} (${kinds})`}`,
    ...(flags ? [`⚠️ **Flags:** ${flags}`] : []),
    ...missingBlocks(missing),
  ];
  const sections = sectionsOf(changes, now);
  const rows = sections.flatMap((section) => section.rows).sort((a, b) => urgencyOf(a) - urgencyOf(b));
  return fitted(rows, (shown) => [
    ...top,
    ...sections.flatMap((section) => [`#### ${section.title}`, ...sectionBlocks(section, shown)]),
  ]);
}

/** The comment that shows as many of the items as fit, from the first on. `blocksOf` must say what it leaves out. */
export function fitted<Item>(items: readonly Item[], blocksOf: (shown: ReadonlySet<Item>) => string[]): string {
  const commentWith = (count: number): string => `${blocksOf(new Set(items.slice(0, count))).join('\n\n')}\n`;
  const fits = (count: number): boolean => Buffer.byteLength(commentWith(count)) <= BUDGET;
  if (fits(items.length)) return commentWith(items.length);
  let [enough, tooMany] = [0, items.length];
  while (tooMany - enough > 1) {
    const middle = Math.floor((enough + tooMany) / 2);
    if (fits(middle)) enough = middle;
    else tooMany = middle;
  }
  return commentWith(enough);
}

export function missingBlocks(missing: readonly string[]): string[] {
  const more = missing.length - MISSING_SHOWN;
  return [
    ...missing.slice(0, MISSING_SHOWN).map((sentence) => `> ${text(sentence)}`),
    ...(more > 0 ? [`> ${counted(more, 'more lookup')} failed.`] : []),
  ];
}

/** The tables of a section, with the rows that are shown. */
export function sectionBlocks(section: Section, shown: ReadonlySet<unknown>): string[] {
  return partsOf(section).flatMap(({ summary, rows }) => {
    if (rows.length === 0) return [];
    const kept = rows.filter((row) => shown.has(row));
    const blocks = [
      ...(kept.length > 0 ? [tableOf(kept, COLUMNS)] : []),
      ...(kept.length < rows.length ? [didNotFit(rows.filter((row) => !shown.has(row)))] : []),
    ];
    return summary ? folded(summary, blocks) : blocks;
  });
}

/** Says how many changes are left out, and which flags they carry. */
export function didNotFit(rows: readonly Row[]): string {
  const { flags } = summaryOf(changesIn(rows));
  const worrying = rows.filter((row) => row.isWorrying).length;
  const among = [flags, worrying > 0 && `${worrying} with an advisory, a deprecation or a new licence`].filter(Boolean);
  const what = `${counted(sizeOf(rows), 'change')} did not fit here`;
  return `${what}${among.length > 0 ? `, **with these flags: ${among.join(', ')}**` : ''}; \`freeze diff\` prints them all.`;
}

/** `summary` is HTML, because Markdown is not read inside that element. */
export function folded(summary: string, blocks: readonly string[]): string[] {
  return [`<details>\n<summary>${summary}</summary>`, ...blocks, '</details>'];
}

/** Folds routine rows away, since one upgrade can bring dozens of transitive majors that would hide direct changes. */
function partsOf({ title, rows }: Section): Part[] {
  const isRoutine = (row: Row): boolean =>
    !row.direct && !row.isWorrying && !row.comment && row.flags.every((flag) => flag === 'major');
  const routine = rows.filter(isRoutine);
  if (routine.length <= OPEN_ROWS) return [{ rows }];
  const what = title === 'Flagged' ? counted(sizeOf(routine), 'transitive major') : counted(sizeOf(routine), 'change');
  return [{ rows: rows.filter((row) => !isRoutine(row)) }, { summary: what + causesOf(routine), rows: routine }];
}

/** HTML such as `, through tsx (26), vitest (2)`. */
function causesOf(rows: Row[]): string {
  const causes = [...Map.groupBy(rows, ({ via }) => via[0])]
    .flatMap(([name, caused]) => (name ? { name, size: sizeOf(caused) } : []))
    .sort((a, b) => b.size - a.size);
  const shown = causes.slice(0, CAUSES_SHOWN).map(({ name, size }) => `${htmlCode(name)} (${size})`);
  const others = causes.length > shown.length ? ` and ${counted(causes.length - shown.length, 'other')}` : '';
  return shown.length > 0 ? `, through ${shown.join(', ')}${others}` : '';
}

function sizeOf(rows: readonly Row[]): number {
  return rows.reduce((sum, row) => sum + row.count, 0);
}

/** A table with only the columns that say something. */
export function tableOf<T>(rows: readonly T[], allColumns: readonly Column<T>[]): string {
  const columns = allColumns.filter(({ cell }) => rows.some(cell));
  return [
    columns.map(({ head }) => head),
    columns.map(() => '---'),
    ...rows.map((row) => columns.map(({ cell }) => cell(row))),
  ]
    .map((cells) => `| ${cells.join(' | ')} |`)
    .join('\n');
}

function viaCell({ via }: Row): string {
  return shortChain(via)
    .map((name) => (name === '…' ? name : code(name)))
    .join(' › ');
}

function changeCell(row: Row): string {
  const states = statesOf(row)
    .map((state) => (/^[\w.+-]{1,40}$/.test(state) && !/_|^www\./i.test(state) ? state : code(state)))
    .join(' → ');
  const word = row.kind === 'added' || row.kind === 'removed' || states === '' ? `${row.kind} ` : '';
  return `${word}${states}${row.compareUrl ? ` ([compare](${row.compareUrl}))` : ''}`.trim();
}

function notesCell({ details, facts, comment, commits = [], rolledBack, release }: Row): string {
  const log = commits
    .slice(0, COMMITS_SHOWN)
    .map(({ revision, subject }) => `${rolledBack ? 'drops ' : ''}${code(shortRevision(revision))} ${text(subject)}`);
  if (commits.length > log.length) log.push(`and ${commits.length - log.length} more`);
  // The facts start with the advisories, in the same order, so the index finds an advisory's URL.
  const linked = facts.map((fact, index) => {
    const url = release?.advisories[index]?.url;
    return url && /^https:\/\/[\w./-]+$/.test(url) ? `${text(fact)} ([details](${url}))` : text(fact);
  });
  return [...details.map(text), ...linked, ...(comment ? [`“${text(comment)}”`] : []), ...log].join('<br>');
}

/** Escapes text: each word that Markdown, HTML or GitHub could interpret goes into a code span. */
export function text(content: string): string {
  const isPlain = (word: string): boolean =>
    /^[\p{L}\p{N},.;'"()%?!=/→…-]*:?$/u.test(word) && !/www\.|\bGH-\d|[0-9a-f]{7}/i.test(word);
  return clipped(content)
    .split(/\s+/)
    .map((word) => (isPlain(word) ? word : code(word)))
    .join(' ');
}

export function code(content: string): string {
  // Tables and code spans disagree on how a backtick, a pipe and a backslash are escaped.
  return /[`|\\]|^$/.test(clipped(content)) ? htmlCode(content) : `\`${clipped(content)}\``;
}

function htmlCode(content: string): string {
  return `<code>${clipped(content).replace(/[!-,:-@[-`{-~]/g, (special) => `&#${special.charCodeAt(0)};`)}</code>`;
}

function clipped(content: string): string {
  return printable(content.length > LONGEST_TEXT ? `${content.slice(0, LONGEST_TEXT)}…` : content);
}
