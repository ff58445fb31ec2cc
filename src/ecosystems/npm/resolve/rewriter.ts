import { bundledNames, isRecord, type Manifest } from '../manifest/manifest.js';
import { parseRange } from '../syntax/ranges.js';
import { parseAlias } from '../syntax/spec.js';
import type { Constraints } from './constraints.js';
import { FolderNames } from './folder-names.js';

/** The field in which a manifest that Arborist sees carries the real one, or the index of its locked node. */
export const ORIGIN = 'freezeOrigin';
const FIELDS = ['dependencies', 'optionalDependencies', 'peerDependencies', 'devDependencies'];

/** Edits the manifests that Arborist sees, so that constraints and `--override` hold through its own rules. */
export class Rewriter {
  readonly names = new FolderNames();
  private readonly specs = new Map<string, string>();

  constructor(
    private readonly constraints: Constraints,
    /** By name, the range of a top-level copy that every dependent must accept. */
    private readonly overridden: ReadonlyMap<string, string>,
  ) {}

  /**
   * Platform rules are left out: every platform's packages are resolved, and markers choose among them. `replaced` gives
   * a dependency another spec, or drops it with null.
   */
  manifest(real: Manifest, replaced: ReadonlyMap<string, string | null> = new Map()): Manifest {
    const { name, version, peerDependenciesMeta, engines, deprecated, dist } = real;
    const seen: Manifest = { name, version, peerDependenciesMeta, engines, deprecated, dist };
    const bundled = bundledNames(real);
    for (const field of FIELDS) {
      const declared = real[field];
      if (!isRecord(declared)) continue;
      const entries = Object.entries(declared).flatMap(([dependency, spec]) => {
        if (typeof spec !== 'string' || bundled.includes(dependency) || replaced.get(dependency) === null) return [];
        return [this.names.dependency(dependency, replaced.get(dependency) ?? this.spec(dependency, spec))];
      });
      seen[field] = Object.fromEntries(entries);
    }
    return seen;
  }

  private spec(name: string, spec: string): string {
    const key = `${name} ${spec}`;
    let rewritten = this.specs.get(key);
    if (rewritten === undefined) this.specs.set(key, (rewritten = this.rewrite(name, spec)));
    return rewritten;
  }

  private rewrite(name: string, spec: string): string {
    const alias = parseAlias(spec);
    if (alias) return `npm:${alias.name}@${this.constraints.narrow(alias.name, alias.range || '*')}`;
    if (/^(?:workspace|catalog|link|portal|patch):/.test(spec)) return '*';
    const kept = this.overridden.get(name);
    if (kept !== undefined) return parseRange(spec) ? `${spec || '*'} || ${kept}` : kept;
    return this.constraints.narrow(name, spec || '*');
  }
}
