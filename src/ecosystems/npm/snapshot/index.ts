import type { Context } from '../../../model/context.js';
import type { SnapshotRequest } from '../../../model/ecosystem.js';
import type { MarkerTest } from '../../../model/marker.js';
import { type Pin, pinOfRequirement, type PinSet, slotKey } from '../../../model/pin.js';
import { hostsOf, isPinned } from '../../../model/requirement.js';
import { alternativesOf } from '../../../parser/marker.js';
import type { PackageNode } from '../graph.js';
import { homeInside, Layout } from '../layout.js';
import { addOtherPlatforms, type KnownPin, nodeOfKnown } from '../other-platforms.js';
import { earlierOf, pinsOfLayout } from '../pins.js';
import { platformOf, platformTest } from '../platform.js';
import { readRecord } from '../record.js';
import { type DiskGraph, readDiskGraph } from './disk-graph.js';
import { applyHints } from './hints.js';
import type { DiskNode } from './scan.js';

/** What is installed in `dir`, as pins, with the packages that other platforms would have. */
export async function snapshot(
  where: { dir: string; global: boolean },
  request: SnapshotRequest,
  context: Context,
): Promise<PinSet> {
  const { dir } = where;
  const { reporter } = context;
  const { requirements } = request;
  const record = readRecord(dir);
  const applies = platformTest(platformOf(record?.platform));
  const graph = await readDiskGraph({ ...where, requirements, reporter });
  const lock = await applyHints(graph, { dir, record, reporter });
  const layout = new Layout(graph, {
    dir,
    seeds: graph.seeds,
    homeOf: (node) => homeOf(node as DiskNode, graph, dir),
    keepsAbsences: true,
  });

  const written = requirements
    .filter((line) => !line.constraint && line.name !== null && isPinned(line))
    .flatMap((line) => hostsOf(line).map((under) => pinOfRequirement(line, under)));
  const recorded = record?.pins ?? [];
  const isAsInstalled =
    recorded.length > 0 &&
    isUnchanged(
      recorded.filter((pin) => pin.at),
      layout,
    );
  // An install's record is the whole truth for as long as the tree is as it left it.
  const known: KnownPin[] = isAsInstalled ? recorded : [...written, ...recorded];
  const foreign = known.filter((pin) => !applies(pin.marker));
  const onDisk = new Set<PackageNode>(graph.nodes);
  layout.complete();
  await addOtherPlatforms({
    layout,
    applies,
    known: foreign,
    locked: (node) => (isAsInstalled ? undefined : lock.find(node as DiskNode)),
    lockFirst: lock.isCurrent,
    online: request.online && !isAsInstalled ? { context, options: request.options } : undefined,
  });
  layout.complete();
  const added = written.filter((pin) => pin.requirement?.preference);
  const isAsFrozen =
    isUnchanged(
      added.filter((pin) => applies(pin.marker)),
      layout,
    ) &&
    isUnchanged(
      written.filter((pin) => applies(pin.marker)),
      layout,
    );
  keepUnexplained(isAsInstalled ? foreign : added.filter((pin) => !applies(pin.marker)), {
    layout,
    applies,
    written,
    all: isAsInstalled || isAsFrozen,
  });

  const earlier = new Map(known.toReversed().map((pin) => [slotKey(pin.name, pin.under), pin]));
  const detailsOf = (node: PackageNode): Partial<Pin> =>
    onDisk.has(node) ? { folder: (node as DiskNode).folder, checkout: graph.checkouts.get(node) } : {};
  const set = pinsOfLayout(layout, { applies, requirements, earlier, detailsOf, reporter });
  keepWiderMarkers(set.pins, earlier);
  const asked = new Set(recorded.flatMap((pin) => (pin.direct ? slotKey(pin.name, pin.under) : [])));
  for (const pin of set.pins) pin.direct ||= asked.has(slotKey(pin.name, pin.under));
  return { ...set, edges: graph.manifest ? set.edges : undefined };
}

function homeOf(
  node: DiskNode,
  { cloned, seeds }: DiskGraph,
  dir: string,
): { path: string } | { name: string } | undefined {
  if (!cloned.has(node)) return homeInside(dir, node.folder);
  return { name: [...(seeds.get(null) ?? [])].find(([, linked]) => linked === node)?.[0] ?? node.name };
}

function isUnchanged(pins: readonly KnownPin[], layout: Layout): boolean {
  const placed = new Map(layout.copies.map(({ name, parent, node }) => [slotKey(name, parent?.host ?? ''), node]));
  return pins.every(({ name, under, version, source }) => {
    const node = placed.get(slotKey(name, under));
    return node && (source.kind !== 'registry' || node.version === version);
  });
}

/**
 * Another platform's package may be needed by one whose dependencies nothing here knows. It stays while nothing has
 * changed, or while such a package is left for its platform and none of its own family has gone.
 */
function keepUnexplained(
  candidates: readonly KnownPin[],
  { layout, applies, written, all }: { layout: Layout; applies: MarkerTest; written: Pin[]; all: boolean },
): void {
  if (candidates.length === 0) return;
  const hosts = new Map(layout.dependents().map((folder) => [folder.host, folder]));
  const names = new Set(layout.copies.map((copy) => copy.name));
  const familyOf = (name: string): string => /^@?[^/-]*/.exec(name)?.[0].replace('@', '') ?? name;
  const gone = new Set(
    written.flatMap((pin) => (applies(pin.marker) && !names.has(pin.name) ? familyOf(pin.name) : [])),
  );
  const opaque = [
    ...layout.copies.flatMap(({ node }) => node?.marker || []),
    ...written.flatMap(({ marker, requirement }) =>
      marker && !requirement?.preference && !applies(marker) ? marker : [],
    ),
  ];
  const platforms = new Set([...new Set(opaque)].flatMap(alternativesOf));
  for (const pin of candidates.toSorted((a, b) => a.under.length - b.under.length)) {
    const host = hosts.get(pin.under);
    const mayBeNeeded =
      !names.has(pin.name) &&
      !gone.has(familyOf(pin.name)) &&
      alternativesOf(pin.marker as string).some((one) => platforms.has(one));
    if (!host || host.children?.has(pin.name) || host.passing?.has(pin.name) || !(all || mayBeNeeded)) continue;
    const copy = layout.put(host, pin.name, nodeOfKnown(pin));
    hosts.set(copy.host, copy);
  }
}

/** Packages with unknown dependencies may be why an earlier marker was wider than the one that is seen now. */
function keepWiderMarkers(pins: Pin[], earlier: ReadonlyMap<string, KnownPin>): void {
  if (pins.every((pin) => pin.edges)) return;
  for (const pin of pins) {
    const before = pin.marker && earlierOf(pin, earlier)?.marker;
    if (!before || before === pin.marker) continue;
    const wider = alternativesOf(before);
    if (alternativesOf(pin.marker as string).every((one) => wider.includes(one))) pin.marker = before;
  }
}
