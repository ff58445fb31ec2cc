import { isRecord, recordOf } from '../../../parser/values.js';
import { bundledNames, type Manifest } from '../manifest/manifest.js';
import { parseJsrSpec } from '../syntax/protocols.js';
import { parseRange } from '../syntax/ranges.js';
import { parseAlias } from '../syntax/spec.js';
import type { Constraints } from './constraints.js';
import { FolderNames } from './folder-names.js';
import type { Links } from './links.js';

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
    readonly project: { links: Links; autoInstallPeers: boolean },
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
        return [
          this.names.dependency(
            dependency,
            replaced.get(dependency) ?? this.spec(dependency, spec, field === 'peerDependencies'),
          ),
        ];
      });
      seen[field] = Object.fromEntries(entries);
    }
    // An optional peer is not installed for its own sake, but still decides where its dependent may lie.
    if (!this.project.autoInstallPeers) {
      const peers = Object.keys(recordOf(seen.peerDependencies));
      seen.peerDependenciesMeta = Object.fromEntries(peers.map((peer) => [peer, { optional: true }]));
    }
    return seen;
  }

  private spec(name: string, spec: string, isPeer: boolean): string {
    const key = `${isPeer} ${name} ${spec}`;
    let rewritten = this.specs.get(key);
    if (rewritten === undefined) {
      const { links } = this.project;
      rewritten =
        links.specOf(spec) ?? links.range(name, this.rewrite(name, isPeer ? peerRange(spec) : spec), { isPeer });
      this.specs.set(key, rewritten);
    }
    return rewritten;
  }

  private rewrite(name: string, spec: string): string {
    const alias = parseAlias(spec) ?? parseJsrSpec(spec, name);
    if (alias) return `npm:${alias.name}@${this.constraints.narrow(alias.name, alias.range || '*')}`;
    const kept = this.overridden.get(name);
    if (kept !== undefined) return parseRange(spec) ? `${spec || '*'} || ${kept}` : kept;
    return this.constraints.narrow(name, spec || '*');
  }
}

/** Some packages are published with a peer that still names their own workspace or catalog, and has no range of its own. */
function peerRange(spec: string): string {
  if (!/^(?:workspace|catalog):/.test(spec)) return spec;
  const range = spec.slice(spec.indexOf(':') + 1);
  return /\d/.test(range) && parseRange(range) ? range : '*';
}
