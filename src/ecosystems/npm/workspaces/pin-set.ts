// `-w` on a set that has been read from an environment, a lockfile or a frozen file.
import { mapLimited } from '../../../collections.js';
import { type Draft, type Edge, type Pin, pinLabel, type PinSet } from '../../../model/pin.js';
import { someOf } from '../../../text/wording.js';
import type { Job } from '../resolve/job.js';
import { meetsSpec } from '../syntax/meets-spec.js';
import { isPackageName } from '../syntax/spec.js';
import type { GraphEdge } from '../tree/graph.js';
import { warnIfIncomplete } from '../tree/hoisted-tree.js';
import { declaredEdges, type Node } from '../tree/node.js';
import { Tree } from '../tree/tree.js';
import { selectionOf } from './lines.js';
import { manifestReader, readWithoutBuilding, withLinkedFolder } from './manifests.js';
import { subsetOf } from './subset.js';

/** The subset says only what a freeze of its own install would, so that the two give the same lines. */
export async function workspacePins(set: PinSet, job: Job, { online }: { online: boolean }): Promise<PinSet> {
  const { dir, applies, context } = job;
  const whole = await mapLimited(set.pins, 4, async (pin) => withLinkedFolder(await withName(pin, job), dir));
  const subset = await subsetOf(whole, {
    ...selectionOf(job),
    manifestOf: manifestReader(whole, { job, installed: [], downloads: false, asksAboutOtherPlatforms: online }),
  });
  const pins: Draft<Node>[] = [...subset.nodes.values()];
  const excluded = new Set(pins.flatMap(checkedEdges).flatMap((edge) => (isExcluding(edge) ? edge.to : [])));
  for (const pin of pins) if (!excluded.has(pin)) pin.override = undefined;
  const local = pins.filter(({ marker }) => applies(marker));
  const lacksPeer = local.flatMap(checkedEdges).some(({ kind, to }) => kind === 'peer' && !to);

  warnIfIncomplete(new Tree(dir, pins), applies, context.reporter);
  const unknown = pins.filter((pin) => !pin.edges);
  if (online && unknown.length > 0 && whole.some((pin) => !pin.editable && !subset.nodes.has(pin))) {
    context.reporter.warn(
      `what these depend on is not known, and may be left out: ${someOf(unknown.map(pinLabel), 3)}`,
      {
        hint: 'freeze again when the registry can be reached, or from a lockfile with `--from`',
      },
    );
  }
  const options = set.options.filter(({ name }) => name !== 'legacy-peer-deps' || lacksPeer);
  return { pins, edges: subset.edges, options, coversOtherPlatforms: true };
}

/** An install checks a linked folder against its manifest, whose ranges and peers a lockfile's edges may not show. */
function checkedEdges(pin: Node): Edge[] {
  const { edges = [], editable, isExternal } = pin;
  const declared = editable && !isExternal ? declaredEdges(pin) : [];
  const resolved = declared.flatMap((edge) =>
    edges.flatMap(({ name, to }) => (name === edge.name ? { ...edge, to } : [])),
  );
  return [...edges, ...resolved.filter(({ kind }) => kind === 'prod' || kind === 'peer')];
}

function isExcluding({ spec, kind, to, isOverridden }: Edge & Pick<GraphEdge, 'isOverridden'>): boolean {
  return to !== null && kind !== 'dev' && (isOverridden === true || !meetsSpec(spec, to));
}

/** A line with a bare URL or archive does not say by which name its package is loaded. */
async function withName(pin: Pin, job: Job): Promise<Node> {
  const { requirement, name, editable, source, marker } = pin;
  if (!requirement || isPackageName(name) || (editable && source.kind === 'path') || !job.applies(marker)) return pin;
  const { packageName, version, manifest } = await readWithoutBuilding(requirement, { job, installed: [] });
  return { ...pin, name: packageName, packageName, version, manifest };
}
