// The form in which a reader of the disk, a lockfile or Arborist gathers packages, before they are hoisted into a tree.
import type { Draft, Edge } from '../../../model/pin.js';
import { REGISTRY } from '../../../model/source.js';
import {
  declaresInstallScripts,
  type Manifest,
  type PlatformRule,
  platformRuleOf,
  versionOf,
} from '../manifest/manifest.js';
import { declaredEdges, type Node } from './node.js';

export type GraphEdge = Draft<Edge<GraphNode>> & {
  /** A package manager added this edge for its own use, and the dependent does not load it. */
  isImplied?: boolean;
  /** One of the project's overrides names this dependency, and the range that it replaced is not known. */
  isOverridden?: boolean;
  /** The dependency is a peer too, so that one which the package's dependent provides comes first. */
  isPeerWithDefault?: boolean;
};

/**
 * A node that its reader is still filling in, and that has no folder in a tree yet. Only another platform's package that
 * is known just from its pin has a `marker`, and its edges are then unknown.
 */
export interface GraphNode extends Draft<Node> {
  edges: GraphEdge[];
  /** `{}` runs anywhere; undefined is not recorded. */
  platform?: PlatformRule;
  /** An editable that has a repository, but that a line or the project names by its path. */
  isNamedByPath?: boolean;
  /** What may have changed its edges, until they have been compared with its manifest. */
  changedBy?: 'settings' | 'built-in extensions';
  /** The name of the registry that it comes from, where nothing gives that registry's address. */
  unknownRegistry?: string;
}

/** Packages and their resolved dependencies. A bundled package is part of its parent, and has no node. */
export interface PackageGraph {
  /** The project's own dependencies. */
  edges: GraphEdge[];
  workspaces: GraphNode[];
  /** Every node, workspaces included. */
  nodes: GraphNode[];
  /** What already lies in each node's `node_modules`, and stays there. The key of the project is null. */
  children?: Map<GraphNode | null, Map<string, GraphNode>>;
}

/** Most packages have this rule, and share it. */
export const ANY_PLATFORM: PlatformRule = Object.freeze({});

/** A registry package of which nothing is recorded but `known`. */
export function graphNode(name: string, known: Partial<GraphNode>): GraphNode {
  const { source = REGISTRY, editable = false, platform } = known;
  return {
    name,
    packageName: name,
    version: null,
    under: '',
    marker: null,
    patches: undefined,
    hasScripts: undefined,
    folder: editable && source.kind === 'path' ? source.path : undefined,
    edges: [],
    ...known,
    source,
    editable,
    platform: platform && !(platform.os ?? platform.cpu ?? platform.libc) ? ANY_PLATFORM : platform,
    // The hash of an archive made from a commit depends on who packed it.
    hashes: source.kind === 'vcs' ? [] : (known.hashes ?? []),
  };
}

export function nodeOfManifest(name: string, manifest: Manifest, known: Partial<GraphNode> = {}): GraphNode {
  return graphNode(name, {
    manifest,
    version: versionOf(manifest),
    platform: platformRuleOf(manifest),
    hasScripts: declaresInstallScripts(manifest),
    edges: known.edges ?? declaredEdges({ manifest, editable: false }),
    ...known,
  });
}

/** Lockfiles of some package managers and versions leave out `libc`, or all platform fields. */
export function isPlatformRecorded({ platform, packageName }: GraphNode): boolean {
  return platform !== undefined && (platform.libc !== undefined || !/linux.*-(?:musl|gnu)|linuxmusl/.test(packageName));
}
