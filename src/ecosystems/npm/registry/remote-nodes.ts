import type { Context } from '../../../model/context.js';
import { FreezeError } from '../../../model/errors.js';
import type { SetOption } from '../../../model/requirement.js';
import { publishedHashes, versionOf } from '../manifest/manifest.js';
import { meetsSpec, sourceOfEdge } from '../syntax/meets-spec.js';
import { parseAlias } from '../syntax/spec.js';
import { type GraphEdge, type GraphNode, nodeOfManifest } from '../tree/graph.js';
import { Registry } from './registry.js';

/** Graph nodes from the registry's manifests, for what a disk or a lockfile lacks. One failure ends all requests. */
export class RemoteNodes {
  /** The message of the failure after which no more requests are made. */
  failure: string | undefined;
  /** The message for the last package that the registry did not have. */
  missing: string | undefined;
  private readonly registry: Registry;
  private readonly nodes = new Map<string, GraphNode>();
  private readonly resolved = new Set<GraphNode>();

  constructor(
    private readonly context: Context,
    options: readonly SetOption[],
  ) {
    this.registry = new Registry(context, options, true);
  }

  /** Null if the registry has no such version; undefined if it cannot say. */
  async find({ name, spec }: Pick<GraphEdge, 'name' | 'spec'>): Promise<GraphNode | null | undefined> {
    if (this.failure && !this.context.offline) return undefined;
    const wanted = parseAlias(spec) ?? { name, range: spec };
    this.context.reporter.progress(`Asking the registry about ${wanted.name}`);
    try {
      const manifest = await this.registry.manifest(wanted.name, wanted.range);
      if (!manifest) return null;
      const key = `${wanted.name}@${versionOf(manifest)}`;
      if (!this.nodes.has(key))
        this.nodes.set(key, nodeOfManifest(wanted.name, manifest, { hashes: publishedHashes(manifest) }));
      return this.nodes.get(key);
    } catch (error) {
      if (!(error instanceof FreezeError)) throw error;
      if (error.code !== 'resolution') this.failure = error.message;
      else this.missing = error.message;
      return undefined;
    }
  }

  /** Resolves a node's edges to what `visible` finds, and else to further nodes from the registry. */
  async resolveBelow(node: GraphNode, visible: (name: string) => GraphNode | undefined): Promise<void> {
    if (this.resolved.has(node)) return;
    this.resolved.add(node);
    for (const edge of node.edges) {
      const present = visible(edge.name);
      if (present && meetsSpec(edge.spec, present)) edge.to = present;
      else if (edge.kind !== 'optionalPeer' && !sourceOfEdge(edge.spec, '.')) {
        edge.to = (await this.find(edge)) ?? null;
        if (edge.to) await this.resolveBelow(edge.to, visible);
      }
    }
  }
}
