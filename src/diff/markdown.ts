import { groupBy } from '../collections.js';
import { shortRevision } from '../model/package.js';
import { printable } from '../text/plain-text.js';
import { counted } from '../text/wording.js';
import type { Diff } from './change.js';
import { type Row, type Section, sectionsOf, shortChain, statesOf, summaryOf } from './rows.js';

/** A GitHub comment holds 65,536 characters, and a CI job may add some of its own. */
export const BUDGET = 60_000;
const LONGEST_TEXT = 240;
const OPEN_ROWS = 15;
const COMMITS_SHOWN = 5;
const CAUSES_SHOWN = 3;

const COLUMNS: { head: string; cell: (row: Row) => string }[] = [
  { head: 'Package', cell: ({ name, count }) => `${code(name)}${count > 1 ? ` (${count})` : ''}` },
  { head: 'Change', cell: changeCell },
  { head: 'Flags', cell: ({ flags }) => flags.map((flag) => `**${flag}**`).join(', ') },
  { head: 'Via', cell: viaCell },
  { head: 'Notes', cell: notesCell },
];

/** A table, which is folded away behind its summary if it has one. */
interface Part {
  heading?: string;
  summary?: string;
  rows: Row[];
}

/** A diff for a pull request. */
export function formatMarkdown({ changes, missing }: Diff, now = new Date()): string {
  const { kinds, flags } = summaryOf(changes);
  const blocks = [
    changes.length === 0 ? '### Dependencies: no changes' : `### Dependencies: ${kinds.replace(/: (.*)/, ' ($1)')}`,
  ];
  if (flags) blocks.push(`⚠️ **Flags:** ${flags}`);
  blocks.push(...missing.slice(0, 10).map((sentence) => `> ${text(sentence)}`));
  for (const { heading, summary, rows } of sectionsOf(changes, now).flatMap(partsOf)) {
    if (heading) blocks.push(`#### ${heading}`);
    if (rows.length === 0) continue;
    const table = tableOf(rows, BUDGET - Buffer.byteLength(blocks.join('\n\n')));
    blocks.push(summary ? `<details>\n<summary>${summary}</summary>\n\n${table}\n\n</details>` : table);
  }
  return `${blocks.join('\n\n')}\n`;
}

/** Folds routine rows away, since one upgrade can bring dozens of transitive majors that would hide direct changes. */
function partsOf({ title, rows }: Section): Part[] {
  const isRoutine = (row: Row): boolean =>
    !row.direct && !row.isWorrying && !row.comment && row.flags.every((flag) => flag === 'major');
  const routine = rows.filter(isRoutine);
  if (routine.length <= OPEN_ROWS) return [{ heading: title, rows }];
  const what = title === 'Flagged' ? counted(sizeOf(routine), 'transitive major') : counted(sizeOf(routine), 'change');
  return [
    { heading: title, rows: rows.filter((row) => !isRoutine(row)) },
    { summary: what + causesOf(routine), rows: routine },
  ];
}

/** Text such as `, through tsx (26), vitest (2)`. It uses HTML, because Markdown is not read inside a summary. */
function causesOf(rows: Row[]): string {
  const causes = [...groupBy(rows, ({ via }) => via[0])]
    .flatMap(([name, caused]) => (name ? { name, size: sizeOf(caused) } : []))
    .sort((a, b) => b.size - a.size);
  const shown = causes.slice(0, CAUSES_SHOWN).map(({ name, size }) => `${htmlCode(name)} (${size})`);
  const others = causes.length > shown.length ? ` and ${counted(causes.length - shown.length, 'other')}` : '';
  return shown.length > 0 ? `, through ${shown.join(', ')}${others}` : '';
}

function sizeOf(rows: Row[]): number {
  return rows.reduce((sum, row) => sum + row.count, 0);
}

/** As many rows as fit in `room` bytes, and only the columns that say something. */
function tableOf(rows: Row[], room: number): string {
  const columns = COLUMNS.filter(({ cell }) => rows.some(cell));
  const line = (cells: string[]): string => `| ${cells.join(' | ')} |`;
  const lines: string[] = [];
  let left = room;
  for (const row of rows) {
    const next = line(columns.map(({ cell }) => cell(row)));
    left -= Buffer.byteLength(next) + 1;
    if (left < 0) break;
    lines.push(next);
  }
  const table = [line(columns.map(({ head }) => head)), line(columns.map(() => '---')), ...lines].join('\n');
  if (lines.length === rows.length) return table;
  const cut = `${counted(sizeOf(rows.slice(lines.length)), 'change')} did not fit here; \`freeze diff\` prints them all.`;
  return lines.length > 0 ? `${table}\n\n${cut}` : cut;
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
