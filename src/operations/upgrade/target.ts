// Decides what an upgrade aims for: which packages are free to move, which ranges are crossed, and the set that gives.
import { keepPassing } from '../../bisect/search.js';
import { upgradesBetween } from '../../bisect/upgrades.js';
import { append } from '../../collections.js';
import { usersComment } from '../../model/asking-line.js';
import { FreezeError } from '../../model/errors.js';
import { type Edge, isPeer, type Pin, pinLabel } from '../../model/pin.js';
import { createReporter, type Reporter } from '../../model/reporter.js';
import type { Requirement, SetOption } from '../../model/requirement.js';
import type { VersionList } from '../../model/versions.js';
import type { Template } from '../../template/template.js';
import { someOf } from '../../text/wording.js';
import { isCompiled } from '../compiled.js';
import { readInputs } from '../frozen-file.js';
import type { LockJob } from '../lock-job.js';
import { refuseUnknownNames } from '../package-names.js';
import { type Range, rangesOf } from '../template-ranges.js';
import { lockerOf } from './deadline.js';
import { type HeldUpgrade, heldByConflict } from './held.js';
import { namesThatMend } from './mending.js';
import { asConflict, directPinFinder, type LockedSet, type Locker, UpgradedSets, widened } from './sets.js';

export interface Aims {
  /** The packages to move. The default is all of them. */
  names?: string[];
  /** Also cross the template's ranges. */
  latest?: boolean;
  /** Move only what mends an advisory. */
  vulnerable?: boolean;
}

export interface Target {
  sets: UpgradedSets;
  /** The set with every upgrade. */
  newest: LockedSet;
  ranges: Map<string, Range[]>;
  /** The ranges that cannot be crossed all the way, since the result would not resolve. */
  conflicts: HeldUpgrade[];
}

interface Start {
  /** A job whose earlier result is the current set. */
  job: LockJob;
  current: LockedSet;
  options: readonly SetOption[];
  reporter: Reporter;
  lock: Locker;
}

export async function findTarget(aims: Aims, given: Omit<Start, 'lock'>): Promise<Target> {
  const { job, current, options } = given;
  const start = { ...given, lock: await lockerOf(job, current.set, options) };
  // Only the newest set shows which upgrades mend an advisory. What is said of its other packages does not matter.
  const widest = await targetOf(aims, aims.vulnerable ? { ...start, reporter: createReporter() } : start);
  if (!aims.vulnerable) return widest;
  const names = [...(await namesThatMend({ current: current.set, newest: widest.newest.set }, job, options))];
  if (names.length > 0) return targetOf({ ...aims, names }, start, { keepsCommented: !aims.names?.length });
  const sets = new UpgradedSets(job, [], { ...start, floors: new Map() });
  return { ...widest, sets, newest: current, conflicts: [] };
}

async function targetOf(aims: Aims, start: Start, { keepsCommented = !aims.names?.length } = {}): Promise<Target> {
  const { job, current } = start;
  const { dialect, environment } = job.session;
  refuseUnknownNames(
    aims.names ?? [],
    current.set,
    dialect,
    'a command to test with follows `--`, as in `freeze upgrade -- npm test`',
  );
  const named = new Set(aims.names?.map(dialect.keyOf));
  const { template } = readInputs(job.inputs, job.session);
  const ranges = await rangesOf(template, job.session, job.inputs.inPlace);
  const kept = keepsCommented ? deliberatePins(template, start) : new Set<string>();
  const pinOf = directPinFinder(current.set, dialect, await environment.platform());
  const wanted = new Map([...ranges].filter(([key]) => (named.size === 0 || named.has(key)) && !kept.has(key)));
  if (aims.latest && job.inputs.inPlace && isCompiled(template.files[0], dialect))
    start.reporter.notice('`--latest` does not cross the ranges of the files that this one was compiled from', {
      hint: 'name those with `-r`, and this one with `--output`',
    });
  const newer = aims.latest
    ? await crossable(wanted, { pinOf, isNamed: !keepsCommented }, start)
    : new Map<string, string>();

  const floorsOf = (keys: readonly string[]): Map<string, string> =>
    new Map(keys.map((key) => [key, pinOf(key)?.version as string]));
  const results = new Map<string, LockedSet | FreezeError>();
  const crossing = async (keys: readonly string[]): Promise<LockedSet | FreezeError> => {
    const result =
      results.get(keys.join()) ??
      (await start
        .lock({
          isFreed: (name) => (named.size === 0 || named.has(dialect.keyOf(name))) && !kept.has(dialect.keyOf(name)),
          edit: (lines) => widened(lines, floorsOf(keys), dialect),
        })
        .catch(asConflict));
    results.set(keys.join(), result);
    return result;
  };
  const { kept: crossed, culprits } = await keepPassing({
    ordered: [...newer.keys()],
    needs: () => false,
    test: async (keys) => ((await crossing(keys)) instanceof FreezeError ? 'fails' : 'passes'),
  });
  const newest = await crossing(crossed);
  if (newest instanceof FreezeError) throw newest;

  const newPinOf = directPinFinder(newest.set, dialect, await environment.platform());
  const errorOf = (key: string): FreezeError =>
    [...results].findLast(
      ([keys, result]) => keys.split(',').at(-1) === key && result instanceof FreezeError,
    )?.[1] as FreezeError;
  const conflicts = [...newer].flatMap(([key, wanted]) => {
    const pin = newPinOf(key) as Pin;
    const cause = culprits.has(key)
      ? errorOf(key).message
      : rangeAgainst({ ...pin, version: wanted }, pin, { ...start, current: newest });
    return cause ? heldByConflict(pin, wanted, cause) : [];
  });
  const upgrades = upgradesBetween(current.set, newest.set, dialect);
  // Only the upgrades are freed from here on, so no set has a change that is none of them or of their needs.
  const sets = new UpgradedSets(job, upgrades, { ...start, floors: floorsOf(crossed) });
  return { sets, newest: await sets.resolve(new Map(upgrades.map((one) => [one, one.to]))), ranges, conflicts };
}

