// Finds a passing set of upgrades to which no other can be added.
import { reachable } from '../collections.js';
import { findCulprits, keepPassing, narrow, type Verdict } from './search.js';
import { orderSteps } from './steps.js';
import type { Upgrade } from './upgrades.js';

/** The upgrades to make, each with the version to go up to. */
export type Selection = ReadonlyMap<Upgrade, string>;

/** Upgrades that can only be made together. The first is the one to name. */
type Step = readonly Upgrade[];

export interface SearchedSets {
  needs: ReadonlyMap<Upgrade, readonly Upgrade[]>;
  /** Runs the command on a selection's set. A set that has been run is not run again. */
  test(selection: Selection): Promise<Verdict>;
  /** The version that an upgrade's package has in a selection's set; undefined if that cannot be resolved. */
  versionsIn(selection: Selection): Promise<((upgrade: Upgrade) => string) | undefined>;
  seriesOf(version: string): string;
  /** The versions after `from`, oldest first, and `to` last. */
  versionsOf(upgrade: Upgrade): Promise<string[]>;
}

/** Why an upgrade was not made. */
export type Hold =
  /** `selection` is the smallest that was seen to fail, and `partners` are the other upgrades that this takes. */
  | { upgrade: Upgrade; version: string; selection: Selection; partners: Upgrade[] }
  | { upgrade: Upgrade; needs: Upgrade };

/** The empty selection must pass. The result's selection has been run, and has passed. */
export async function searchUpgrades(
  upgrades: readonly Upgrade[],
  sets: SearchedSets,
): Promise<{ selection: Selection; holds: Hold[] }> {
  const search = new UpgradeSearch(upgrades, sets);
  await search.run();
  return { selection: search.selection, holds: await search.explain() };
}

class UpgradeSearch {
  selection: Selection = new Map();
  private readonly steps: Step[];
  private readonly closures = new Map<Step, Set<Upgrade>>();
  /** The steps that fail, each with the oldest version that does. */
  private readonly culprits = new Map<Step, string>();
  /** The upgrades that were set aside without a run, each with the failing one that it needs. */
  private readonly blocked = new Map<Upgrade, Upgrade>();

  constructor(
    upgrades: readonly Upgrade[],
    private readonly sets: SearchedSets,
  ) {
    const needsOf = (upgrade: Upgrade): readonly Upgrade[] => sets.needs.get(upgrade) ?? [];
    const steps = orderSteps(upgrades, needsOf).map((step) => step.toSorted((a, b) => +b.isDirect - +a.isDirect));
    for (const step of steps) this.closures.set(step, reachable(step, needsOf));
    // Most failures come with a new major version, so with those last the later searches are short.
    const risky = new Set(steps.filter((step) => [...this.closureOf(step)].some(({ isMajor }) => isMajor)));
    this.steps = steps.toSorted((a, b) => +risky.has(a) - +risky.has(b));
  }

  async run(): Promise<void> {
    let queue = new Map(this.steps.map((step) => [step, wholly(step)]));
    do {
      const found = await this.take(queue);
      for (const step of found) if (!(await this.takeWithDependents(step))) await this.takeNewestPassing(step);
      queue = await this.unblocked();
    } while (queue.size > 0 || (await this.retryCulprits()));
  }

  async explain(): Promise<Hold[]> {
    const versionOf = await this.sets.versionsIn(this.selection);
    const isShort = (upgrade: Upgrade): boolean => versionOf?.(upgrade) !== upgrade.to;
    const holds: Hold[] = [];
    for (const [step, version] of this.culprits)
      if (isShort(leadOf(step))) holds.push({ upgrade: leadOf(step), version, ...(await this.causeOf(step, version)) });
    const named = new Set(holds.map(({ upgrade }) => upgrade));
    for (const [upgrade, needs] of this.blocked)
      if (isShort(upgrade) && !named.has(upgrade)) holds.push({ upgrade, needs });
    return holds;
  }

  /** Adds what passes of the queue, and returns the steps that do not. */
  private async take(queue: ReadonlyMap<Step, Selection>): Promise<Step[]> {
    const selectionWith = (steps: readonly Step[]): Selection =>
      joined(this.selection, ...steps.map((step) => queue.get(step) as Selection));
    const { kept, culprits } = await keepPassing({
      ordered: [...queue.keys()],
      needs: (step, other) => this.closureOf(step).has(leadOf(other)),
      test: (steps) => this.sets.test(selectionWith(steps)),
    });
    this.selection = selectionWith(kept);
    for (const [step, dependents] of culprits) {
      this.culprits.set(step, queue.get(step)?.get(leadOf(step)) as string);
      for (const upgrade of [...step.slice(1), ...dependents.flat()]) this.blocked.set(upgrade, leadOf(step));
    }
    return [...culprits.keys()];
  }

  /** A new version may break the old versions of its dependents, and suit their new ones. */
  private async takeWithDependents(step: Step): Promise<boolean> {
    const dependents = [...this.blocked].flatMap(([upgrade, cause]) => (cause === leadOf(step) ? upgrade : []));
    const others = dependents.filter((upgrade) => !step.includes(upgrade));
    return others.length > 0 && this.takeIfPassing(step, wholly([...step, ...others]));
  }

  private async takeIfPassing(culprit: Step, more: Selection): Promise<boolean> {
    if ((await this.sets.test(joined(this.selection, more))) !== 'passes') return false;
    this.selection = joined(this.selection, more);
    return this.culprits.delete(culprit);
  }

