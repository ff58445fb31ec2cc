// The pins that some workspaces need, as a set of their own.
import { withFields } from '../../../collections.js';
import type { Draft, Edge, Pin } from '../../../model/pin.js';
import { alternativesOf } from '../../../parser/marker.js';
import { markerOfRule } from '../syntax/platform.js';
import type { GraphNode } from '../tree/graph.js';
import { markersOf } from '../tree/markers.js';
import { type Node, platformMarkerOf, slotOf } from '../tree/node.js';
import { type Selection, walkWorkspaces } from './walk.js';

export interface Subset {
  /** Each needed pin as the subset has it, by the pin of the whole set and in that order. */
  nodes: Map<Node, Node>;
  edges: Edge[];
}

/** A pin that only another platform's package needs here gets that package's marker, whatever needs it in the whole set. */
export async function subsetOf(pins: readonly Node[], selection: Selection): Promise<Subset> {
  const walked = await walkWorkspaces(pins, selection);
  const nodes = new Map<Node, Draft<Node>>();
  for (const pin of pins) {
    const reached = walked.reached.get(pin);
    if (reached) nodes.set(pin, withFields(pin, reached));
  }
  const redirect = (edge: Edge<Node>): Edge => ({ ...edge, to: (edge.to && nodes.get(edge.to)) ?? null });
  for (const node of nodes.values()) node.edges = node.edges?.map(redirect);
  const edges = walked.edges.map(redirect);

  const all = [...nodes.values()];
  const ownMarkers = new Map<Pin, string | null>(all.map((node) => [node, ownMarkerOf(node)]));
  const earlier = new Map(all.map((node) => [slotOf(node), node]));
  const markers = markersOf({ pins: all, edges }, ownMarkers, {
    applies: selection.applies,
    requirements: [],
    earlier,
  });
  for (const node of all) node.marker = narrower(node.marker, markers.get(node) ?? null);
  return { nodes, edges };
}

function ownMarkerOf(node: Node & Pick<GraphNode, 'platform'>): string | null {
  if (!node.edges) return node.marker;
  return node.editable ? null : (markerOfRule(node.platform) ?? platformMarkerOf(node));
}

/** A person may have typed the whole set's marker, so the subset never installs a package in more places than that. */
function narrower(whole: string | null, subset: string | null): string | null {
  if (whole === null || subset === null) return whole ?? subset;
  return alternativesOf(subset).every((one) => alternativesOf(whole).includes(one)) ? subset : whole;
}
