// Turns the paired releases of two sets into changes, with their kinds, flags and dependents.
import { append, compareText } from '../collections.js';
import { usersComment } from '../model/asking-line.js';
import type { Dialect } from '../model/dialect.js';
import { stateOf } from '../model/package.js';
import type { Pin } from '../model/pin.js';
import { isPinned } from '../model/requirement.js';
import { maskCredentials } from '../text/credentials.js';
import { type Change, FLAGS, TAMPERING_FLAGS } from './change.js';
import { compareUrl } from './compare-url.js';
import { type Pairing, pairReleases } from './compare.js';
import { unfamiliarHostFinder } from './content.js';
import { betweenReleases, type DiffContext, withinRelease } from './findings.js';
import type { Release, ComparedSet } from './naming.js';
import { chainFinder } from './via.js';

/** A change with the pins that it came from. */
export interface PinChange {
  change: Change;
  before: Pin | undefined;
  after: Pin | undefined;
}

/** Every change of a package between two sets. */
export function comparePins(old: ComparedSet, now: ComparedSet, dialect: Dialect): PinChange[] {
  const pairings = pairReleases(old, now, dialect);
  const context = {
    old,
    now,
    dialect,
    oldByName: pinsByLoadedName(old, new Set(pairings.flatMap(({ after = [] }) => after.map(({ name }) => name)))),
    unfamiliarHostInOld: unfamiliarHostFinder(old, now),
    unfamiliarHostInNew: unfamiliarHostFinder(now, old),
  };
  const changes = pairings.flatMap((pairing) => changeOf(pairing, context) ?? []);
  const changed = new Set(changes.flatMap(({ before, after }) => [before, after]));
  const finders = new Map<ComparedSet, (pin: Pin) => string[]>();
  for (const { change, before, after } of changes.filter((one) => !one.change.direct)) {
    const set = after ? now : old;
    if (!finders.has(set))
      finders.set(
        set,
        chainFinder(set.pins, (pin) => changed.has(pin)),
      );
    change.via = finders.get(set)?.((after ?? before) as Pin) ?? [];
  }
  return changes;
}

/** A lockfile that is not laid out in folders has its aliases only in its edges. */
function pinsByLoadedName(set: ComparedSet, names: ReadonlySet<string>): Map<string, Pin[]> {
  const byName = Map.groupBy(
    set.pins.filter(({ name }) => names.has(name)),
    (pin) => pin.name,
  );
  for (const { edges = [] } of [set, ...set.pins])
    for (const { name, to } of edges) if (to && to.name !== name && names.has(name)) append(byName, name, to);
  return byName;
}

export function inReviewOrder(changes: Change[]): Change[] {
  const rank = ({ flags, direct }: Change): number => (flags.length > 0 ? 0 : direct ? 1 : 2);
  const weight = ({ flags, direct }: Change): number =>
    flags.some((flag) => TAMPERING_FLAGS.includes(flag)) ? 0 : direct ? 1 : 2;
  const states = ({ from, to }: Change): string => `${from} ${to}`;
  return changes.toSorted(
    (a, b) =>
      rank(a) - rank(b) || weight(a) - weight(b) || compareText(a.name, b.name) || compareText(states(a), states(b)),
  );
}

function changeOf(pairing: Pairing, context: DiffContext): PinChange | undefined {
  const { name, isSameRelease, isDirectMove } = pairing;
  const [before, after] = [representativeOf(pairing.before), representativeOf(pairing.after)];
  const order = orderOf(before, after, context.dialect);
  // A file may spell a version in its own way: `1.0` is `1.0.0`.
  const isSame =
    isSameRelease || (order === 0 && before?.source.kind === 'registry' && after?.source.kind === 'registry');
  const findings = isSame ? withinRelease(pairing, context) : betweenReleases(pairing, context);
  if (isSame && findings.length === 0 && !order) return undefined;
  // The project's own version is no dependency's, so it gets no flag.
  const isProject = context.now.format !== undefined && after?.folder === context.now.dir;
  if (order && before?.version && after?.version && !isProject) {
    if (context.dialect.seriesOf(before.version) !== context.dialect.seriesOf(after.version))
      findings.push(['major', null]);
    if (order > 0) findings.push(['downgrade', null]);
  }
  const link = before && after ? compareUrl(before.source, after.source) : undefined;
  const change: Change = {
    name: maskCredentials(name),
    kind: !before ? 'added' : !after ? 'removed' : !order ? 'changed' : order < 0 ? 'upgraded' : 'downgraded',
    from: before && isPinned(before) ? stateOf(before) : null,
    to: after && isPinned(after) ? stateOf(after) : null,
    flags: FLAGS.filter((flag) => findings.some(([found]) => found === flag)),
    direct: isDirectMove || before?.direct === true || after?.direct === true,
    via: [],
    comment: usersComment((after ?? before)?.requirement),
    details: findings.flatMap(([, detail]) => (detail ? maskCredentials(detail) : [])),
    ...(link && { compareUrl: link }),
  };
  return { change, before, after };
}

/** The copy that represents a release. The choice does not depend on the order of the lines. */
function representativeOf(release: Release | undefined): Pin | undefined {
  const rank = (pin: Pin): string =>
    `${pin.direct ? 0 : 1}${pin.requirement?.comment ? 0 : 1}${pin.under} ${pin.name} ${pin.marker}`;
  return release?.reduce((best, pin) => (rank(pin) < rank(best) ? pin : best));
}

/** Compares two pins' versions. Undefined if either has none or comes from a repository. */
function orderOf(before: Pin | undefined, after: Pin | undefined, { compareVersions }: Dialect): number | undefined {
  if (!before?.version || !after?.version || before.source.kind === 'vcs' || after.source.kind === 'vcs')
    return undefined;
  return compareVersions(before.version, after.version);
}
