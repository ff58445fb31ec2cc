// Arborist resolves manifests as the project's settings and the lines' `--with` and `--without` leave them.
import type { Package } from '../../../model/package.js';
import type { Patch } from '../../../model/patch.js';
import { isPinnedByUser, modificationsKey, type Pin } from '../../../model/pin.js';
import type { Requirement } from '../../../model/requirement.js';
import { recordOf, stringOf } from '../../../parser/values.js';
import { modificationsOfLines } from '../../../template/pins.js';
import { DEPENDENCY_FIELDS, edgesOf, type Manifest, versionOf } from '../manifest/manifest.js';
import { type Project, projectsOf } from '../manifest/project.js';
import { type ProjectSettings, readProjectSettings } from '../manifest/settings/index.js';
import { catalogEntry } from '../manifest/settings/tables.js';
import { npmDialect } from '../syntax/dialect.js';
import { projectManifest, withDependency, withoutDependency } from '../syntax/project-manifest.js';
import { aliasSpec } from '../syntax/spec.js';
import { noteDifferences } from '../tree/differences.js';
import type { GraphNode } from '../tree/graph.js';
import { declaredEdges, type Node, slotOf } from '../tree/node.js';
import { treeOf } from '../tree/tree.js';
import type { Job } from './job.js';
import type { Resolution } from './resolution.js';

type Changes = Pick<Pin, 'patches' | 'with' | 'without'>;

const NO_CHANGES: Changes = { patches: [], with: [], without: [] };

export class Modifications {
  readonly projects: Project[];
  /** By each modified manifest, the published one and the patches that its specs name. */
  private readonly origins = new WeakMap<Manifest, { real: Manifest; patches: Map<string, Patch[]> }>();
  private readonly ofReleases = new WeakMap<Manifest, Manifest>();
  /** The lines with a range at the top level that have options of their own, by the package that they name. */
  private readonly rangeLines: Map<string, (Changes & { lines: readonly Requirement[] })[]>;
  /** The earlier pins that have options, by `name@version`. */
  private readonly earlier: Map<string, Node[]>;
  private lockedBySlot: Map<string, Node[]> | undefined;
  private catalogs: ProjectSettings['catalogs'] | undefined;

  constructor(
    private readonly resolution: Resolution,
    private readonly job: Job,
  ) {
    this.projects = projectsOf(job.set);
    const asked = [...resolution.ranges.map(({ requirements }) => requirements), ...resolution.met.values()];
    const changes = asked.map((lines) => ({ ...modificationsOfLines(lines), lines }));
    this.rangeLines = Map.groupBy(
      changes.filter(changesAnything),
      ({ lines: [line] }) => line?.aliasOf ?? line?.name ?? '',
    );
    const earlier = this.projects.length > 0 ? [] : resolution.locked.filter(changesAnything);
    this.earlier = Map.groupBy(earlier, ({ packageName, version }) => `${packageName}@${version}`);
  }

  /** Whether any published manifest may change. */
  get isActive(): boolean {
    return this.projects.length + this.rangeLines.size + this.earlier.size > 0;
  }

  /** The locked nodes, each with its `with` and `without` moved into its manifest, and only the patches that still hold. */
  ofLocked(nodes: readonly Node[]): Node[] {
    const tree = treeOf(this.job.dir, nodes);
    return nodes.map((node) => {
      const changes = this.ofPin(node);
      const placed = tree.get(node.name, node.under);
      const loaded = (name: string): Node | undefined => placed && tree.resolve(placed, name);
      const folder = node.editable && node.source.kind === 'path' && !node.isExternal ? node.folder : undefined;
      const manifest = node.manifest && this.modified({ manifest: node.manifest, folder }, changes, loaded);
      return { ...node, manifest, patches: changes.patches, with: [], without: [] };
    });
  }

  /** The manifest of a release that the resolver may add. */
  ofRelease(real: Manifest): Manifest {
    if (!this.isActive) return real;
    return this.ofReleases.getOrInsertComputed(real, () =>
      this.modified({ manifest: real }, this.changesOfRelease(real)),
    );
  }

  /** pacote reads the manifest of a repository or an archive itself, so that can be modified only once it is locked. */
  isOverlooked({ source, manifest }: Node): boolean {
    return source.kind !== 'registry' && manifest !== undefined && this.ofRelease(manifest) !== manifest;
  }

  /** The patches that an earlier result had for a release that the resolver has chosen again. */
  earlierPatchesOf({ packageName, version }: Package): readonly Patch[] | undefined {
    return this.earlier.get(`${packageName}@${version}`)?.[0]?.patches;
  }

