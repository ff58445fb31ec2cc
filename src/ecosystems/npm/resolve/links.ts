// Arborist lets a link meet any range that admits its version, and has no spec for "this folder, from anywhere".
import { isPeer } from '../../../model/pin.js';
import type { Manifest } from '../manifest/manifest.js';
import type { Project } from '../manifest/project.js';
import { linkedFolderOf } from '../syntax/project-specs.js';
import { parseRange, satisfies } from '../syntax/ranges.js';
import { declaredEdges, type Node } from '../tree/node.js';

/** npm's libraries take a name with `~`, but its registry gives none to a new package. */
const PREFIX = 'freeze-link~';

interface Link {
  node: Node;
  /** The name of its stub. */
  name: string;
  /** The version that Arborist is shown. */
  version: string;
}

/**
 * Gives each linked folder a stub: an empty package that only this resolution's registry has, and that Arborist places
 * wherever the link is needed. Where the project's manager is not npm, its links are shown with a version that no range
 * admits, so that only the specs that name them load them.
 */
export class Links {
  private readonly byFolder = new Map<string, Link>();
  private readonly byStubName = new Map<unknown, Link>();
  /** The links at the top level that are shown with a version that no range admits, by name. */
  private readonly hidden = new Map<string, Link>();
  /** The versions of local tarballs, by their spec. */
  private readonly tarballs = new Map<string, string>();
  /** The names that some linked folder takes from a registry. */
  private readonly published = new Set<string>();

  /** Each node has its modified manifest. */
  constructor(nodes: readonly Node[], projects: readonly Project[]) {
    const strict = projects.filter(({ settings }) => settings.manager.name !== 'npm');
    for (const node of nodes) {
      const { source, editable, folder, requirement, version } = node;
      if (!editable && source.kind === 'path') this.tarballs.set(`file:${source.path}`, version ?? '*');
      if (!editable || folder === undefined) continue;
      const isHidden = strict.some(
        (project) => project.workspaceAt(folder) || project.file === requirement?.place.file,
      );
      const { size } = this.byFolder;
      const shown = isHidden ? `0.0.0-link.${size}` : (version ?? '0.0.0');
      const link = this.byFolder.getOrInsertComputed(folder, () => ({ node, name: PREFIX + size, version: shown }));
      this.byStubName.set(link.name, link);
      if (isHidden && node.under === '') this.hidden.set(node.name, link);
      for (const edge of declaredEdges(node, { dev: true }))
        if (!isPeer(edge) && parseRange(edge.spec)) this.published.add(edge.name);
    }
  }

  isStub(name: unknown): boolean {
    return this.byStubName.has(name);
  }

  versionOf({ editable, folder, version }: Node): string {
    return (editable && folder !== undefined ? this.byFolder.get(folder)?.version : undefined) ?? version ?? '0.0.0';
  }

  stubNameOf(folder: string): string | undefined {
    return this.byFolder.get(folder)?.name;
  }

  /** The spec that only the named folder or tarball meets; undefined for a spec of another kind. */
  specOf(spec: string): string | undefined {
    const link = this.byFolder.get(linkedFolderOf(spec) ?? '');
    return link ? `npm:${link.name}@${link.version}` : this.tarballs.get(spec);
  }

  /** A range that a hidden link does not meet. A peer takes what its dependent has, and so admits the link again. */
  range(name: string, range: string, { isPeer: takesLink }: { isPeer: boolean }): string {
    const link = this.hidden.get(name);
    if (!link || !parseRange(range)) return range;
    if (takesLink && !this.published.has(name) && satisfies(link.node.version ?? '0.0.0', range, true))
      return range === '*' ? range : `${range} || ${link.version}`;
    // Arborist takes `*` to admit every prerelease.
    return range === '*' ? '>=0.0.0' : range;
  }

  stubManifest(name: string): Manifest | undefined {
    const link = this.byStubName.get(name);
    return link && { name, version: link.version };
  }

  /** The folder that a stub stands for. */
  folderOf(name: unknown): string | undefined {
    return this.byStubName.get(name)?.node.folder;
  }
}
