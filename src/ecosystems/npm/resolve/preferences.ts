import { append } from '../../../collections.js';
import { REGISTRY } from '../../../model/source.js';
import { isRecord, type Manifest } from '../manifest/manifest.js';
import { npmRange, rangesIntersect } from '../syntax/ranges.js';
import type { Constraints } from './constraints.js';
import type { Resolution } from './resolution.js';

/** The versions to choose where a range admits them, in place of the newest. */
export class Preferences {
  /** Packages whose pin has given way in a peer conflict. */
  readonly yielding = new Set<string>();
  private readonly pinned = new Map<string, string[]>();
  private readonly askedRanges = new Map<string, string[]>();
  private readonly constraints: Constraints;

  constructor({ seeds, preferred, requests, constraints, isFreed }: Resolution) {
    this.constraints = constraints;
    for (const one of [...seeds, ...preferred]) {
      const { name, version, source } = one;
      // An alias is there to differ from the package's own version.
      const isAlias = 'packageName' in one ? one.packageName !== name : one.aliasOf !== null;
      if (name && version && source.kind === 'registry' && !isAlias && !isFreed(name))
        append(this.pinned, name, version);
    }
    for (const { name, under, version, requirement, asked } of seeds)
      if (version && !under && (asked || requirement?.preference === false)) append(this.askedRanges, name, version);
    for (const { name, lines } of requests)
      for (const { specifier } of lines) append(this.askedRanges, name, npmRange(specifier));
  }

  has(manifest: Manifest): boolean {
    const { name, version } = manifest as { name: string; version: string };
    // pacote reads the manifests of repositories and archives, so their ranges have not been narrowed.
    if (!this.constraints.admits({ packageName: name, version, source: REGISTRY })) return false;
    if (this.yielding.has(name)) return this.suitsAskedPeers(manifest);
    return this.pinned.get(name)?.includes(version) ?? true;
  }

  /** A package's newest version may need a newer peer than the one that is asked for. */
  private suitsAskedPeers({ peerDependencies }: Manifest): boolean {
    const peers = Object.entries(isRecord(peerDependencies) ? peerDependencies : {});
    const verdicts = peers.flatMap(([peer, range]) => {
      const asked = this.askedRanges.get(peer);
      return asked ? rangesIntersect([String(range), ...asked]) : [];
    });
    return verdicts.length > 0 && verdicts.every(Boolean);
  }
}
