// `lock` resolves a merge conflict in its output, as npm does in a lockfile.
import { append } from '../collections.js';
import type { Dialect } from '../model/dialect.js';
import { isPinned, type Requirement } from '../model/requirement.js';
import { placeKey } from '../model/source.js';
import { isViaComment } from '../parser/notes.js';
import { compareAdded, sortableOf } from './pin-order.js';
import type { Entry, TemplateFile } from './template.js';

/** A file as each side of a merge had it. */
export interface Conflict {
  ours: string;
  theirs: string;
}

/** A requirement with the notes above it, or any other line. */
interface Block {
  text: string;
  entry?: Entry;
}

/** Splits a file into our version and theirs. Undefined if its conflict markers are missing, or do not pair up. */
export function splitConflict(text: string): Conflict | undefined {
  const conflict = { ours: '', theirs: '' };
  const follows: Record<string, string> = { '<': '>', '|': '<', '=': '<|', '>': '=' };
  let [last, count] = ['>', 0];
  for (const line of text.split(/(?<=\n|\r(?!\n))/)) {
    const marker = /^([<|=>])\1{6}(?:\s|$)/.exec(line)?.[1];
    if (marker && !follows[marker]?.includes(last)) return undefined;
    if (marker) [last, count] = [marker, count + 1];
    if (!marker && '><'.includes(last)) conflict.ours += line;
    if (!marker && '>='.includes(last)) conflict.theirs += line;
  }
  return last === '>' && count > 0 ? conflict : undefined;
}

/**
 * Merges the lines of both sides. Where both pin one package, the newer pin stays and the other goes to `displaced`.
 */
export function mergeSides(
  ours: TemplateFile,
  theirs: TemplateFile,
  dialect: Dialect,
): { text: string; displaced: Requirement[] } {
  const blocks = blocksOf(ours);
  const slotOf = ({ requirement: line }: Entry): string =>
    `${line.name === null ? placeKey(line.source) : dialect.keyOf(line.name)} ${line.under.join()} ${line.marker}`;
  const byText = new Map(blocks.map((block) => [block.text.trim(), block]));
  const pinned = (some: Block[]): [string, Block][] =>
    some.flatMap((block) => (block.entry && isPinned(block.entry.requirement) ? [[slotOf(block.entry), block]] : []));
  const bySlot = new Map(pinned(blocks));
  const displaced: Requirement[] = [];
  const inserted = new Map<Block | undefined, Block[]>();
  const next = new Map(blocks.map((block, index) => [blocks[index - 1], block]));
  let anchor: Block | undefined;
  for (const block of blocksOf(theirs)) {
    const same = byText.get(block.text.trim());
    const competing = same ? undefined : bySlot.get(pinned([block])[0]?.[0] ?? '');
    if (block.text.trim() === '') continue;
    if (!same && !competing) {
      // Our side's own additions may sort before this one.
      while (sortsBefore(next.get(anchor), block, dialect)) anchor = next.get(anchor);
      append(inserted, anchor, block);
    }
    anchor = same ?? competing ?? anchor;
    if (!competing?.entry || !block.entry) continue;
    const [mine, other] = [competing.entry, block.entry];
    const isNewer = dialect.compareVersions(other.requirement.version ?? '', mine.requirement.version ?? '') > 0;
    const [winner, loser] = isNewer ? [other, mine] : [mine, other];
    const comment = loser.statement.comment?.text;
    const isLost = comment && comment !== winner.statement.comment?.text && !isViaComment(comment);
    competing.text = (isLost ? `${comment}\n` : '') + (isNewer ? block : competing).text;
    displaced.push(loser.requirement);
  }
  const merged = [undefined, ...blocks].flatMap((block) => [block ?? [], inserted.get(block) ?? []].flat());
  const eol = /\r\n|\r|\n/.exec(blocks[0]?.text ?? '')?.[0] ?? '\n';
  return { text: merged.map(({ text }) => text.replace(/\r\n|\r|\n|(?<![\r\n])$/g, eol)).join(''), displaced };
}

function sortsBefore(one: Block | undefined, other: Block, dialect: Dialect): boolean {
  const [a, b] = [one?.entry?.requirement, other.entry?.requirement];
  return Boolean(a?.preference && b?.preference && compareAdded(sortableOf(a), sortableOf(b), dialect) < 0);
}

function blocksOf({ lines }: TemplateFile): Block[] {
  const blocks: Block[] = [];
  let notes = '';
  for (const { statement, entry, about } of lines) {
    notes += statement.raw;
    if (about) continue;
    blocks.push({ text: notes, entry: entry?.commentedOutAs ? undefined : entry });
    notes = '';
  }
  return blocks;
}
