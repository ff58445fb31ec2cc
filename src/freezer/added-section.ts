// Orders the lines under the "added by freeze" heading.
import type { Dialect } from '../model/dialect.js';
import { compareAdded, type Sortable } from '../template/pin-order.js';
import type { Row } from './row.js';

/** Keeps the order of the template's own section, and sorts the old output's lines into it like new ones. */
export function mergeSections(own: Row[], carried: Row[], additions: Row[][], dialect: Dialect): Row[] {
  const entries = [...additions];
  const options: Row[][] = [];
  let entry: Row[] = [];
  for (const row of carried) {
    entry.push(row);
    if (row.kind !== 'other') continue;
    (row.pin ? entries : options).push(entry);
    entry = [];
  }
  return [...options.flat(), ...insertSorted(own, entries, dialect), ...entry];
}

/** Inserts each new entry (notes, then a pin's line) in sorted position, without moving the existing rows. */
export function insertSorted(section: Row[], entries: Row[][], dialect: Dialect): Row[] {
  const compare = (a: Sortable, b: Sortable): number => compareAdded(a, b, dialect);
  const pinOf = (entry: Row[]): Sortable => entry.at(-1)?.pin as Sortable;
  const waiting = entries.toSorted((a, b) => compare(pinOf(b), pinOf(a)));
  const result: Row[] = [];
  const flush = (before?: Sortable): void => {
    while (waiting.length > 0 && (!before || compare(pinOf(waiting.at(-1) as Row[]), before) < 0)) {
      for (const row of waiting.pop() as Row[]) result.push(row);
    }
  };

  // Comments stay with the line below them, except indented ones, which continue the line above.
  let held: Row[] = [];
  for (const row of section) {
    if (row.kind === 'comment' && held.length === 0 && /^[ \t]/.test(row.text)) result.push(row);
    else if (row.kind !== 'other' && row.kind !== 'end') held.push(row);
    else {
      if (row.pin?.name) flush(row.pin);
      for (const earlier of held) result.push(earlier);
      result.push(row);
      held = [];
    }
  }
  flush();
  return result.concat(held);
}
