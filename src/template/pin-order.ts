import { compareText } from '../collections.js';
import type { Dialect } from '../model/dialect.js';
import type { Pin } from '../model/pin.js';
import type { Requirement } from '../model/requirement.js';

export type Sortable = Pick<Pin, 'name' | 'under' | 'version'>;

/** The order of the lines under the "added" heading. */
export function compareAdded(a: Sortable, b: Sortable, dialect: Dialect): number {
  return (
    compareText(dialect.keyOf(a.name), dialect.keyOf(b.name)) ||
    Number(a.under !== '') - Number(b.under !== '') ||
    (a.version && b.version ? dialect.compareVersions(a.version, b.version) : 0) ||
    compareText(a.under, b.under)
  );
}

export function sortableOf({ name, under, version }: Requirement): Sortable {
  return { name: name ?? '', under: under[0] ?? '', version };
}
