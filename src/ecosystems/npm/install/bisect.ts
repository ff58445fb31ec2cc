import { join } from 'node:path';
import { reachable } from '../../../collections.js';
import { realPath } from '../../../disk/files.js';
import type { BisectSupport } from '../../../model/bisect.js';
import { needsOf, type Pin } from '../../../model/pin.js';
import { createReporter } from '../../../model/reporter.js';
import { isWithin } from '../../../text/paths.js';
import { readManifest } from '../manifest/manifest.js';
import { findWorkspaces } from '../manifest/workspaces.js';
import type { PackageNode } from '../tree/graph.js';
import { homeInside, Layout } from '../tree/hoist.js';
import { pinsOfLayout } from '../tree/pins.js';
import { meetsEdge } from '../tree/unmet.js';

export function bisectSupport(dir: string): BisectSupport {
  return {
    folders(linked) {
      const hosts = [dir, ...findWorkspaces(dir, readManifest(dir)), ...linked].filter((folder) =>
        isWithin(dir, folder),
      );
      return [...new Set(hosts)].map((folder) => join(folder, 'node_modules'));
    },
    needsContents: false,
    workingFolder: (cwd) => (isWithin(dir, realPath(cwd)) ? cwd : dir),
    commandFolder: join(dir, 'node_modules', '.bin'),
    variables: {},
    meets: (spec, pin) => meetsEdge({ spec }, pin),
    arrange: (tops) => arrange(tops, dir),
  };
}

function arrange(tops: readonly Pin[], dir: string): Pin[] {
  const pins = new Map<PackageNode, Pin>();
  const nodes = new Map<Pin | null, PackageNode>();
  for (const pin of reachable(tops, (one) => needsOf(one, { dev: true }))) {
    const { packageName: name, version, source, editable: linked, hashes, hasScripts } = pin;
    const node = { name, version, source, linked, hashes, hasScripts, platform: {}, patched: false, edges: [] };
    pins.set(node, pin);
    nodes.set(pin, node);
  }
  for (const [node, { edges = [] }] of pins)
    node.edges = edges.map((edge) => ({ ...edge, to: nodes.get(edge.to) ?? null }));
  const top = new Map(tops.map((pin) => [pin.name, nodes.get(pin) as PackageNode]));
  const homeOf = (node: PackageNode): { path: string } | { name: string } | undefined =>
    node.source.kind === 'path' ? homeInside(dir, node.source.path) : { name: (pins.get(node) as Pin).name };
  const layout = new Layout(
    { edges: [], workspaces: [], nodes: [...pins.keys()] },
    { dir, seeds: new Map([[null, top]]), homeOf, keepsAbsences: false },
  );
  layout.complete();
  const detailsOf = (node: PackageNode): Partial<Pin> => ({ allowScripts: pins.get(node)?.allowScripts });
  return pinsOfLayout(layout, {
    applies: () => true,
    requirements: [],
    earlier: new Map(),
    detailsOf,
    reporter: createReporter(),
  }).pins;
}
