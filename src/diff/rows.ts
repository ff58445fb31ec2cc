// Groups changes into the sections and rows that the text and Markdown formats share.
import { shortRevision } from '../model/package.js';
import type { ReleaseFacts } from '../model/release.js';
import { counted } from '../text/wording.js';
import { type Change, FLAGS, TAMPERING_FLAGS } from './change.js';

/** A change, or a family of packages that changed alike. */
export interface Row extends Change {
  count: number;
  /** The registry's facts about the release, as phrases. */
  facts: string[];
  /** Whether the release has an advisory, a deprecation or a changed licence. */
  isWorrying: boolean;
}

export interface Section {
  title: 'Flagged' | 'Direct' | 'Transitive';
  rows: Row[];
}

const SMALLEST_FAMILY = 3;
const DAY = 86_400_000;
/** A deprecation that starts with its own kind needs no label. */
const STATUS = /^(?:yanked|archived|deprecated|quarantined)(?:[:;]|$)/;
export const MARKS = { added: '+', removed: '-', upgraded: '↑', downgraded: '↓', changed: '~' } as const;

export function sectionsOf(changes: readonly Change[], now: Date): Section[] {
  const rows = changes.map((change) => ({
    ...change,
    count: 1,
    facts: factsOf(change.release, now),
    isWorrying: isWorrying(change.release),
  }));
  const families = Map.groupBy(rows, (row) => {
    const isPlain = !row.comment && !row.commits && !row.compareUrl && !row.isWorrying;
    const alike = [familyOf(row.name), row.kind, row.from, row.to, row.flags, row.direct, row.details];
    return isPlain && familyOf(row.name) ? JSON.stringify(alike) : row;
  });
  const familyOfRow = new Map([...families.values()].flatMap((family) => family.map((row) => [row, family])));
  const folded = rows.flatMap((row) => {
    const family = familyOfRow.get(row) as Row[];
    return family.length < SMALLEST_FAMILY ? row : family[0] === row ? fold(family) : [];
  });
  const titled = Map.groupBy(folded, (row) =>
    row.flags.length > 0 || row.isWorrying ? 'Flagged' : row.direct ? 'Direct' : 'Transitive',
  );
  return (['Flagged', 'Direct', 'Transitive'] as const).flatMap((title) =>
    titled.has(title) ? { title, rows: titled.get(title) as Row[] } : [],
  );
}

/** Where not every row fits, those with the lowest number stay. */
export function urgencyOf({ flags, isWorrying, direct }: Row): number {
  // A new lockfile has many packages with scripts, which must not crowd out a swapped hash or source.
  if (flags.some((flag) => TAMPERING_FLAGS.includes(flag) && flag !== 'scripts')) return 0;
  if (isWorrying || flags.includes('scripts')) return 1;
  return (flags.length > 0 ? 2 : 5) + (direct ? 0 : 1);
}

function familyOf(name: string): string | undefined {
  return /^(?:@[^/]+\/|\w[^-/]*-)/.exec(name)?.[0];
}

function fold(family: Row[]): Row {
  const first = family[0] as Row;
  let prefix = first.name;
  for (const { name } of family) while (!name.startsWith(prefix)) prefix = prefix.slice(0, -1);
  const shared = <T>(items: T[], of: (row: Row) => T[]): T[] => {
    const differs = items.findIndex((item, index) => family.some((row) => of(row)[index] !== item));
    return differs < 0 ? items : items.slice(0, differs);
  };
  return {
    ...first,
    name: `${prefix.replace(/[^/-]*$/, '')}*`,
    count: family.length,
    via: shared(first.via, (row) => row.via),
    facts: shared(first.facts, (row) => row.facts),
  };
}

function isWorrying(release: ReleaseFacts | undefined): boolean {
  return (
    release !== undefined &&
    (release.deprecated !== null || release.previousLicense !== null || release.advisories.length > 0)
  );
}

function factsOf(release: ReleaseFacts | undefined, now: Date): string[] {
  if (!release) return [];
  const { advisories, deprecated, license, previousLicense, published } = release;
  return [
    ...advisories.map(({ severity, title }) => `${severity === 'unknown' ? '' : `${severity} `}advisory: ${title}`),
    ...(deprecated === null ? [] : [STATUS.test(deprecated) ? deprecated : `deprecated: ${deprecated}`]),
    ...(previousLicense === null ? [] : [`licence ${previousLicense} → ${license ?? 'none'}`]),
    ...(published === null ? [] : [ageOf(now.getTime() - Date.parse(published))]),
  ];
}

export function ageOf(milliseconds: number): string {
  const days = Math.floor(milliseconds / DAY);
  if (days < 1) return 'under a day old';
  return `${days < 60 ? counted(days, 'day') : days < 730 ? counted(Math.floor(days / 30.4), 'month') : counted(Math.floor(days / 365), 'year')} old`;
}

/** The old and the new version or revision, or just one where the other is missing or the same. */
export function statesOf({ from, to }: Change): string[] {
  return [...new Set([from, to])].flatMap((state) => (state === null ? [] : shortRevision(state)));
}

export function shortChain(via: readonly string[]): string[] {
  return via.length > 3 ? [via[0] as string, '…', via.at(-1) as string] : [...via];
}

/** The rows, with a folded family's once for each of its packages. */
export function changesIn(rows: readonly Row[]): Change[] {
  return rows.flatMap((row) => Array<Row>(row.count).fill(row));
}

/** Tallies such as `3 upgraded, 9 added` and `1 major`. */
export function summaryOf(changes: readonly Change[]): { kinds: string; flags: string } {
  const tally = <T extends string>(names: readonly T[], has: (change: Change, name: T) => boolean): string =>
    names
      .flatMap((name) => {
        const count = changes.filter((change) => has(change, name)).length;
        return count > 0 ? `${count} ${name}` : [];
      })
      .join(', ');
  const kinds = tally(
    ['upgraded', 'downgraded', 'changed', 'added', 'removed'],
    (change, kind) => change.kind === kind,
  );
  return {
    kinds,
    flags: tally(FLAGS, (change, flag) => change.flags.includes(flag)),
  };
}
