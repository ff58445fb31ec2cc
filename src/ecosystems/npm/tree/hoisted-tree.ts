// Turns the hoister's placements into a tree whose pins say all that a frozen line says, and that tree into a `PinSet`.
import { withFields } from '../../../collections.js';
import type { MarkerTest } from '../../../model/marker.js';
import type { Draft, Edge, EdgeKind, Pin, PinSet } from '../../../model/pin.js';
import type { Reporter } from '../../../model/reporter.js';
import { someOf } from '../../../text/wording.js';
import { meetsSpec } from '../syntax/meets-spec.js';
import { markerOfRule } from '../syntax/platform.js';
import type { GraphEdge, GraphNode } from './graph.js';
import type { Hoister, Placement } from './hoist.js';
import { lookUp } from './lookup.js';
import { type MarkerRules, markersOf } from './markers.js';
import { declaredEdges, type Node } from './node.js';
import { Tree } from './tree.js';

interface Options extends MarkerRules {
  /** Gives further fields for a node, once its folder is known. */
  detailsOf?(node: Node): Partial<Node> | undefined;
}

/** One node for each placed copy, with its edges, its marker, and `override` where a dependent's range excludes it. */
export function hoistedTree(hoister: Hoister, options: Options): Tree {
  const nodes = new Map<Placement | undefined, Draft<Node>>();
  const ownMarkers = new Map<Pin, string | null>();
  for (const copy of hoister.placed) {
    const { marker, platform, editable } = copy.node as GraphNode;
    const under = copy.parent?.location ?? '';
    const node = withFields(copy.node as GraphNode, { name: copy.name, under, direct: undefined, override: undefined });
    nodes.set(copy, node);
    ownMarkers.set(node, editable ? null : (marker ?? markerOfRule(platform)));
  }
  const resolved = (folder: Placement): (Edge<Draft<Node>> & Pick<GraphEdge, 'isOverridden'>)[] =>
    folder.edges.map(({ name, spec, kind, to, isOverridden }) => {
      const found = nodes.get(lookUp(folder, name));
      // A missing optional package stays missing, whatever else bears its name.
      const isMet = found && (to || kind !== 'optional' || meetsSpec(spec, found));
      // What an install omitted is not met by another platform's pin of that name.
      const isOmitted = !to && (!folder.node || folder.node.editable) && !kind.startsWith('optional') && found?.marker;
      const edge = { name, spec, kind, to: isMet && !isOmitted ? found : null };
      return isOverridden ? { ...edge, isOverridden } : edge;
    });

  const edges = resolved(hoister.root);
  // As in npm, a project depends on its workspaces without saying so.
  const unnamed = new Set<GraphNode | null | undefined>(hoister.graph.workspaces);
  for (const { name, to } of edges) if (to) unnamed.delete(lookUp(hoister.root, name)?.node);
  let legacyPeerDeps = false;
  for (const copy of hoister.placed) {
    const [node, linked] = [nodes.get(copy) as Draft<Node>, hoister.linked.get(copy.node as GraphNode)];
    const own = node.marker === null ? resolved(linked ?? copy) : undefined;
    node.edges = own;
    if (!node.under && unnamed.delete(copy.node)) edges.push({ name: node.name, spec: '*', kind: 'prod', to: node });
    if (!own) continue;
    for (const { spec, kind, to, isOverridden } of own) {
      if (to && linked?.location.startsWith('./')) to.direct = true;
      if (to && kind !== 'dev' && (isOverridden || !meetsSpec(spec, to))) to.override = true;
    }
    if (node.with?.length || node.without?.length) {
      const loaded = new Set(own.filter(({ to }) => to).map(({ name }) => name));
      if (node.with) node.with = node.with.filter((name) => loaded.has(name));
      if (node.without) node.without = node.without.filter((name) => !loaded.has(name));
    }
    // An install checks a linked folder against its manifest, whose ranges and peers its edges may not show.
    for (const { name, spec, kind } of linked ? declaredEdges(node) : []) {
      const to = nodes.get(lookUp(linked, name));
      if (to && kind !== 'optional' && kind !== 'optionalPeer' && !meetsSpec(spec, to)) to.override = true;
      legacyPeerDeps ||= !to && kind === 'peer';
    }
  }
  for (const { to } of edges) if (to) to.direct = true;

  const markers = markersOf({ pins: [...nodes.values()], edges }, ownMarkers, options);
  for (const node of nodes.values()) {
    node.marker = markers.get(node) ?? null;
    Object.assign(node, options.detailsOf?.(node));
    legacyPeerDeps ||= missingEdges(node, 'peer', options.applies).length > 0;
  }
  return new Tree(hoister.dir, [...nodes.values()], { edges, legacyPeerDeps });
}

/** A hoisted tree as the freezer and the diff take it. */
export function pinSetOf({ nodes, details }: Tree): PinSet {
  const options = details.legacyPeerDeps ? [{ name: 'legacy-peer-deps', value: null, remote: false }] : [];
  return { pins: [...nodes], edges: details.edges, options, coversOtherPlatforms: true };
}

export function warnIfIncomplete({ nodes }: Tree, applies: MarkerTest, reporter: Reporter): void {
  const missing = nodes.flatMap((node) =>
    missingEdges(node, 'prod', applies).map(({ name }) => `${name} (for ${node.name})`),
  );
  if (missing.length === 0) return;
  reporter.warn(`the set is incomplete: nothing provides ${someOf(missing, 3)}`, {
    hint: 'install again, then freeze',
  });
}

function missingEdges({ edges = [], marker }: Node, kind: EdgeKind, applies: MarkerTest): Edge[] {
  return edges.filter((edge) => edge.kind === kind && !edge.to && applies(marker));
}
