import { groupBy, mapLimited, reachable } from '../../../collections.js';
import type { Context } from '../../../model/context.js';
import type { MarkerTest } from '../../../model/marker.js';
import type { Pin } from '../../../model/pin.js';
import type { SetOption } from '../../../model/requirement.js';
import { someOf } from '../../../text/wording.js';
import { markerOfRule } from '../syntax/platform.js';
import { exactVersion } from '../syntax/ranges.js';
import { parseAlias } from '../syntax/spec.js';
import { meetsSpec, sourceOfEdge } from '../tree/edge-check.js';
import type { GraphEdge, PackageNode } from '../tree/graph.js';
import type { Folder, Layout } from '../tree/hoist.js';

/** What an earlier freeze or install said of one copy. */
export type KnownPin = Pick<Pin, 'name' | 'packageName' | 'version' | 'source' | 'under' | 'hashes' | 'marker'>;

interface PlatformSearch {
  layout: Layout;
  applies: MarkerTest;
  /** Other platforms' packages from earlier runs, the most trusted first. */
  known: readonly KnownPin[];
  /** What the lockfile says that a package on disk depends on; null is the project. */
  lockedEdges(node: PackageNode | null): readonly GraphEdge[] | undefined;
  /** The lockfile is newer than what `known` says. */
  lockFirst: boolean;
  /** Undefined where no registry may be asked. */
  online: { context: Context; options: readonly SetOption[] } | undefined;
}

interface Gap {
  folder: Folder;
  edge: GraphEdge;
}

/** Fills the optional edges that nothing on disk meets with the packages that other platforms would get. */
export async function addOtherPlatforms(search: PlatformSearch): Promise<void> {
  const { layout, applies } = search;
  const gaps = layout
    .dependents()
    .flatMap((folder) =>
      folder.edges.flatMap((edge) => (edge.kind === 'optional' && !edge.to ? { folder, edge } : [])),
    );
  const known = groupBy(search.known, (pin) => pin.name);
  const unknown: Gap[] = [];
  for (const gap of gaps) {
    if (gap.edge.to) continue;
    const candidate = search.lockedEdges(gap.folder.node)?.find(({ name }) => name === gap.edge.name)?.to;
    const locked =
      candidate && isPlatformRecorded(candidate) && meetsSpec(gap.edge.spec, candidate) ? candidate : undefined;
    const pins = (known.get(gap.edge.name) ?? []).filter((pin) =>
      meetsSpec(gap.edge.spec, { ...pin, name: pin.packageName }),
    );
    const nearestFirst = pins.toSorted((a, b) => b.under.length - a.under.length);
    const pin = nearestFirst.find(({ under }) => isOnTheWay(gap.folder, under)) ?? pins[0];
    if (locked && (search.lockFirst || !pin)) {
      if (!applies(markerOfRule(locked.platform))) adopt(gap, locked, layout);
    } else if (pin) placeKnown(gap, pin, layout);
    else if (!sourceOfEdge(gap.edge.spec, '.')) unknown.push(gap);
  }
  if (unknown.length > 0 && search.online) await askRegistry(unknown, known, search, search.online);
}

/** Lockfiles of some managers and versions leave out `libc`, or all of it. */
export function isPlatformRecorded({ platform, name }: PackageNode): boolean {
  return platform !== undefined && (platform.libc !== undefined || !/linux.*-(?:musl|gnu)|linuxmusl/.test(name));
}

function isOnTheWay(from: Folder, under: string): Folder | undefined {
  for (let at: Folder | null = from; at; at = at.parent) if (at.host === under) return at;
  return undefined;
}

/** Takes a lockfile's package, with those of its dependencies that the disk does not already have. */
function adopt({ folder, edge }: Gap, locked: PackageNode, layout: Layout): void {
  edge.to = locked;
  const onDisk = (needed: GraphEdge): PackageNode | undefined => {
    const found = layout.lookUp(folder, needed.name)?.node;
    return found && found.name === needed.to?.name && found.version === needed.to.version ? found : undefined;
  };
  const adopted = reachable([locked], (node) => {
    node.edges = node.edges.filter((needed) => !isYarnsBuildTool(needed));
    return node.edges.flatMap((needed) => {
      const shared = onDisk(needed);
      if (shared) needed.to = shared;
      return shared || needed.kind === 'optionalPeer' ? [] : (needed.to ?? []);
    });
  });
  const unneeded = (needed: GraphEdge): boolean => !adopted.has(needed.to as PackageNode) && !onDisk(needed);
  for (const { edges } of adopted) for (const needed of edges) if (unneeded(needed)) needed.to = null;
}

/** Yarn Berry adds this to packages that it may have to compile. They do not load it. */
export function isYarnsBuildTool({ name, spec }: GraphEdge): boolean {
  return name === 'node-gyp' && /^(?:npm:)?latest$/.test(spec);
}

/** A known pin goes where it was, so that its line does not change. */
function placeKnown({ folder, edge }: Gap, pin: KnownPin, layout: Layout): void {
  edge.to = nodeOfKnown(pin);
  const level = isOnTheWay(folder, pin.under);
  if (level && !level.children?.has(pin.name) && !layout.lookUp(level, pin.name)?.node?.platform)
    layout.put(level, pin.name, edge.to);
}

export function nodeOfKnown({ packageName, version, source, hashes, marker }: KnownPin): PackageNode {
  const unknown = { platform: undefined, hasScripts: undefined, edges: [] };
  return {
    name: packageName,
    version,
    source,
    hashes,
    marker: marker ?? '',
    linked: false,
    patched: false,
    ...unknown,
  };
}

async function askRegistry(
  gaps: Gap[],
  known: Map<string, KnownPin[]>,
  { layout, applies }: PlatformSearch,
  { context, options }: NonNullable<PlatformSearch['online']>,
): Promise<void> {
  const { RemoteNodes } = await import('../registry/remote-nodes.js');
  const finder = new RemoteNodes(context, options);
  const unanswered: string[] = [];
  await mapLimited(gaps, 16, async ({ folder, edge }) => {
    const node = await finder.find(edge);
    if (node && !applies(markerOfRule(node.platform))) {
      edge.to = node;
      await finder.resolveBelow(node, (name) => layout.lookUp(folder, name)?.node ?? undefined);
    }
    if (node !== undefined) return;
    // Without a registry, a package whose parent names its exact version can still follow that parent.
    const earlier = known.get(edge.name)?.[0];
    const version = exactVersion(parseAlias(edge.spec)?.range ?? edge.spec);
    if (earlier && version) edge.to = nodeOfKnown({ ...earlier, version, hashes: [] });
    else unanswered.push(edge.name);
  });
  if (unanswered.length === 0) return;
  context.reporter.warn(
    `optional packages that other platforms may need are not pinned: ${someOf(unanswered.sort(), 3)}`,
    {
      hint: `nothing local knows them, and ${finder.failure ?? finder.missing}`,
    },
  );
}
