import type { Dialect } from '../model/dialect.js';
import { stateOf } from '../model/package.js';
import { type Pin, slotKey } from '../model/pin.js';
import { formatUnder, parseUnder, underPackage } from '../model/under.js';
import { isContainedPath, posixRelative } from '../text/paths.js';
import type { Side } from './naming.js';

/**
 * The dependencies that load another release in `found` than they would in `file`. Two trees can hold the same
 * releases and still differ in this, as when one of several nested copies is gone.
 */
export function strayEdges(
  file: Side,
  found: Side,
  { keyOf, compareVersions }: Dialect,
): { expected: Pin; loaded: Pin }[] {
  const listed = new Map(file.pins.map((pin) => [slotKey(keyOf(pin.name), pin.under), pin]));
  const isSame = (a: Pin, b: Pin): boolean =>
    stateOf(a) === stateOf(b) ||
    (a.source.kind === 'registry' && compareVersions(a.version ?? '', b.version ?? '') === 0);
  const lookUp = (name: string, host: string): Pin | undefined => {
    const { workspace, chain } = parseUnder(host);
    const hosts = chain.map((_, index) => formatUnder({ workspace, chain: chain.slice(0, chain.length - index) }));
    const under = [...hosts, formatUnder({ workspace, chain: [] }), ''].find((one) =>
      listed.has(slotKey(keyOf(name), one)),
    );
    return listed.get(slotKey(keyOf(name), under ?? ''));
  };
  const dependents = found.pins.flatMap((pin) => {
    const twin = listed.get(slotKey(keyOf(pin.name), pin.under));
    const host = hostOf(pin, found.dir);
    return twin && host && isSame(twin, pin) ? { host, edges: pin.edges } : [];
  });
  return [{ host: '', edges: found.edges }, ...dependents].flatMap(({ host, edges = [] }) =>
    edges.flatMap(({ name, kind, to: loaded }) => {
      const expected = kind === 'optionalPeer' ? undefined : lookUp(name, host);
      return expected && loaded && !isSame(expected, loaded) ? { expected, loaded } : [];
    }),
  );
}

/** Undefined for a linked folder outside the environment, which keeps its own dependencies. */
function hostOf({ name, under, editable, source }: Pin, dir: string): string | undefined {
  if (!editable || source.kind !== 'path') return underPackage(under, name);
  const workspace = posixRelative(dir, source.path);
  return workspace !== '' && isContainedPath(workspace) ? formatUnder({ workspace, chain: [] }) : undefined;
}
