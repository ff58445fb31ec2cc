import { mapLimited, reachable } from '../../../collections.js';
import type { Context } from '../../../model/context.js';
import type { MarkerTest } from '../../../model/marker.js';
import { type Pin, targetsOf } from '../../../model/pin.js';
import type { SetOption } from '../../../model/requirement.js';
import { someOf } from '../../../text/wording.js';
import { meetsSpec, sourceOfEdge } from '../syntax/meets-spec.js';
import { markerOfRule } from '../syntax/platform.js';
import { exactVersion } from '../syntax/ranges.js';
import { parseAlias } from '../syntax/spec.js';
import { type GraphEdge, type GraphNode, graphNode, isPlatformRecorded } from '../tree/graph.js';
import type { Hoister, Placement } from '../tree/hoist.js';
import { lookUp } from '../tree/lookup.js';
import type { LockfileHints } from './hints.js';

interface Search {
  applies: MarkerTest;
  /** Other platforms' pins from earlier runs, the most trusted first. */
  known: readonly Pin[];
  lockfile: LockfileHints | undefined;
  /** Undefined where no registry may be asked. */
  online: { context: Context; options: readonly SetOption[] } | undefined;
}

interface OpenEdge {
  from: Placement;
  edge: GraphEdge;
}

/** Fills the optional edges that nothing on disk meets with the packages that other platforms would get. */
export async function addOtherPlatforms(hoister: Hoister, search: Search): Promise<void> {
  const { applies, lockfile } = search;
  const open = hoister.dependents.flatMap((from) =>
    from.edges.flatMap((edge) => (edge.kind === 'optional' && !edge.to ? { from, edge } : [])),
  );
  const known = Map.groupBy(search.known, (pin) => pin.name);
  const unknown: OpenEdge[] = [];
  for (const { from, edge } of open) {
    if (edge.to) continue;
    const candidate = lockfile?.edgesOf(from.node)?.find(({ name }) => name === edge.name)?.to;
    const locked =
      candidate && isPlatformRecorded(candidate) && meetsSpec(edge.spec, candidate) ? candidate : undefined;
    const pins = (known.get(edge.name) ?? []).filter((pin) => meetsSpec(edge.spec, pin));
    const nearestFirst = pins.toSorted((a, b) => b.under.length - a.under.length);
    const pin = nearestFirst.find(({ under }) => ancestorAt(from, under)) ?? pins[0];
    if (locked && (lockfile?.isCurrent || !pin)) {
      if (!applies(markerOfRule(locked.platform))) takeLocked({ from, edge }, locked);
    } else if (pin) takePin({ from, edge }, pin, hoister);
    else if (!sourceOfEdge(edge.spec, '.')) unknown.push({ from, edge });
  }
  if (unknown.length > 0 && search.online) await askRegistry(unknown, { known, applies }, search.online);
}

export function nodeOfPin(pin: Pin): GraphNode {
  const { packageName, version, source, hashes, marker, patches, without } = pin;
  return graphNode(packageName, { version, source, hashes, marker, patches, with: pin.with, without });
}

function ancestorAt(from: Placement | undefined, location: string): Placement | undefined {
  while (from && from.location !== location) from = from.parent;
  return from;
}

/** Takes a lockfile's package, with those of its dependencies that the disk does not already have. */
function takeLocked({ from, edge }: OpenEdge, locked: GraphNode): void {
  edge.to = locked;
  const onDisk = ({ name, to }: GraphEdge): GraphNode | undefined => {
    const found = lookUp(from, name)?.node;
    return found && found.packageName === to?.packageName && found.version === to.version ? found : undefined;
  };
  const taken = reachable([locked], (node) => {
    node.edges = node.edges.filter(({ isImplied }) => !isImplied);
    for (const inner of node.edges) inner.to = onDisk(inner) ?? inner.to;
    return targetsOf({ edges: node.edges.filter((inner) => !onDisk(inner)) });
  });
  for (const { edges } of taken)
    for (const inner of edges) if (!taken.has(inner.to as GraphNode) && !onDisk(inner)) inner.to = null;
}

/** An earlier pin goes where it was, so that its line does not change. */
function takePin({ from, edge }: OpenEdge, pin: Pin, hoister: Hoister): void {
  edge.to = nodeOfPin(pin);
  const parent = ancestorAt(from, pin.under);
  if (parent && !parent.children?.has(pin.name) && !lookUp(parent, pin.name)?.node?.platform)
    hoister.place(parent, pin.name, edge.to);
}

async function askRegistry(
  open: OpenEdge[],
  { known, applies }: { known: Map<string, Pin[]>; applies: MarkerTest },
  { context, options }: NonNullable<Search['online']>,
): Promise<void> {
  const remote = new (await import('../registry/remote-nodes.js')).RemoteNodes(context, options);
  const unanswered: string[] = [];
  await mapLimited(open, 16, async ({ from, edge }) => {
    const node = await remote.find(edge);
    if (node && !applies(markerOfRule(node.platform))) {
      edge.to = node;
      await remote.resolveBelow(node, (name) => lookUp(from, name)?.node ?? undefined);
    }
    if (node !== undefined) return;
    // Without a registry, a package whose parent names its exact version can still follow that parent.
    const earlier = known.get(edge.name)?.[0];
    const version = exactVersion(parseAlias(edge.spec)?.range ?? edge.spec);
    if (earlier && version) edge.to = nodeOfPin({ ...earlier, version, hashes: [], patches: [] });
    else unanswered.push(edge.name);
  });
  if (unanswered.length === 0) return;
  const message = `optional packages that other platforms may need are not pinned: ${someOf(unanswered.sort(), 3)}`;
  context.reporter.warn(message, { hint: `nothing local knows them, and ${remote.failure ?? remote.missing}` });
}
