// Chooses the folders for a lockfile's packages.
import { resolve } from 'node:path';
import { pinLabel } from '../../../model/pin.js';
import type { Reporter } from '../../../model/reporter.js';
import type { GraphNode, PackageGraph } from '../tree/graph.js';
import { Hoister } from '../tree/hoist.js';
import { lookUp } from '../tree/lookup.js';
import { splitFolder } from './hoisted.js';
import type { LockfileGraph } from './lockfile.js';
import { classicPeers } from './yarn-classic-peers.js';

export function hoistLockfile(graph: LockfileGraph, dir: string): Hoister {
  const hoist = (): Hoister => new Hoister({ ...graph, children: childrenOf(graph, dir) }, dir).hoist();
  const hoister = hoist();
  if (!graph.lacksPeers) return hoister;
  // Peers change the order of hoisting, so they have a say only if one would be wrong without it.
  const peers = classicPeers(graph);
  const isRight = hoister.dependents.every((folder) =>
    folder.edges.every((edge) => !peers.has(edge) || lookUp(folder, edge.name)?.node === peers.get(edge)),
  );
  if (isRight) return hoister;
  for (const [edge, provider] of peers) edge.to = provider;
  return hoist();
}

/** The top level is the one place in which a dependent that is not known can find a package. */
export function placeAtTop(nodes: readonly GraphNode[], hoister: Hoister, reporter: Reporter): void {
  const { root } = hoister;
  for (const node of nodes) {
    if (!root.children?.has(node.name)) hoister.place(root, node.name, node);
    else {
      reporter.warn(`nothing says what needs ${pinLabel(node)}, which is left out`, {
        hint: "read the lockfile in its project, beside the package manager's settings",
      });
    }
  }
  if (nodes.length > 0) hoister.hoist();
}

/** The folders that the lockfile records, which hoisting keeps. */
function childrenOf({ folders, nodes }: LockfileGraph, dir: string): PackageGraph['children'] {
  const children: PackageGraph['children'] = new Map();
  const linked = new Map(nodes.flatMap((node) => (node.editable ? [[node.folder, node]] : [])));
  for (const [path, node] of folders ?? []) {
    const [owner = '', name] = splitFolder(path) ?? [];
    const parent = owner === '' ? null : (folders?.get(owner) ?? linked.get(resolve(dir, owner)));
    if (name && parent !== undefined) children.set(parent, (children.get(parent) ?? new Map()).set(name, node));
  }
  return children;
}
