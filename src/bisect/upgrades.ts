// The upgrades that lie between two sets, and which of them need which.
import { append, reachable } from '../collections.js';
import { comparePins } from '../diff/describe.js';
import type { ComparedSet } from '../diff/naming.js';
import type { Dialect } from '../model/dialect.js';
import { stateOf } from '../model/package.js';
import { type Edge, identityOf, isPeer, type Pin } from '../model/pin.js';

/** One release that replaces an older one. */
export interface Upgrade {
  name: string;
  /** Versions or revisions. */
  from: string;
  to: string;
  before: Pin;
  after: Pin;
  isDirect: boolean;
  isMajor: boolean;
}

export function upgradesBetween(old: ComparedSet, now: ComparedSet, dialect: Dialect): Upgrade[] {
  const upgrades = comparePins(old, now, dialect).flatMap(({ change, before, after }): Upgrade[] => {
    const { kind, from, to, direct, flags } = change;
    if (!before || !after || from === null || to === null || from === to || kind === 'downgraded') return [];
    return [{ name: after.name, from, to, before, after, isDirect: direct, isMajor: flags.includes('major') }];
  });
  upgrades.push(...switchesOfDependents(old, now, { dialect, known: upgrades }));
  // Where a name has one copy, its versions for several platforms move as one.
  const keyOf = ({ name, to }: Upgrade): string => `${dialect.keyOf(name)} ${dialect.anyOf ? to : ''}`;
  const newestFirst = (a: Upgrade, b: Upgrade): number =>
    Number(b.isDirect) - Number(a.isDirect) ||
    dialect.compareVersions(b.to, a.to) ||
    dialect.compareVersions(b.from, a.from);
  return [...Map.groupBy(upgrades, keyOf).values()].map((group) => group.toSorted(newestFirst)[0] as Upgrade);
}

/** A dependent may go over to a copy that the set had already, or leave its old copy to others. A diff pairs no versions then. */
function switchesOfDependents(
  old: ComparedSet,
  now: ComparedSet,
  { dialect, known }: { dialect: Dialect; known: readonly Upgrade[] },
): Upgrade[] {
  const paired = new Set(known.map(({ name, from, to }) => `${name} ${from} ${to}`));
  const earlier = new Map(old.pins.map((pin) => [identityOf(pin), pin]));
  return now.pins.flatMap((dependent) =>
    (dependent.edges ?? []).flatMap(({ name: loaded, to: after }): Upgrade[] => {
      const before = earlier.get(identityOf(dependent))?.edges?.find((edge) => edge.name === loaded)?.to;
      if (!before?.version || !after?.version || after.source.kind !== 'registry') return [];
      const [{ name }, from, to] = [after, before.version, after.version];
      if (dialect.compareVersions(from, to) >= 0 || paired.has(`${name} ${from} ${to}`)) return [];
      return [
        { name, from, to, before, after, isDirect: false, isMajor: dialect.seriesOf(from) !== dialect.seriesOf(to) },
      ];
    }),
  );
}

interface Rules {
  dialect: Dialect;
  meets(spec: string, pin: Pin): boolean;
  /** Whether the upgrade lies outside the template's range. */
  crossesRange(upgrade: Upgrade): boolean;
}

/** For each upgrade, the others without which it cannot be made. */
export function needsOfUpgrades(
  upgrades: readonly Upgrade[],
  earlier: readonly Pin[],
  { dialect, meets, crossesRange }: Rules,
): Map<Upgrade, Upgrade[]> {
  const keyOf = (pin: Pin): string => `${dialect.keyOf(pin.name)} ${stateOf(pin)}`;
  const [byBefore, byAfter] = (['before', 'after'] as const).map(
    (side) => new Map(upgrades.map((upgrade) => [keyOf(upgrade[side]), upgrade])),
  ) as [Map<string, Upgrade>, Map<string, Upgrade>];
  const old = Map.groupBy(earlier, ({ name }) => dialect.keyOf(name));
  const known = new Set(earlier.map(identityOf));
  // Such a dependency cannot be nested, so the dependent and everyone else must agree on its version.
  const isShared = (edge: Edge): boolean => isPeer(edge) || !dialect.anyOf;
  const newDependenciesOf = ({ edges = [] }: Pin): Pin[] =>
    edges.flatMap((edge) => {
      const { to, spec } = edge;
      if (!to || known.has(identityOf(to)) || old.get(dialect.keyOf(to.name))?.some((pin) => meets(spec, pin)))
        return [];
      const upgrade = byAfter.get(keyOf(to));
      return upgrade && crossesRange(upgrade) && !isShared(edge) ? [] : to;
    });

  const needs = new Map<Upgrade, Upgrade[]>();
  for (const upgrade of upgrades) {
    // The walk goes through added packages, and stops at other upgrades.
    const next = (pin: Pin): Pin[] => (pin === upgrade.after || !byAfter.has(keyOf(pin)) ? newDependenciesOf(pin) : []);
    needs.set(
      upgrade,
      [...reachable([upgrade.after], next)].flatMap((pin) => byAfter.get(keyOf(pin)) ?? []),
    );
  }
  for (const upgrade of upgrades) {
    for (const edge of upgrade.before.edges?.filter(isShared) ?? []) {
      const dependency = edge.to && byBefore.get(keyOf(edge.to));
      if (dependency && !meets(edge.spec, dependency.after)) append(needs, dependency, upgrade);
    }
  }
  return needs;
}
