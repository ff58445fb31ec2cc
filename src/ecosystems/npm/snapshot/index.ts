import { resolve } from 'node:path';
import type { Context } from '../../../model/context.js';
import type { SnapshotRequest } from '../../../model/ecosystem.js';
import { type Pin, type PinSet, slotKey } from '../../../model/pin.js';
import { platformOf, platformTest } from '../syntax/platform.js';
import type { PackageNode } from '../tree/graph.js';
import { homeInside, Layout } from '../tree/hoist.js';
import { pinsOfLayout } from '../tree/pins.js';
import { type DiskGraph, readDiskGraph } from './disk-graph.js';
import { isAsRecorded, keepWiderMarkers, possiblyNeeded, restorePins, writtenPins } from './earlier-pins.js';
import { applyHints } from './hints.js';
import { addOtherPlatforms, type KnownPin } from './other-platforms.js';
import { readRecord } from './record.js';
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
  const recorded = record?.pins ?? [];
  const applies = platformTest(platformOf(record?.platform));
  const ownLinks = new Set(recorded.flatMap(({ editable, at }) => (editable && at ? resolve(dir, at) : [])));
  const graph = await readDiskGraph({ ...where, requirements, ownLinks, reporter, skipsDamaged: request.skipsDamaged });
  const lock = await applyHints(graph, { dir, record, request }, context);
  const layout = new Layout(graph, {
    dir,
    seeds: graph.seeds,
    homeOf: (node) => homeOf(node as DiskNode, graph, dir),
    keepsAbsences: true,
  });
  layout.complete();

  // An install's record is the whole truth for as long as the tree is as it left it.
  const isAsInstalled = isAsRecorded(recorded, layout);
  const written = writtenPins(requirements);
  const known: KnownPin[] = isAsInstalled ? recorded : [...written, ...recorded];
  const foreign = known.filter((pin) => !applies(pin.marker));
  if (isAsInstalled) restorePins(foreign, layout);
  await addOtherPlatforms({
    layout,
    applies,
    known: foreign,
    lockedEdges: (node) => (isAsInstalled ? undefined : lock.edgesOf(node)),
    lockFirst: lock.isCurrent,
    online: request.online && !isAsInstalled ? { context, options: request.options } : undefined,
  });
  layout.complete();
  if (!isAsInstalled)
    restorePins(possiblyNeeded(layout, { requirements, written, applies, isLocked: lock.isCurrent }), layout);

  // A line that a person marked for another platform says nothing of the copy that is installed here.
  const isEarlierPin = ({ requirement, marker }: KnownPin & Partial<Pin>): boolean =>
    requirement?.preference !== false || applies(marker);
  const earlier = new Map(
    known
      .filter(isEarlierPin)
      .reverse()
      .map((pin) => [slotKey(pin.name, pin.under), pin]),
  );
  const detailsOf = (node: PackageNode): Partial<Pin> =>
    'folder' in node ? { folder: (node as DiskNode).folder, checkout: graph.checkouts.get(node) } : {};
  const set = pinsOfLayout(layout, { applies, requirements, earlier, detailsOf, reporter });
  keepWiderMarkers(set.pins, earlier);
  const asked = new Map(recorded.filter((pin) => pin.direct).map((pin) => [slotKey(pin.name, pin.under), pin]));
  for (const pin of set.pins) {
    const known = asked.get(slotKey(pin.name, pin.under));
    if (known) Object.assign(pin, { direct: true, askedBy: known.askedBy });
  }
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
