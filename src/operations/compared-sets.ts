// Reads the sets that `diff` and `check` compare, and evens out what only one kind of source can know.
import { reachable } from '../collections.js';
import type { ComparedSet } from '../diff/naming.js';
import type { MarkerTest } from '../model/marker.js';
import { identityOf, type Pin, type PinSet, requiredTargetsOf } from '../model/pin.js';
import type { OpenSource } from '../resolver/source.js';
import type { Session } from './session.js';

/** Reads files before environments, because a snapshot uses the files' lines for facts that are not on disk. */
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

/** Adds the packages that a package manager adds for its own use, but only if the other set has them too. */
export function withSharedTools(set: ComparedSet, other: ComparedSet): ComparedSet {
  if (!set.implied?.length) return set;
  const there = new Set(other.pins.map(identityOf));
  return { ...set, pins: [...set.pins, ...set.implied.filter((pin) => there.has(identityOf(pin)))] };
}

/** Leaves out other platforms' packages that the environment does not list, so that they do not show as removed. */
export function withoutOtherPlatforms(set: ComparedSet, environment: ComparedSet, applies: MarkerTest): ComparedSet {
  const installed = new Set(environment.pins.map((pin) => pin.packageName));
  const required = set.edges && reachable(requiredTargetsOf(set), requiredTargetsOf);
  const isConditional = (pin: Pin): boolean =>
    !applies(pin.marker) || (pin.marker === null && required !== undefined && !required.has(pin));
  return { ...set, pins: set.pins.filter((pin) => installed.has(pin.packageName) || !isConditional(pin)) };
}
