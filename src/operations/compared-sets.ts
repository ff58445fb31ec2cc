import { reachable } from '../collections.js';
import type { ComparedSet } from '../diff/naming.js';
import type { MarkerTest } from '../model/marker.js';
import { identityOf, type Pin, type PinSet } from '../model/pin.js';
import type { OpenSource } from '../resolver/source.js';
import type { Session } from './session.js';

/** Reads sources for comparing. Files go first, since their lines tell an environment what its disk cannot. */
export async function readComparedSets(
  sources: readonly OpenSource[],
  session: Session,
  { ignoresLayout = true } = {},
): Promise<ComparedSet[]> {
  const sets = new Map<OpenSource, PinSet>();
  for (const source of sources.toSorted(
    (a, b) => Number(a.kind === 'environment') - Number(b.kind === 'environment'),
  )) {
    const requirements = [
      ...new Set([...sets.values()].flatMap(({ pins }) => pins.flatMap((pin) => pin.requirement ?? []))),
    ];
    if (!sets.has(source))
      sets.set(source, await source.read(session, { requirements, options: [], online: false, ignoresLayout }));
  }
  return sources.map((source) => ({ ...(sets.get(source) as PinSet), dir: source.dir ?? session.environment.dir }));
}

/** A package manager's own tools count where the other side has them too, since not every install gets them. */
export function withSharedTools(set: ComparedSet, other: ComparedSet): ComparedSet {
  if (!set.implied?.length) return set;
  const there = new Set(other.pins.map(identityOf));
  return { ...set, pins: [...set.pins, ...set.implied.filter((pin) => there.has(identityOf(pin)))] };
}

/** An environment may not know other platforms' packages, and its silence about one does not remove it. */
export function withoutOtherPlatforms(set: ComparedSet, environment: ComparedSet, applies: MarkerTest): ComparedSet {
  const installed = new Set(environment.pins.map((pin) => pin.packageName));
  const requires = ({ edges = [] }: Pick<Pin, 'edges'>): Pin[] =>
    edges.flatMap(({ kind, to }) => (kind !== 'optional' && kind !== 'optionalPeer' && to) || []);
  const required = set.edges && reachable(requires(set), requires);
  const isConditional = (pin: Pin): boolean =>
    !applies(pin.marker) || (pin.marker === null && required !== undefined && !required.has(pin));
  return { ...set, pins: set.pins.filter((pin) => installed.has(pin.packageName) || !isConditional(pin)) };
}
