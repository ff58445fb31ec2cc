import { shortRevision } from '../model/pin.js';
import { printable } from '../model/plain-text.js';
import { counted } from '../model/reporter.js';
import type { Diff } from './change.js';
import { type Row, type Section, sectionsOf, shortChain, statesOf, summaryOf } from './rows.js';

/** A GitHub comment holds 65,536 characters, and a CI job may add some of its own. */
const BUDGET = 60_000;
const LONGEST_TEXT = 240;
const OPEN_ROWS = 15;
const COMMITS_SHOWN = 5;

/** A diff for a pull request. */
export function formatMarkdown({ changes, missing }: Diff, now = new Date()): string {
  const { kinds, flags } = summaryOf(changes);
  const blocks = [
    changes.length === 0 ? '### Dependencies: no changes' : `### Dependencies: ${kinds.replace(/: (.*)/, ' ($1)')}`,
  ];
  if (flags) blocks.push(`⚠️ **Flags:** ${flags}`);
  blocks.push(...missing.slice(0, 10).map((sentence) => `> ${text(sentence)}`));
  let room = BUDGET - Buffer.byteLength(blocks.join('\n\n'));
  for (const section of sectionsOf(changes, now)) {
    const block = sectionBlock(section, room);
    room -= Buffer.byteLength(block);
    blocks.push(block);
  }
  return `${blocks.join('\n\n')}\n`;
}

function sectionBlock({ title, rows }: Section, room: number): string {
  const columns = [
    { head: 'Package', cell: ({ name, count }: Row) => `${code(name)}${count > 1 ? ` (${count})` : ''}` },
    { head: 'Change', cell: changeCell },
    { head: 'Flags', cell: ({ flags }: Row) => flags.map((flag) => `**${flag}**`).join(', ') },
    {
      head: 'Via',
      cell: ({ via }: Row) =>
        shortChain(via)
          .map((name) => (name === '…' ? name : code(name)))
          .join(' › '),
    },
    { head: 'Notes', cell: notesCell },
  ].filter(({ cell }) => rows.some(cell));
  const line = (cells: string[]): string => `| ${cells.join(' | ')} |`;
  const lines = [line(columns.map(({ head }) => head)), line(columns.map(() => '---'))];
  let [left, shown] = [room, 0];
  for (const row of rows) {
    const next = line(columns.map(({ cell }) => cell(row)));
    left -= Buffer.byteLength(next) + 1;
    if (left < 0) break;
    lines.push(next);
    shown++;
  }
  const countOf = (some: Row[]): string =>
    counted(
      some.reduce((sum, row) => sum + row.count, 0),
      'change',
    );
  const cut =
    shown < rows.length ? `${countOf(rows.slice(shown))} did not fit here; \`freeze diff\` prints them all.` : '';
  const body = [shown > 0 ? lines.join('\n') : '', cut].filter(Boolean).join('\n\n');
  if (title !== 'Transitive' || rows.length <= OPEN_ROWS) return `#### ${title}\n\n${body}`;
  return `<details>\n<summary><b>${title}</b>: ${countOf(rows)}</summary>\n\n${body}\n\n</details>`;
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
  // An advisory's fact stands at its own index, and links to its page.
  const linked = facts.map((fact, index) => {
    const url = release?.advisories[index]?.url;
    return url && /^https:\/\/[\w./-]+$/.test(url) ? `${text(fact)} ([details](${url}))` : text(fact);
  });
  return [...details.map(text), ...linked, ...(comment ? [`“${text(comment)}”`] : []), ...log].join('<br>');
}

/** Words stay words. Anything that Markdown, HTML or GitHub could act on goes into code, where nothing is linked. */
function text(content: string): string {
  const clipped = content.length > LONGEST_TEXT ? `${content.slice(0, LONGEST_TEXT)}…` : content;
  const isPlain = (word: string): boolean =>
    /^[\p{L}\p{N},.;'"()%?!=/→…-]*:?$/u.test(word) && !/www\.|\bGH-\d|[0-9a-f]{7}/i.test(word);
  return printable(clipped)
    .split(/\s+/)
    .map((word) => (isPlain(word) ? word : code(word)))
    .join(' ');
}

function code(content: string): string {
  const shown = printable(content.length > LONGEST_TEXT ? `${content.slice(0, LONGEST_TEXT)}…` : content);
  if (/^(?:@[\w.-]+\/)?[\w./*-]+$/.test(shown)) return `\`${shown}\``;
  return `<code>${shown.replace(/[!-,:-@[-`{-~]/g, (special) => `&#${special.charCodeAt(0)};`)}</code>`;
}