  /** A locked node as it was, for one that stays although no resolution has seen it. */
  original(node: Node): Node {
    this.lockedBySlot ??= Map.groupBy(this.resolution.locked, slotOf);
    return this.lockedBySlot.get(slotOf(node))?.find(({ version }) => version === node.version) ?? node;
  }

  /** The patches that a modified manifest's spec names for a dependency. */
  patchesOfEdge({ manifest }: Pick<Node, 'manifest'>, name: string): Patch[] {
    return (manifest && this.origins.get(manifest)?.patches.get(name)) ?? [];
  }

  /** Gives a node its published manifest back, and says in `with` and `without` how its edges differ from that. */
  restore(node: GraphNode): void {
    const real = node.manifest && this.origins.get(node.manifest)?.real;
    if (!real) return;
    const kept = new Set(node.edges.map(({ name }) => name));
    const declared = declaredEdges({ manifest: real, editable: node.editable }, { dev: true });
    const modified = new Set(edgesOf(node.manifest as Manifest, { dev: true }).map(({ name }) => name));
    // A dev dependency that this run leaves out has not been removed.
    const isOmitted = (name: string): boolean => modified.has(name) && !kept.has(name);
    node.manifest = real;
    noteDifferences(
      node,
      declared.filter(({ name }) => !isOmitted(name)),
    );
  }

  /** A line decides for its own pin. What an earlier result had stays, unless a project's settings decide anew. */
  private ofPin(node: Node): Changes {
    const lines = this.resolution.met.get(slotOf(node));
    const asked = lines && modificationsOfLines(lines);
    if (asked && changesAnything(asked)) return asked;
    return this.projects.length === 0 || isPinnedByUser(node) ? node : NO_CHANGES;
  }

  private changesOfRelease(real: Manifest): Changes {
    const [name, version] = [stringOf(real.name) ?? '', versionOf(real) ?? ''];
    const asked = this.rangeLines
      .get(name)
      ?.find(({ lines }) => lines.every((line) => npmDialect.admits(line, version)));
    return asked ?? this.earlier.get(`${name}@${version}`)?.[0] ?? NO_CHANGES;
  }

  private modified(
    { manifest: real, folder }: { manifest: Manifest; folder?: string },
    changes: Changes,
    loaded?: (name: string) => Node | undefined,
  ): Manifest {
    let manifest = real;
    for (const name of changes.without ?? []) manifest = withoutDependency(manifest, name);
    for (const name of changes.with ?? []) {
      if (edgesOf(manifest).some((edge) => edge.name === name && edge.kind !== 'optionalPeer')) continue;
      const found = loaded?.(name);
      const field = found?.marker ? 'optionalDependencies' : 'dependencies';
      manifest = withDependency(manifest, field, [name, this.specOfAdded(name, found)]);
    }
    const patches = new Map<string, Patch[]>();
    if (this.projects.length === 0 && folder !== undefined) manifest = this.withCatalogs(manifest);
    const owner = this.projects.find((project) => project.workspaceAt(folder));
    for (const project of owner ? [owner] : this.projects) {
      const changed = projectManifest(project, { manifest, folder });
      manifest = changed.manifest;
      for (const [name, list] of changed.patches) patches.set(name, list);
    }
    if (manifest !== real) this.origins.set(manifest, { real, patches });
    return manifest;
  }

  /** `--with` gives no range, so only the exact version keeps a nested copy from giving way to the one at the top. */
  private specOfAdded(name: string, found: Node | undefined): string {
    if (!found) return '*';
    if (found.editable) return found.folder === undefined ? '*' : `link:${found.folder}`;
    const stays = found.under !== '' && !this.resolution.isFreed(name);
    return aliasSpec(name, found.packageName, (stays && found.version) || '*');
  }

  /** A workspace that a plain line links still takes its ranges from the catalogs of the project around it. */
  private withCatalogs(real: Manifest): Manifest {
    let manifest = real;
    for (const field of DEPENDENCY_FIELDS) {
      for (const [name, spec] of Object.entries(recordOf(real[field]))) {
        if (typeof spec !== 'string' || !spec.startsWith('catalog:')) continue;
        this.catalogs ??= readProjectSettings(this.job.dir).catalogs;
        manifest = withDependency(manifest, field, [name, catalogEntry(this.catalogs, name, spec) ?? spec]);
      }
    }
    return manifest;
  }
}

function changesAnything(changes: Changes): boolean {
  return modificationsKey(changes) !== '';
}