  private async takeNewestPassing(step: Step): Promise<void> {
    const current = this.selection.get(leadOf(step)) ?? leadOf(step).from;
    const untried = await this.versionsAbove(leadOf(step));
    const versions = untried.slice(0, untried.indexOf(this.culprits.get(step) as string) + 1);
    const selectionAt = (count: number): Selection => joined(this.selection, upTo(step, versions[count - 1] as string));
    const passes = async (count: number): Promise<boolean> => (await this.sets.test(selectionAt(count))) === 'passes';
    const { passing, failing } = await narrowBySeries(
      [current, ...versions].map((one) => this.sets.seriesOf(one)),
      passes,
    );
    if (passing > 0) this.selection = selectionAt(passing);
    if (failing > 0) this.culprits.set(step, versions[failing - 1] as string);
  }

  /** For each step that was set aside, its newest version that brings no failing release along. This takes no run. */
  private async unblocked(): Promise<Map<Step, Selection>> {
    const failing = new Map<Upgrade, string[]>();
    for (const [step, version] of this.culprits) {
      const versions = await this.sets.versionsOf(leadOf(step));
      failing.set(leadOf(step), versions.slice(versions.indexOf(version)));
    }
    const queue = new Map<Step, Selection>();
    for (const step of this.steps) {
      if (this.culprits.has(step) || !this.blocked.has(leadOf(step))) continue;
      const versions = await this.versionsAbove(leadOf(step));
      const isClear = async (count: number): Promise<Verdict> => {
        const versionOf = await this.sets.versionsIn(joined(this.selection, upTo(step, versions[count - 1] as string)));
        const hasFailing = !versionOf || [...failing].some(([upgrade, bad]) => bad.includes(versionOf(upgrade)));
        return hasFailing ? 'fails' : 'passes';
      };
      if (versions.length === 0) continue;
      const isWhole = (await isClear(versions.length)) === 'passes';
      const count = isWhole ? versions.length : (await narrow(versions.length, isClear)).passing;
      if (count > 0) queue.set(step, upTo(step, versions[count - 1] as string));
    }
    return queue;
  }

  /** An upgrade that failed early may pass beside the ones that came later. */
  private async retryCulprits(): Promise<boolean> {
    let isAnyTaken = false;
    for (const step of [...this.culprits.keys()])
      isAnyTaken = (await this.takeIfPassing(step, wholly(step))) || isAnyTaken;
    return isAnyTaken;
  }

  /** Tells a version that fails by itself from one that fails only together with other upgrades. */
  private async causeOf(step: Step, version: string): Promise<{ selection: Selection; partners: Upgrade[] }> {
    const selectionWith = (upgrades: Iterable<Upgrade>): Selection => {
      const taken = reachable(upgrades, (upgrade) => this.sets.needs.get(upgrade) ?? []);
      const wanted = ([upgrade]: [Upgrade, string]): boolean => taken.has(upgrade) || this.closureOf(step).has(upgrade);
      return joined(new Map([...this.selection].filter(wanted)), upTo(step, version));
    };
    const test = async (upgrades: Iterable<Upgrade>): Promise<Verdict> =>
      (await this.sets.test(selectionWith(upgrades))) === 'passes' ? 'passes' : 'fails';
    const others = this.steps
      .flat()
      .filter((upgrade) => this.selection.has(upgrade) && !this.closureOf(step).has(upgrade));
    if ((await test([])) === 'fails') return { selection: selectionWith([]), partners: [] };
    if ((await test(others)) === 'passes') return { selection: joined(this.selection, wholly(step)), partners: [] };
    const { culprits } = await findCulprits({ ordered: others, closureOf: (some) => new Set(some), test });
    return { selection: selectionWith(culprits), partners: culprits };
  }

  private async versionsAbove(upgrade: Upgrade): Promise<string[]> {
    const versions = await this.sets.versionsOf(upgrade);
    return versions.slice(versions.indexOf(this.selection.get(upgrade) ?? '') + 1);
  }

  private closureOf(step: Step): Set<Upgrade> {
    return this.closures.get(step) as Set<Upgrade>;
  }
}

/**
 * How many of the versions after the current one pass, given the series of all and that the last one fails. Most breaks come with a new
 * series, so the ends of the series are tried first, and then the first version of the one that fails.
 */
async function narrowBySeries(
  series: readonly string[],
  passes: (count: number) => Promise<boolean>,
): Promise<{ passing: number; failing: number }> {
  let [passing, failing] = [0, series.length - 1];
  const narrowTo = async (isCandidate: (count: number) => boolean): Promise<void> => {
    const inside = [...series.keys()].filter((count) => count > passing && count < failing);
    const counts = [passing, ...inside.filter(isCandidate), failing];
    const found = await narrow(counts.length - 1, async (at) =>
      (await passes(counts[at] as number)) ? 'passes' : 'fails',
    );
    [passing, failing] = [counts[found.passing] as number, counts[found.failing] as number];
  };
  await narrowTo((count) => series[count] !== series[count + 1]);
  await narrowTo((count) => count === passing + 1 && series[count] !== series[count - 1]);
  await narrowTo(() => true);
  return { passing, failing };
}

function leadOf(step: Step): Upgrade {
  return step[0] as Upgrade;
}

function wholly(upgrades: readonly Upgrade[]): Selection {
  return new Map(upgrades.map((upgrade) => [upgrade, upgrade.to]));
}

/** Packages that are released under one version number go to that version too. The resolver moves the others as needed. */
function upTo(step: Step, version: string): Selection {
  const { to } = leadOf(step);
  if (version === to) return wholly(step);
  return new Map(step.filter((upgrade) => upgrade.to === to).map((upgrade) => [upgrade, version]));
}

function joined(...selections: Selection[]): Selection {
  return new Map(selections.flatMap((selection) => [...selection]));
}
