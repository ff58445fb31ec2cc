import { reachable } from '../collections.js';
import type { Side } from '../diff/naming.js';
import type { MarkerTest } from '../model/marker.js';
import { identityOf, type Pin, type PinSet } from '../model/pin.js';
import type { OpenSource } from '../resolver/source.js';
import type { Session } from './session.js';

/** Reads sources for comparing. Files go first, since their lines tell an environment what its disk cannot. */
export async function readSides(
  sources: readonly OpenSource[],
  session: Session,
  { ignoresLayout = true } = {},
): Promise<Side[]> {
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
export function withSharedTools(side: Side, other: Side): Side {
  if (!side.implied?.length) return side;
  const there = new Set(other.pins.map(identityOf));
  return { ...side, pins: [...side.pins, ...side.implied.filter((pin) => there.has(identityOf(pin)))] };
}

/** An environment may not know other platforms' packages, and its silence about one does not remove it. */
export function withoutUnknowable(side: Side, environment: Side, applies: MarkerTest): Side {
  const installed = new Set(environment.pins.map((pin) => pin.packageName));
  const requires = ({ edges = [] }: Pick<Pin, 'edges'>): Pin[] =>
    edges.flatMap(({ kind, to }) => (kind !== 'optional' && kind !== 'optionalPeer' && to) || []);
  const required = side.edges && reachable(requires(side), requires);
  const isConditional = (pin: Pin): boolean =>
    !applies(pin.marker) || (pin.marker === null && required !== undefined && !required.has(pin));
  return { ...side, pins: side.pins.filter((pin) => installed.has(pin.packageName) || !isConditional(pin)) };
}
