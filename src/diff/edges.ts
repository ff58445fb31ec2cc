import type { Ecosystem } from '../model/ecosystem.js';
import { stateOf } from '../model/package.js';
import { type Pin, slotKey } from '../model/pin.js';
import type { ComparedSet } from './naming.js';

/**
 * The dependencies that load another release in `found` than they would in `file`. Two trees can hold the same
 * releases and still differ in this, as when one of several nested copies is gone.
 */
export function strayEdges(
  file: ComparedSet,
  found: ComparedSet,
  { dialect, lookUpIn }: Ecosystem,
): { expected: Pin; loaded: Pin }[] {
  if (!lookUpIn) return [];
  const lookUp = lookUpIn(file.pins, found.dir);
  const slotOf = ({ name, under }: Pin): string => slotKey(dialect.keyOf(name), under);
  const listed = new Map(file.pins.map((pin) => [slotOf(pin), pin]));
  const isSame = (a: Pin, b: Pin): boolean =>
    stateOf(a) === stateOf(b) ||
    (a.source.kind === 'registry' && dialect.compareVersions(a.version ?? '', b.version ?? '') === 0);
  const dependents = found.pins.flatMap((pin) => {
    const from = listed.get(slotOf(pin));
    return from && isSame(from, pin) ? { from, edges: pin.edges } : [];
  });
  return [{ from: null, edges: found.edges }, ...dependents].flatMap(({ from, edges = [] }) =>
    edges.flatMap(({ name, kind, to: loaded }) => {
      // Yarn 1's lockfile has no peers, and so cannot say where they lead.
      const isUnknown = kind === 'peer' && !from?.requirement && from?.edges?.every((edge) => edge.name !== name);
      const expected = kind === 'optionalPeer' || isUnknown ? undefined : lookUp(from, name);
      return expected && loaded && !isSame(expected, loaded) ? { expected, loaded } : [];
    }),
  );
}
