import type { Context } from '../../../model/context.js';
import { FreezeError } from '../../../model/errors.js';
import type { SetOption } from '../../../model/requirement.js';
import { REGISTRY } from '../../../model/source.js';
import {
  bundledNames,
  declaresInstallScripts,
  edgesOf,
  type Manifest,
  platformRuleOf,
  versionOf,
} from '../manifest/manifest.js';
import { parseAlias } from '../syntax/spec.js';
import { meetsSpec, sourceOfEdge } from '../tree/edge-check.js';
import type { GraphEdge, PackageNode } from '../tree/graph.js';
import { hashesOf, Registry } from './registry.js';

/** Package nodes from the registry. After one failure it asks no more. */
export class RemoteNodes {
  failure: string | undefined;
  /** Why the last package that it lacked was not found. */
  missing: string | undefined;
  private readonly registry: Registry;
  private readonly nodes = new Map<string, PackageNode>();
  private readonly resolved = new Set<PackageNode>();

  constructor(
    private readonly context: Context,
    options: readonly SetOption[],
  ) {
    this.registry = new Registry(context, options, false);
  }

  /** Null if the registry has no such version; undefined if it cannot say. */
  async find({ name, spec }: Pick<GraphEdge, 'name' | 'spec'>): Promise<PackageNode | null | undefined> {
    if (this.failure && !this.context.offline) return undefined;
    const wanted = parseAlias(spec) ?? { name, range: spec };
    this.context.reporter.progress(`Asking the registry about ${wanted.name}`);
    try {
      const manifest = await this.registry.manifest(wanted.name, wanted.range);
      if (!manifest) return null;
      const key = `${wanted.name}@${versionOf(manifest)}`;
      if (!this.nodes.has(key)) this.nodes.set(key, nodeOfManifest(wanted.name, manifest, hashesOf(manifest)));
      return this.nodes.get(key);
    } catch (error) {
      if (!(error instanceof FreezeError)) throw error;
      if (error.code !== 'resolution') this.failure = error.message;
      else this.missing = error.message;
      return undefined;
    }
  }

  async resolveBelow(node: PackageNode, visible: (name: string) => PackageNode | undefined): Promise<void> {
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

function nodeOfManifest(name: string, manifest: Manifest, hashes: string[]): PackageNode {
  const bundled = bundledNames(manifest);
  return {
    name,
    version: versionOf(manifest),
    source: REGISTRY,
    linked: false,
    hashes,
    platform: platformRuleOf(manifest),
    hasScripts: declaresInstallScripts(manifest),
    patched: false,
    edges: edgesOf(manifest).filter((edge) => !bundled.includes(edge.name)),
  };
}
