// Resolves the sets of an upgrade: the current one with some packages free to move.
import type { Selection } from '../../bisect/upgrade-search.js';
import type { Upgrade } from '../../bisect/upgrades.js';
import type { ComparedSet } from '../../diff/naming.js';
import type { Dialect } from '../../model/dialect.js';
import { FreezeError } from '../../model/errors.js';
import { stateOf } from '../../model/package.js';
import type { Pin } from '../../model/pin.js';
import type { Requirement } from '../../model/requirement.js';
import { REGISTRY } from '../../model/source.js';
import { renderFrozenFile, type Writing } from '../frozen-file.js';
import { type Freedom, type LockJob, resolveLock } from '../lock-job.js';

/** A resolved set, and its frozen file. */
export interface LockedSet {
  set: ComparedSet;
  text: string;
}

export type Locker = (freedom: Freedom) => Promise<LockedSet>;

export async function lockSet(
  job: LockJob,
  freedom: Freedom,
  held?: Writing['held'],
): Promise<LockedSet & { writing: Writing }> {
  const writing = { ...(await resolveLock(job, freedom)), held };
  const { text, set } = await renderFrozenFile(writing, job.options, job.session);
  return { set: { ...set, dir: job.session.environment.dir }, text, writing };
}

/** The error, if it says that no set fits. Any other failure, such as a registry's, says nothing of an upgrade. */
export function asConflict(error: unknown): FreezeError {
  if (error instanceof FreezeError && ['conflict', 'resolution', 'incomplete'].includes(error.code)) return error;
  throw error;
}

/** The copy that the project itself loads, by the key of its name. */
export function directPinFinder(
  { pins }: ComparedSet,
  { keyOf }: Dialect,
  applies: (marker: string | null) => boolean,
): (key: string) => Pin | undefined {
  const byName = Map.groupBy(
    pins.filter(({ under }) => under === ''),
    ({ name }) => keyOf(name),
  );
  return (key) => byName.get(key)?.find(({ marker }) => applies(marker)) ?? byName.get(key)?.[0];
}

/** Lets each crossed name's lines admit any version from its pin on. A version that a line rules out by name stays out. */
export function widened(
  lines: Requirement[],
  floors: ReadonlyMap<string, string>,
  { keyOf, admits }: Dialect,
): Requirement[] {
  return lines.map((line) => {
    const floor = floors.get(keyOf(line.name ?? ''));
    if (floor === undefined || line.constraint || line.preference || !admits(line, floor)) return line;
    const specifier = [`>=${floor.replace(/\+.*/, '')}`, ...(line.specifier.match(/!=[^,]+/g) ?? [])].join(',');
    return { ...line, specifier, version: null, hashes: [], text: `${line.name}${specifier}` };
  });
}

/** The sets between the current one and the one with every upgrade. */
export class UpgradedSets {
  private readonly byName: Map<string, Upgrade[]>;

  /** `floors` has the pinned version of each name whose range may be crossed. */
  constructor(
    private readonly job: LockJob,
    readonly upgrades: readonly Upgrade[],
    private readonly ends: { current: LockedSet; lock: Locker; floors: ReadonlyMap<string, string> },
  ) {
    this.byName = Map.groupBy(upgrades, ({ name }) => job.session.dialect.keyOf(name));
  }

  async resolve(selection: Selection): Promise<LockedSet> {
    const { current, lock, floors } = this.ends;
    const { dialect } = this.job.session;
    const isWhole = (upgrade: Upgrade): boolean => selection.get(upgrade) === upgrade.to;
    if (selection.size === 0) return current;
    const freed = new Set([...selection.keys()].map(({ name }) => dialect.keyOf(name)));
    const capped = [...freed].map((key) => this.byName.get(key) as Upgrade[]).filter((group) => !group.every(isWhole));
    const { set, text } = await lock({
      isFreed: (name) => freed.has(dialect.keyOf(name)),
      edit: (lines) => [
        ...widened(lines, new Map([...floors].filter(([key]) => freed.has(key))), dialect),
        ...capped.flatMap((group) => this.constraintOn(group, selection, lines[0] as Requirement)),
      ],
    });
    return { set, text };
  }

  /** The version that an upgrade's package has in a set. Of several copies, it is the newest up to the upgrade's own. */
  versionIn({ pins }: { pins: readonly Pin[] }, { name, from, to, isDirect, after }: Upgrade): string {
    const { keyOf, compareVersions } = this.job.session.dialect;
    const copies = pins.filter((pin) => keyOf(pin.name) === keyOf(name) && (!isDirect || pin.under === after.under));
    const known = this.ends.current.set.pins.filter((pin) => pin.name === name).map(stateOf);
    const all = copies.flatMap((pin) => stateOf(pin) ?? []);
    // While the old copy is there, the set's other old copies say nothing of this upgrade.
    const states = isDirect || !all.includes(from) ? all : all.filter((state) => !known.includes(state));
    if (states.includes(to)) return to;
    if (after.source.kind !== 'registry') return from;
    const between = states.filter((state) => compareVersions(state, from) > 0 && compareVersions(state, to) < 0);
    return between.sort(compareVersions).at(-1) ?? from;
  }

  /** Holds each of a name's upgrades at its selected version, and leaves the name's other copies as they are. */
  private constraintOn(group: Upgrade[], selection: Selection, model: Requirement): Requirement[] {
    const { anyOf } = this.job.session.dialect;
    const { name, packageName, source } = (group[0] as Upgrade).after;
    if (source.kind !== 'registry') return [];
    const stretches = group.map((upgrade) => `>=${upgrade.from},<=${selection.get(upgrade) ?? upgrade.from}`);
    const others = this.ends.current.set.pins.flatMap((pin) =>
      pin.name === name && pin.version ? `==${pin.version}` : [],
    );
    const specifier = anyOf ? anyOf([...stretches, ...others]) : `<=${selection.get(group[0] as Upgrade)}`;
    return [constraintLine(model, packageName, specifier)];
  }
}

/** A constraint of freeze's own, in the layer and at the place of one of the template's lines. */
export function constraintLine({ layer, place, comesFrom }: Requirement, name: string, specifier: string): Requirement {
  return {
    ...{ name, aliasOf: null, extras: [], specifier, version: null, source: REGISTRY, location: null },
    ...{ editable: false, marker: null, under: [], hashes: [], override: false, allowScripts: false },
    ...{ patches: [], with: [], without: [], buildOptions: [], leftOut: [], constraint: true, preference: false },
    ...{ text: name + specifier, comment: null, comesFrom, layer, place },
  };
}
