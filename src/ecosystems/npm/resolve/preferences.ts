import { append } from '../../../collections.js';
import { isPinnedByUser } from '../../../model/pin.js';
import { REGISTRY } from '../../../model/source.js';
import { recordOf } from '../../../parser/values.js';
import type { Manifest } from '../manifest/manifest.js';
import { npmRange, rangesIntersect } from '../syntax/ranges.js';
import { slotOf } from '../tree/node.js';
import type { Constraints } from './constraints.js';
import type { Resolution } from './resolution.js';

/** The versions to choose where a range admits them, in place of the newest. */
export class Preferences {
  /** The packages whose pin was dropped to end a peer conflict. */
  readonly released = new Set<string>();
  private readonly pinned = new Map<string, string[]>();
  private readonly askedRanges = new Map<string, string[]>();
  private readonly constraints: Constraints;

  constructor(
    { locked, overridden, preferred, ranges, met, constraints, isFreed }: Resolution,
    patched: readonly { name: string; version: string }[],
  ) {
    this.constraints = constraints;
    for (const { name, packageName, version, source } of [...locked, ...overridden, ...preferred]) {
      // An alias is there to differ from the package's own version, and so says nothing of that.
      if (version && source.kind === 'registry' && name === packageName && !isFreed(name))
        append(this.pinned, name, version);
    }
    for (const { name, version } of patched) if (!isFreed(name)) append(this.pinned, name, version);
    for (const node of locked)
      if (node.version && !node.under && (met.has(slotOf(node)) || isPinnedByUser(node)))
        append(this.askedRanges, node.name, node.version);
    for (const { name, requirements } of ranges)
      for (const { specifier } of requirements) append(this.askedRanges, name, npmRange(specifier));
  }

  has(manifest: Manifest): boolean {
    const { name, version } = manifest as { name: string; version: string };
    // pacote reads the manifests of repositories and archives, so their ranges have not been narrowed.
    if (!this.constraints.admits({ packageName: name, version, source: REGISTRY })) return false;
    if (this.released.has(name)) return this.suitsAskedPeers(manifest);
    return this.pinned.get(name)?.includes(version) ?? true;
  }

  /** A package's newest version may need a newer peer than the one that is asked for. */
  private suitsAskedPeers({ peerDependencies }: Manifest): boolean {
    const peers = Object.entries(recordOf(peerDependencies));
    const verdicts = peers.flatMap(([peer, range]) => {
      const asked = this.askedRanges.get(peer);
      return asked ? rangesIntersect([String(range), ...asked]) : [];
    });
    return verdicts.length > 0 && verdicts.every(Boolean);
  }
}
