import type { EdgeKind } from '../../../model/pin.js';
import type { Source } from '../../../model/source.js';

export type { EdgeKind };

export interface GraphEdge {
  /** The name that the dependent loads, which may be an alias. */
  name: string;
  /** As the dependent's manifest has it; `*` where that is not recorded. */
  spec: string;
  kind: EdgeKind;
  to: PackageNode | null;
}

/** A manifest's `os`, `cpu` and `libc`. Entries may start with `!`. */
export interface PlatformRule {
  os?: string[];
  cpu?: string[];
  libc?: string[];
}

/** One package with one set of resolved dependencies. Bundled packages are part of their parent and have no node. */
export interface PackageNode {
  /** The package's own name, never an alias. */
  name: string;
  version: string | null;
  source: Source;
  /** A folder that is linked in rather than copied: a workspace, `link:` or npm's `file:` folder. */
  linked: boolean;
  /** Tarball hashes, each as `sha512-BASE64`. */
  hashes: readonly string[];
  /** Yarn Berry's checksum of its own zip, comparable only with another of its kind. */
  checksum?: string;
  /** `{}` runs anywhere; undefined is not recorded. */
  platform: PlatformRule | undefined;
  /** Only for another platform's package that is known just by its pin, and whose edges are therefore unknown. */
  marker?: string;
  /** Whether it has install scripts; undefined is not recorded. */
  hasScripts: boolean | undefined;
  /** The project patches it. */
  patched: boolean;
  edges: GraphEdge[];
}

/** What a lockfile or an installed tree says, before any folder layout is chosen. */
export interface PackageGraph {
  /** The project's own dependencies. */
  edges: GraphEdge[];
  workspaces: PackageNode[];
  /** Every node, workspaces included. */
  nodes: PackageNode[];
  /**
   * Where a hoisted layout is on record: the node at each folder, such as `node_modules/a/node_modules/b` or
   * `packages/web/node_modules/c`, relative to the project. A link's folder maps to the linked node.
   */
  folders?: Map<string, PackageNode>;
}
