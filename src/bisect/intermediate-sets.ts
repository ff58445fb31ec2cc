import { append, reachable } from '../collections.js';
import type { PinChange } from '../diff/describe.js';
import type { Ecosystem } from '../model/ecosystem.js';
import { type Draft, type Edge, identityOf, modificationsKey, type Pin } from '../model/pin.js';
import { orderSteps } from './steps.js';

/** Changes that can only be made together. */
export type Step = PinChange[];

type SetName = 'before' | 'after';
const OTHER = { before: 'after', after: 'before' } as const;

/** Builds the sets that a bisect tests: the good set (`before`), with some of the bad set's changes applied. */
export class IntermediateSets {
  /** All steps, ordered so that each comes after the steps that it needs. */
  readonly steps: Step[];
  /** For each of the two sets, one copy of every release, by the release's identity. */
  private readonly releases: Record<SetName, Map<string, Pin>>;
  /** The change that adds or removes a release, by the identity of that release. */
  private readonly changeOf = new Map<string, PinChange>();
  /** The changes that replace one release with another, by `moveKey`. */
  private readonly moves = new Map<string, PinChange>();
  private readonly needs = new Map<PinChange, PinChange[]>();
  private readonly stepOf = new Map<PinChange, Step>();

  constructor(
    private readonly sets: Record<SetName, readonly Pin[]>,
    changes: readonly PinChange[],
    private readonly rules: Pick<Ecosystem, 'meets'> & { keyOf(name: string): string },
  ) {
    const byIdentity = (pins: readonly Pin[]): Map<string, Pin> =>
      new Map(pins.toSorted((a, b) => b.under.length - a.under.length).map((pin) => [idOf(pin), pin]));
    this.releases = { before: byIdentity(sets.before), after: byIdentity(sets.after) };
    for (const which of ['before', 'after'] as const) {
      for (const change of changes) {
        const pin = change[which];
        if (pin && !this.releases[OTHER[which]].has(idOf(pin))) this.changeOf.set(idOf(pin), change);
      }
    }
    // The loop runs in reverse, so that the first of two changes between the same releases wins.
    for (const change of changes.toReversed()) {
      const { before, after } = change;
      if (before && after && idOf(before) !== idOf(after)) this.moves.set(moveKey(before, after), change);
    }
    for (const which of ['before', 'after'] as const)
      for (const pin of this.releases[which].values()) this.noteNeeds(pin, which);
    this.steps = orderSteps(changes, (change) => this.needs.get(change) ?? []);
    for (const step of this.steps) for (const change of step) this.stepOf.set(change, step);
  }

  closureOf(steps: Iterable<Step>): Set<Step> {
    return reachable(steps, (step) =>
      step.flatMap((change) => this.needs.get(change) ?? []).map((change) => this.stepOf.get(change) as Step),
    );
  }

  /** The top-level pins of the set in which just these steps are applied. Their edges lead to the rest of the set. */
  topLevelPins(steps: ReadonlySet<Step>): Pin[] {
    const isMade = (change: PinChange): boolean => steps.has(this.stepOf.get(change) as Step);
    const copies = new Map<string, Draft<Pin>>();
    const copyOf = (pin: Pin): Pin => {
      if (!copies.has(idOf(pin))) copies.set(idOf(pin), { ...pin, under: '', edges: [] });
      return copies.get(idOf(pin)) as Pin;
    };
    const [old, now] = [this.sets.before, this.sets.after].map(
      (pins) => new Map(pins.flatMap((pin) => (pin.under ? [] : [[this.rules.keyOf(pin.name), pin]]))),
    );
    const topLevel = [...new Set([...(old?.keys() ?? []), ...(now?.keys() ?? [])])].flatMap((key) => {
      const pin = this.choose(old?.get(key), now?.get(key), isMade);
      return pin ? { name: pin.name, to: copyOf(pin) } : [];
    });
    for (const [id, pin] of copies) {
      const [was, is] = [this.releases.before.get(id), this.releases.after.get(id)];
      pin.edges = ((was ?? is)?.edges ?? []).map((edge): Edge => {
        const counterpart = was && is?.edges?.find(({ name }) => name === edge.name);
        const to = counterpart
          ? this.choose(edge.to ?? undefined, counterpart.to ?? undefined, isMade)
          : this.follow(edge, was ? 'before' : 'after', isMade);
        return { ...edge, to: to ? copyOf(to) : null };
      });
    }
    // An alias and its package are one release under two names.
    return topLevel.map(({ name, to }) => (to.name === name ? to : { ...to, name }));
  }

  /** Picks the old or the new pin of one dependency, according to whether its change is applied. */
  private choose(was: Pin | undefined, is: Pin | undefined, isMade: (change: PinChange) => boolean): Pin | undefined {
    const direct = was && is && this.moves.get(moveKey(was, is));
    const change = direct || (is && this.changeOf.get(idOf(is))) || (was && this.changeOf.get(idOf(was)));
    if (!change) return was ?? is;
    return isMade(change) ? is : was;
  }

  /**
   * Resolves an edge of a dependent that only one of the two sets has. The edge takes the other set's version if the
   * applied steps select that version and the range admits it.
   */
  private follow({ to, spec, kind }: Edge, which: SetName, isMade: (change: PinChange) => boolean): Pin | undefined {
    const change = to && this.changeOf.get(idOf(to));
    if (!change || isMade(change) === (which === 'after')) return to ?? undefined;
    const other = change[OTHER[which]];
    return other && this.rules.meets(spec, other) ? other : kind === 'optionalPeer' ? undefined : to;
  }

  /**
   * Records which changes depend on each other. A new version needs the changes that its ranges call for, and an old
   * version must be replaced before a dependency that it cannot do without.
   */
  private noteNeeds(pin: Pin, which: SetName): void {
    const own = this.changeOf.get(idOf(pin));
    for (const { to, spec, kind, name } of pin.edges ?? []) {
      const change = to && this.changeOf.get(idOf(to));
      const other = change?.[OTHER[which]];
      if (!change || change === own || (other ? this.rules.meets(spec, other) : kind === 'optionalPeer')) continue;
      // An unchanged dependent may switch from a removed version to an added one, which ties those two changes.
      const counterpart = own
        ? undefined
        : this.releases[OTHER[which]].get(idOf(pin))?.edges?.find((edge) => edge.name === name)?.to;
      const partner = own ?? (counterpart ? this.changeOf.get(idOf(counterpart)) : undefined);
      if (!partner || partner === change) continue;
      if (which === 'after') append(this.needs, partner, change);
      else append(this.needs, change, partner);
    }
  }
}

function moveKey(from: Pin, to: Pin): string {
  return `${idOf(from)}\n${idOf(to)}`;
}

/** Two archives at one address, or one version with other content, are told apart by their hashes and patches. */
function idOf(pin: Pin): string {
  return `${identityOf(pin)} ${pin.source.kind === 'vcs' ? '' : (pin.hashes[0] ?? '')} ${modificationsKey(pin)}`;
}