/** A resolver that stops short of the newest version does not say why, so the dependents' ranges are asked. */
function rangeAgainst(wanted: Pin, pin: Pin, { job, current }: Start): string | undefined {
  const { dialect, ecosystem } = job.session;
  if (dialect.compareVersions(pin.version as string, wanted.version as string) >= 0) return undefined;
  const excludes = (edge: Edge): boolean =>
    edge.to === pin && (isPeer(edge) || !dialect.anyOf) && !ecosystem.meets(edge.spec, wanted);
  const ranges = current.set.pins.flatMap((dependent) =>
    (dependent.edges ?? []).filter(excludes).map(({ spec }) => `${pinLabel(dependent)} needs \`${spec}\``),
  );
  return ranges[0];
}

/** The pins that were chosen on purpose: those with a patch, and those with a comment and no range to go by. */
function deliberatePins({ requirements }: Template, { job, current, reporter }: Start): Set<string> {
  const isCommented = (line: Requirement): boolean =>
    job.inputs.inPlace && line.version !== null && !line.from && !line.preference && usersComment(line) !== null;
  const reasons = {
    'a comment': requirements.flatMap((line) => (line.name && isCommented(line) ? line.name : [])),
    'a patch': current.set.pins.flatMap(({ name, patches }) => (patches?.length ? name : [])),
  };
  for (const [reason, names] of Object.entries(reasons))
    if (names.length > 0)
      reporter.notice(`these pins have ${reason}, and move only when they are named: ${someOf(names)}`);
  return new Set(Object.values(reasons).flat().map(job.session.dialect.keyOf));
}

/** The newest version of each name whose range excludes that, and can be edited. */
async function crossable(
  ranges: ReadonlyMap<string, Range[]>,
  { pinOf, isNamed }: { pinOf(key: string): Pin | undefined; isNamed: boolean },
  { job, current, options, reporter }: Start,
): Promise<Map<string, string>> {
  const { dialect, environment } = job.session;
  const pins = [...ranges.keys()].flatMap((key) => (pinOf(key)?.source.kind === 'registry' ? (pinOf(key) as Pin) : []));
  const lists = await environment.listVersions(
    pins.map(({ packageName }) => packageName),
    options,
  );
  const newer = new Map<string, string>();
  const passedOver = new Map<string, string[]>();
  for (const { name, packageName, version } of pins) {
    const { latest, unsuitable, pick } = lists.get(packageName) as VersionList;
    const newest = pick('');
    if (latest && unsuitable && dialect.compareVersions(latest, version as string) > 0)
      append(passedOver, unsuitable, `${name} ${latest}`);
    if (!newest || dialect.compareVersions(newest, version as string) <= 0) continue;
    const excluding = ranges.get(dialect.keyOf(name))?.filter(({ line }) => !dialect.admits(line, newest)) ?? [];
    const fixed = excluding.find(({ written }) => written.length === 0);
    const commented = isNamed ? undefined : excluding.find(({ written }) => written.some(({ comment }) => comment));
    const explain = (reason: string, { line }: Range, hint?: string): void =>
      reporter.notice(`${name} ${newest} is not tried, since ${reason}`, { place: line.place, hint });
    if (fixed) explain('its range comes from a setting or a file that freeze does not edit', fixed);
    else if (commented)
      explain('its range has a comment', commented, `name it to try it: \`freeze upgrade --latest ${name}\``);
    else if (excluding.length > 0) newer.set(dialect.keyOf(name), newest);
  }
  for (const [reason, releases] of passedOver)
    reporter.notice(`these versions are not tried, since they are ${reason}: ${someOf(releases, 20)}`);
  const linked = current.set.pins.flatMap((pin) =>
    pin.editable && pin.source.kind === 'path' && pin.edges?.length ? pin.name : [],
  );
  if (linked.length > 0)
    reporter.notice(`\`--latest\` does not cross the ranges in the manifests of ${someOf(linked, 3)}`);
  return newer;
}
