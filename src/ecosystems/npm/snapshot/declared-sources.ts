// Tells where a package on disk came from, by the specs and overrides that ask for it.
import type { Source } from '../../../model/source.js';
import { type Override, overrideFor, readProjectSettings } from '../manifest/settings/index.js';
import { sourceOfEdge } from '../syntax/meets-spec.js';
import { parseAlias } from '../syntax/spec.js';
import type { GraphNode } from '../tree/graph.js';
import type { DiskGraph } from './disk-graph.js';

/** The repositories, URLs and paths that dependents or overrides name. An alias also gives a name its true case. */
export function declaredSources(graph: DiskGraph, dir: string): Map<GraphNode, Source> {
  const declared = new Map<GraphNode, Source>();
  const read = readProjectSettings(dir);
  const settings = { ...read, overrides: read.overrides.map(withNearestAncestor) };
  const overridden = new Set(read.overrides.map(({ name }) => name));
  for (const dependent of [{ packageName: '', version: null, edges: graph.edges, folder: dir }, ...graph.nodes]) {
    for (const { name, spec, to } of dependent.edges) {
      if (!to || declared.has(to)) continue;
      const override = overridden.has(name)
        ? overrideFor(settings, { name: dependent.packageName, version: dependent.version }, { name, spec })
        : undefined;
      const wanted = override?.spec ?? spec;
      const alias = parseAlias(wanted);
      if (alias?.name.toLowerCase() === to.packageName.toLowerCase()) to.packageName = alias.name;
      const source = alias ? undefined : sourceOfEdge(wanted, override ? dir : dependent.folder);
      if (source) declared.set(to, source);
    }
  }
  return declared;
}

/** An override below a package holds at least for that package's own dependencies. */
function withNearestAncestor(override: Override): Override {
  return { ...override, parent: override.parent ?? override.ancestors.at(-1), ancestors: [] };
}
