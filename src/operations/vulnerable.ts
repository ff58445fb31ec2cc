// Finds the advisories of some pins, and the least versions that mend them.
import { type Advisory, type AdvisoryAnswer, type AdvisoryQuestion, idsOf } from '../model/advisory.js';
import { FreezeError } from '../model/errors.js';
import type { Pin } from '../model/pin.js';
import type { SetOption } from '../model/requirement.js';
import { someOf } from '../text/wording.js';
import type { Session } from './session.js';

export interface VulnerableRequest {
  /** The set's options, which may name the service. Those of a remote file are passed over. */
  options: readonly SetOption[];
  /** Whether an advisory of a package has to be mended. By default all have. */
  counts?(advisory: Advisory, pin: Pin): boolean;
}

/** One affected release. */
export interface Vulnerable {
  /** Its copies among the pins. */
  pins: [Pin, ...Pin[]];
  /** Each with the least later version that mends it. */
  advisories: (Advisory & { fix: string | null })[];
  /**
   * The least later version with no advisory that counts, or else the least that mends those of this release that count.
   * Null if there is neither, or if none counts.
   */
  fix: string | null;
  /** False where the later versions could not be listed, so that a null does not mean that there is no fix. */
  hasAllVersions: boolean;
}

export interface Vulnerabilities {
  vulnerable: Vulnerable[];
  notCovered: { pin: Pin; reason: string }[];
  /** The service's answer for each of the other pins. */
  answers: Map<Pin, Covered>;
}

type Covered = Exclude<AdvisoryAnswer, { notCovered: string }>;

interface Affected extends AdvisoryQuestion {
  pins: Vulnerable['pins'];
  advisories: Advisory[];
}

const NAMES_A_SERVICE = ['registry', 'index-url', 'extra-index-url'];
const OUTSIDE_REGISTRIES = { vcs: 'it comes from a repository', url: 'it comes from a URL', path: 'it is local' };

/** Throws a `FreezeError` if a service cannot answer, or if a pin from a registry has no version. */
export async function findVulnerable(
  session: Session,
  pins: readonly Pin[],
  { options: given, counts = () => true }: VulnerableRequest,
): Promise<Vulnerabilities> {
  if (session.context.offline)
    throw new FreezeError('network', 'advisories cannot be looked up offline, since new ones appear every day', {
      hint: 'leave out `--offline`',
    });
  const options = serviceOptions(given, session);
  const { affected, ...rest } = await askAbout(pins, options, session);
  const vulnerable = affected.length > 0 ? await withFixes(affected, { options, counts }, session) : [];
  return { ...rest, vulnerable };
}

/** A remote file must not choose who reports on it. `--no-index` says where archives come from, and not what they are. */
function serviceOptions(options: readonly SetOption[], { context }: Session): SetOption[] {
  const naming = options.filter(({ name }) => NAMES_A_SERVICE.includes(name));
  for (const { value, place } of naming.filter(({ remote }) => remote))
    context.reporter.notice(`a remote file cannot choose who reports on it, so its ${value} is passed over`, {
      place,
      hint: 'if you trust that address, name it with `--registry`',
    });
  return naming.filter(({ remote }) => !remote);
}

async function askAbout(
  pins: readonly Pin[],
  options: readonly SetOption[],
  { environment, dialect }: Session,
): Promise<Omit<Vulnerabilities, 'vulnerable'> & { affected: Affected[] }> {
  const published = pins.filter(({ source }) => source.kind === 'registry');
  refuseRanges(published);
  const releases = [
    ...Map.groupBy(published, (pin) => `${dialect.keyOf(pin.packageName)} ${pin.version}`).values(),
  ].map((copies) => {
    const [{ packageName: name, version }] = copies as Affected['pins'];
    return { name, version: version as string, pins: copies as Affected['pins'] };
  });
  const replies = releases.length > 0 ? await environment.listAdvisories(releases, options) : [];
  const notCovered = pins.flatMap((pin) =>
    pin.source.kind === 'registry' ? [] : { pin, reason: OUTSIDE_REGISTRIES[pin.source.kind] },
  );
  const [answers, affected] = [new Map<Pin, Covered>(), [] as Affected[]];
  for (const [index, release] of releases.entries()) {
    const reply = replies[index] as AdvisoryAnswer;
    if ('notCovered' in reply) notCovered.push(...release.pins.map((pin) => ({ pin, reason: reply.notCovered })));
    else for (const pin of release.pins) answers.set(pin, reply);
    if ('advisories' in reply && reply.advisories.length > 0)
      affected.push({ ...release, advisories: reply.advisories });
  }
  // A mistyped address looks like a service that has none of the packages.
  if (releases.length > 0 && answers.size === 0)
    throw new FreezeError('network', `no advisory service knows any of the packages: ${namesOf(releases)}`, {
      hint: 'check the address of the registry, or name one with `--registry URL`',
    });
  return { affected, notCovered, answers };
}

