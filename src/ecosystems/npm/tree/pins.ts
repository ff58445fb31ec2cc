import type { MarkerTest } from '../../../model/marker.js';
import { type Edge, type Pin, type PinSet, slotKey } from '../../../model/pin.js';
import type { Reporter } from '../../../model/reporter.js';
import type { Requirement } from '../../../model/requirement.js';
import { someOf } from '../../../text/wording.js';
import type { KnownPin } from '../snapshot/other-platforms.js';
import { markerOfRule } from '../syntax/platform.js';
import { meetsSpec } from './edge-check.js';
import type { PackageNode } from './graph.js';
import type { Folder, Layout } from './hoist.js';
import { assignMarkers } from './markers.js';

interface PinContext {
  applies: MarkerTest;
  requirements: readonly Requirement[];
  /** Earlier pins by slot. */
  earlier: ReadonlyMap<string, KnownPin>;
  /** What else there is to say of a package's pin. */
  detailsOf(node: PackageNode): Partial<Pin>;
  reporter: Reporter;
}

/** One pin for each copy of a finished layout, with edges, markers and overrides. */
export function pinsOfLayout(layout: Layout, context: PinContext): PinSet {
  const pins = new Map(layout.copies.map((copy) => [copy, pinOf(copy, context)]));
  const edgesOf = (folder: Folder): Edge[] =>
    folder.edges.map(({ name, spec, kind, to }) => {
      const found = layout.lookUp(folder, name);
      // A missing optional package stays missing, whatever else bears its name.
      const isMet = found?.node && (to || kind !== 'optional' || meetsSpec(spec, found.node));
      return { name, spec, kind, to: (isMet && pins.get(found)) || null };
    });
  const edges = edgesOf(layout.root);
  const nodes = new Map<Pin, PackageNode>();
  for (const [copy, pin] of pins) {
    const node = copy.node as PackageNode;
    nodes.set(pin, node);
    if (node.marker === undefined) pin.edges = edgesOf(layout.homes.get(node) ?? copy);
  }

  // As in npm, a project depends on its workspaces without saying so.
  const unnamed = new Set(layout.graph.workspaces);
  for (const { to } of edges) if (to) unnamed.delete(nodes.get(to) as PackageNode);
  for (const [pin, node] of nodes) {
    if (!pin.under && unnamed.delete(node)) edges.push({ name: pin.name, spec: '*', kind: 'prod', to: pin });
  }

  const set: PinSet = { pins: [...pins.values()], edges, options: [], coversOtherPlatforms: true };
  const workspaceEdges = set.pins.flatMap((pin) =>
    pin.editable && layout.homes.get(nodes.get(pin) as PackageNode)?.host.startsWith('./') ? (pin.edges ?? []) : [],
  );
  for (const { to } of [...edges, ...workspaceEdges]) if (to) to.direct = true;
  assignMarkers({
    pins: set.pins,
    edges,
    requested: requestedPins(set.pins, context),
    ownMarker: (pin) => (pin.editable ? null : nodes.get(pin)?.marker || markerOfRule(nodes.get(pin)?.platform)),
    earlierMarker: (pin) => earlierOf(pin, context.earlier)?.marker ?? null,
  });
  recordBrokenEdges(set, context);
  return set;
}

export function earlierOf(pin: Pin, earlier: PinContext['earlier']): KnownPin | undefined {
  const known = earlier.get(slotKey(pin.name, pin.under));
  return known?.version === pin.version || (known && pin.source.kind !== 'registry') ? known : undefined;
}

function pinOf({ name, node, parent }: Folder, { detailsOf }: PinContext): Pin {
  const { name: packageName, version, source, linked, hashes, checksum, hasScripts, patched } = node as PackageNode;
  const under = parent?.host ?? '';
  const pin: Pin = {
    name,
    packageName,
    version,
    source,
    editable: linked,
    under,
    hashes,
    marker: null,
    checksum,
    hasScripts,
    patched,
  };
  return Object.assign(pin, detailsOf(node as PackageNode));
}

function requestedPins(pins: Pin[], { requirements, applies }: PinContext): Map<Pin, string | null> {
  const top = new Map(pins.flatMap((pin) => (pin.under ? [] : [[pin.name, pin]])));
  const requested = new Map<Pin, string | null>();
  for (const { name, marker, preference, constraint, group } of requirements) {
    const pin =
      name && !preference && !constraint && group !== 'optional' && applies(marker) ? top.get(name) : undefined;
    if (pin?.edges && requested.get(pin) !== null) requested.set(pin, marker);
  }
  return requested;
}

/** A tree may break a range or lack a peer, and an install must then be told to do the same. */
function recordBrokenEdges(set: PinSet, { applies, reporter }: PinContext): void {
  const missing: string[] = [];
  for (const pin of set.pins) {
    for (const { name, spec, kind, to } of pin.edges ?? []) {
      if (kind === 'dev') continue;
      if (to && !meetsSpec(spec, { name: to.packageName, version: to.version, source: to.source })) to.override = true;
      if (to || !applies(pin.marker)) continue;
      if (kind === 'peer') set.options = [{ name: 'legacy-peer-deps', value: null, remote: false }];
      if (kind === 'prod') missing.push(`${name} (for ${pin.name})`);
    }
  }
  if (missing.length === 0) return;
  reporter.warn(`the set is incomplete: nothing provides ${someOf(missing, 3)}`, {
    hint: 'install again, then freeze',
  });
}
