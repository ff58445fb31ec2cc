// Tells where a package on disk came from, by the specs and overrides that ask for it.
import type { Source } from '../../../model/source.js';
import { isRecord, type Manifest, recordOf } from '../manifest/manifest.js';
import { sourceOfEdge } from '../syntax/meets-spec.js';
import { parseAlias } from '../syntax/spec.js';
import type { GraphNode } from '../tree/graph.js';
import type { DiskGraph } from './disk-graph.js';

interface Override {
  /** The dependent that it is limited to. */
  parent: string | undefined;
  name: string;
  spec: string;
}

/** The repositories, URLs and paths that dependents or overrides name. An alias also gives a name its true case. */
export function declaredSources(graph: DiskGraph, dir: string): Map<GraphNode, Source> {
  const declared = new Map<GraphNode, Source>();
  const overrides = overridesOf(graph.manifest ?? {});
  for (const dependent of [{ packageName: '', edges: graph.edges, folder: dir }, ...graph.nodes]) {
    for (const { name, spec, to } of dependent.edges) {
      if (!to || declared.has(to)) continue;
      const override = overrides.find(
        (one) => one.name === name && (one.parent ?? dependent.packageName) === dependent.packageName,
      );
      const wanted = override?.spec ?? spec;
      const alias = parseAlias(wanted);
      if (alias?.name.toLowerCase() === to.packageName.toLowerCase()) to.packageName = alias.name;
      const source = alias ? undefined : sourceOfEdge(wanted, override ? dir : dependent.folder);
      if (source) declared.set(to, source);
    }
  }
  return declared;
}

/** npm nests its selectors, Yarn joins them with `/` and pnpm with `>`. The narrower ones come first. */
function overridesOf({ overrides, resolutions, pnpm }: Manifest): Override[] {
  const found: Override[] = [];
  const tables: [unknown, string[]][] = [overrides, resolutions, isRecord(pnpm) && pnpm.overrides].map((table) => [
    table,
    [],
  ]);
  for (const [table, outer] of tables) {
    for (const [selector, spec] of Object.entries(recordOf(table))) {
      const chain = [...outer, ...namesIn(selector)].slice(-2);
      const name = chain.at(-1);
      if (isRecord(spec)) tables.push([spec, chain]);
      // `$name` stands for the project's own spec, which its edge already gives.
      else if (name && typeof spec === 'string' && !spec.startsWith('$'))
        found.push({ parent: chain.at(-2), name, spec });
    }
  }
  return found.sort((a, b) => Number(!a.parent) - Number(!b.parent));
}

function namesIn(selector: string): string[] {
  const names = [...selector.matchAll(/(?:^|\/|(?<![@ |])>)((?:@[^/@]+\/)?[^/@>]+)/g)].map(([, name = '']) => name);
  return names.filter((name) => name !== '.' && name !== '**');
}