function refuseRanges(pins: readonly Pin[]): void {
  const ranges = pins.filter(({ version }) => version === null);
  if (ranges.length === 0) return;
  throw new FreezeError('incomplete', `only exact versions can be audited, and these have none: ${namesOf(ranges)}`, {
    place: ranges[0]?.requirement?.place,
    hint: 'name a frozen file or a lockfile; `freeze lock` writes one',
  });
}

function namesOf(packages: readonly { name: string }[]): string {
  return someOf(packages.map(({ name }) => name));
}

/**
 * An answer tells only of the advisories of the version that was asked about, and one advisory may return in a later
 * series. So each round asks about the fixes that the last one proposed, until no new one is proposed.
 */
async function withFixes(
  affected: Affected[],
  { options, counts }: Required<VulnerableRequest>,
  session: Session,
): Promise<Vulnerable[]> {
  const laterVersions = await listLaterVersions(affected, options, session);
  const known = new Map<string, Advisory[]>();
  for (;;) {
    const unasked = new Map<string, AdvisoryQuestion>();
    const vulnerable = affected.map((release) => {
      const advisoriesOf = (version: string): Advisory[] => {
        const key = `${release.name} ${version}`;
        if (!known.has(key)) unasked.set(key, { name: release.name, version });
        return known.get(key) ?? [];
      };
      return fixesOf(release, { ...laterVersions(release), advisoriesOf, counts });
    });
    if (unasked.size === 0) return vulnerable;
    const replies = await askAboutFixes([...unasked.values()], options, session);
    [...unasked.keys()].forEach((key, index) => known.set(key, replies[index] ?? []));
  }
}

interface Candidates {
  /** From the least up. */
  versions: string[];
  hasAllVersions: boolean;
}

function fixesOf(
  { pins, advisories }: Affected,
  search: Candidates & Pick<Required<VulnerableRequest>, 'counts'> & { advisoriesOf(version: string): Advisory[] },
): Vulnerable {
  const leastWithout = (isUnwanted: (advisory: Advisory) => boolean): string | null => {
    let open = advisories.filter(isUnwanted);
    if (open.length === 0) return null;
    for (const version of search.versions) {
      if (!open.every((advisory) => advisory.mayBeFixedIn(version))) continue;
      open = search.advisoriesOf(version).filter(isUnwanted);
      if (open.length === 0) return version;
    }
    return null;
  };
  const counts = (advisory: Advisory): boolean => search.counts(advisory, pins[0]);
  return {
    pins,
    advisories: advisories.map((advisory) => ({ ...advisory, fix: leastWithout(isOneOf([advisory])) })),
    fix: leastWithout(counts) ?? leastWithout(isOneOf(advisories.filter(counts))),
    hasAllVersions: search.hasAllVersions,
  };
}

function isOneOf(advisories: readonly Advisory[]): (advisory: Advisory) => boolean {
  const ids = new Set(advisories.flatMap(idsOf));
  return (advisory) => idsOf(advisory).some((id) => ids.has(id));
}

/** The findings stand even if this fails, so a failure is only a warning. */
async function askAboutFixes(
  fixes: AdvisoryQuestion[],
  options: readonly SetOption[],
  { environment, context }: Session,
): Promise<Advisory[][]> {
  const warn = (unconfirmed: AdvisoryQuestion[], hint?: string): void => {
    const labels = someOf(unconfirmed.map(({ name, version }) => `${name} ${version}`));
    context.reporter.warn(`these are named as fixes, but their own advisories are not known: ${labels}`, { hint });
  };
  try {
    const replies = await environment.listAdvisories(fixes, options);
    const unconfirmed = fixes.filter((_, index) => 'notCovered' in (replies[index] as AdvisoryAnswer));
    if (unconfirmed.length > 0) warn(unconfirmed);
    return replies.map((reply) => ('advisories' in reply ? reply.advisories : []));
  } catch (error) {
    if (!(error instanceof FreezeError)) throw error;
    warn(fixes, error.message);
    return [];
  }
}

/** Where the registry lists no versions, those that the advisories name are the only ones known. */
async function listLaterVersions(
  affected: Affected[],
  options: readonly SetOption[],
  { environment, dialect: { compareVersions }, context }: Session,
): Promise<(release: Affected) => Candidates> {
  const names = [...new Set(affected.map(({ name }) => name))];
  const lists = await environment.listVersions(names, options).catch((error: unknown) => {
    if (!(error instanceof FreezeError)) throw error;
    context.reporter.warn(`the later versions could not be listed: ${error.message}`, { hint: error.hint });
  });
  return ({ name, version: current, advisories }) => {
    const listed = lists?.get(name)?.versions ?? [];
    if (listed.length === 0)
      return { versions: advisories.flatMap(({ fixedIn }) => fixedIn).sort(compareVersions), hasAllVersions: false };
    const takesPrereleases = listed.some((one) => one.isPrerelease && compareVersions(one.version, current) === 0);
    const versions = listed
      .filter(
        ({ isPrerelease, deprecated }) => (takesPrereleases || !isPrerelease) && !deprecated?.startsWith('yanked'),
      )
      .flatMap(({ version }) => (compareVersions(version, current) > 0 ? version : []));
    return { versions, hasAllVersions: true };
  };
}
