// The parts of `freeze bisect` that are npm's: which folders to stash, and how to hoist a mix of two sets.
import { join } from 'node:path';
import { reachable } from '../../../collections.js';
import { realPath } from '../../../disk/files.js';
import type { BisectSupport } from '../../../model/bisect.js';
import { type Pin, targetsOf } from '../../../model/pin.js';
import { isWithin } from '../../../text/paths.js';
import { readManifest } from '../manifest/manifest.js';
import { findWorkspaces } from '../manifest/workspaces.js';
import { type GraphNode, graphNode } from '../tree/graph.js';
import { Hoister } from '../tree/hoist.js';
import { hoistedTree } from '../tree/hoisted-tree.js';

export function bisectSupport(dir: string): BisectSupport {
  return {
    folders(linked) {
      const parents = [dir, ...findWorkspaces(dir, readManifest(dir)), ...linked].filter((folder) =>
        isWithin(dir, folder),
      );
      return [...new Set(parents)].map((folder) => join(folder, 'node_modules'));
    },
    needsContents: false,
    workingFolder: (cwd) => (isWithin(dir, realPath(cwd)) ? cwd : dir),
    commandFolder: join(dir, 'node_modules', '.bin'),
    // `pnpm run` would put its lockfile's versions back before it runs a script.
    variables: { pnpm_config_verify_deps_before_run: 'false' },
    arrange: (tops) => hoistMix(tops, dir),
  };
}

function hoistMix(tops: readonly Pin[], dir: string): Pin[] {
  const nodes = new Map<Pin | null, GraphNode>();
  for (const pin of reachable(tops, targetsOf)) {
    const { name, packageName, version, source, editable, hashes, allowScripts, patches, without } = pin;
    const modifications = { patches, with: pin.with, without };
    nodes.set(pin, {
      ...graphNode(packageName, { name, version, source, editable, allowScripts }),
      hashes,
      ...modifications,
    });
  }
  for (const [pin, node] of nodes)
    node.edges = pin?.edges?.map((edge) => ({ ...edge, to: nodes.get(edge.to) ?? null })) ?? [];
  const top = new Map(tops.map((pin) => [pin.name, nodes.get(pin) as GraphNode]));
  const graph = { edges: [], workspaces: [], nodes: [...nodes.values()], children: new Map([[null, top]]) };
  return [...hoistedTree(new Hoister(graph, dir).hoist(), { applies: () => true, requirements: [] }).nodes];
}
