import { compareText, mapLimited } from '../collections.js';
import type { Chain } from '../diff/chains.js';
import { type Advisory, idsOf, SEVERITIES, type Severity } from '../model/advisory.js';
import { FreezeError } from '../model/errors.js';
import { stateOf } from '../model/package.js';
import type { Pin } from '../model/pin.js';
import { createReporter } from '../model/reporter.js';
import { loadFiles } from '../template/load.js';
import { readTemplate } from '../template/template.js';
import { maskCredentials } from '../text/credentials.js';
import { someOf } from '../text/wording.js';
import { type Acceptance, acceptanceFinder, acceptedBy, readAcceptances } from './acceptances.js';
import { type SetWithTemplate, openSetWithTemplate } from './set-with-template.js';
import { chainsOfSet } from './dependents.js';
import { type DeclaredRange, rangesFinder, type TestedRange } from './pin-ranges.js';
import { type CommonOptions, noteAssumption, openRequirements, operate, type Outcome } from './session.js';
import { optionsOfFlags } from './set-options.js';
import { findVulnerable, type Vulnerabilities, type Vulnerable } from './vulnerable.js';

export interface AuditOptions extends CommonOptions {
  /** Requirements files, or one lockfile, folder, URL or `GITREV:path`. The default is the project's own. */
  requirements?: string[];
  /** The least severity to report. An advisory of unknown severity is always reported. */
  level?: Severity;
  /** Further files whose `# freeze: accept` notes count. */
  accept?: string[];
  /** The registries to ask, each as `URL` or `@scope=URL`. */
  registries?: string[];
  omit?: 'dev'[];
}

export interface Fix {
  /** The least version that mends it. */
  version: string | null;
  /** The status is `unknown` where the versions could not be listed, and `none` where none of them is known to mend it. */
  status: 'found' | 'none' | 'unknown';
  /** Whether all the ranges admit that version; null if there is none, or if a range is not known. */
  admitted: boolean | null;
  excludedBy: DeclaredRange[];
}

export interface AuditedAdvisory extends Pick<Advisory, 'id' | 'aliases' | 'title' | 'url'> {
  severity: Severity | 'unknown';
  /** The status is `expired` where a note accepted it until a day that has passed. */
  status: 'open' | 'accepted' | 'expired';
  note: { until: string; reason: string; file: string; line: number } | null;
  fix: Fix;
}

export interface AuditedPackage {
  name: string;
  version: string;
  advisories: AuditedAdvisory[];
  /** For all its advisories that are not accepted; null if all are. */
  fix: Fix | null;
  ranges: DeclaredRange[];
  chains: Chain[];
}

export interface Audit {
  /** The releases with an advisory, the most severe first. */
  packages: AuditedPackage[];
  notCovered: { name: string; version: string | null; reason: string }[];
  /** How many releases a service answered for. */
  audited: number;
  /** How many advisories are open or expired. */
  findings: number;
  accepted: number;
  belowLevel: number;
}

export type AuditResult = Audit & Outcome;

/** Lists the known advisories of a set. Throws a `FreezeError` if a service cannot answer. */
export function audit(options: AuditOptions = {}): Promise<AuditResult> {
  return operate(options, async (context) => {
    const { level = SEVERITIES[0] } = options;
    if (!SEVERITIES.includes(level))
      throw new FreezeError('usage', `\`${level}\` is not a severity`, { hint: `use ${SEVERITIES.join(', ')}` });
    const audited = await openSetWithTemplate(
      options,
      optionsOfFlags({ registries: options.registries }, context),
      context,
    );
    const { session, set, pins } = audited;
    noteAssumption(session);
    const acceptances = await acceptancesOf(audited, options.accept);
    const isAccepted = acceptedBy(acceptances, session.dialect);
    const reachesLevel = (advisory: Advisory): boolean => rankOf(severityOf(advisory)) >= rankOf(level);
    const found = await findVulnerable(session, pins, {
      options: set.options,
      counts: (advisory, pin) => reachesLevel(advisory) && !isAccepted(pin, advisory),
    });
    noteUnmatched(acceptances, found, audited);

    const shown = found.vulnerable
      .map((one) => ({ ...one, advisories: one.advisories.filter(reachesLevel) }))
      .filter(({ advisories }) => advisories.length > 0);
    const packages = shown.length > 0 ? await describe(shown, { ...found, acceptances }, audited) : [];
    const listed = packages.flatMap(({ advisories }) => advisories);
    if (options.level && listed.some(({ severity }) => severity === 'unknown'))
      context.reporter.notice('`--level` does not hide the advisories for which the service gives no severity');
    const accepted = listed.filter(({ status }) => status === 'accepted').length;
    return {
      packages,
      notCovered: notCoveredOf(found),
      audited: new Set(found.answers.values()).size,
      findings: listed.length - accepted,
      accepted,
      belowLevel: found.vulnerable.flatMap(({ advisories }) => advisories).length - listed.length,
    };
  });
}

async function acceptancesOf({ session, source, template }: SetWithTemplate, named?: string[]): Promise<Acceptance[]> {
  const { dialect, context } = session;
  // The source has been read once, and has given its warnings.
  const own = readTemplate(source.files, dialect, { ...context, reporter: createReporter() });
  const further = readTemplate(await loadFiles(await openRequirements(named, context), context), dialect, context);
  return [
    ...readAcceptances({ files: [...(template?.files ?? []), ...own.files] }, session),
    ...readAcceptances(further, session, { takesRemote: true }),
  ];
}

/** A note on a package that was left out, or that no service covers, may still be needed. */
function noteUnmatched(
  acceptances: Acceptance[],
  { answers }: Vulnerabilities,
  { set, session }: SetWithTemplate,
): void {
  const find = acceptanceFinder(acceptances, session.dialect);
  const matched = new Set<Acceptance>();
  const otherIds = new Map<Acceptance, string[]>();
  for (const pin of set.pins) {
    const advisories = answers.get(pin)?.advisories;
    for (const note of find(pin)) {
      if (advisories?.some((one) => idsOf(one).includes(note.id.toLowerCase())) !== false) matched.add(note);
      otherIds.set(note, [...(otherIds.get(note) ?? []), ...(advisories ?? []).map(({ id }) => id)]);
    }
  }
  // A frozen file repeats the notes of its template.
  const distinct = new Map(acceptances.toReversed().map((note) => [`${note.name} ${note.id}`, note]));
  for (const note of [...distinct.values()].toReversed().filter((one) => !matched.has(one))) {
    const [{ id, name, place }, ids] = [note, otherIds.get(note)];
    const why = ids ? `${name} has no such advisory` : `the set has no ${name}`;
    session.context.reporter.notice(`the note on ${id} accepts nothing, since ${why}`, {
      place,
      hint: ids?.length ? `remove it, or use one of the IDs that the service gives: ${someOf(ids)}` : 'remove it',
    });
  }
}

async function describe(
  vulnerable: Vulnerable[],
  { answers, acceptances }: Pick<Vulnerabilities, 'answers'> & { acceptances: Acceptance[] },
  audited: SetWithTemplate,
): Promise<AuditedPackage[]> {
  const { session, source, template } = audited;
  const set = await audited.withEdges();
  // Adding edges makes new pins, in the same order.
  const linked = new Map(audited.set.pins.map((pin, index) => [pin, set.pins[index] as Pin]));
  const published = new Map([...answers].map(([pin, answer]) => [linked.get(pin), answer]));
  const rangesOn = rangesFinder(set, audited, async (dependent, name) => published.get(dependent)?.rangeOn(name));
  const chainsTo = chainsOfSet(
    set,
    { source, requirements: template?.requirements ?? [], isTarget: () => false },
    session,
  );
  const notesOn = acceptanceFinder(acceptances, session.dialect);

  const packages = await mapLimited(vulnerable, 4, async (release): Promise<AuditedPackage> => {
    const [pin] = release.pins;
    const copies = release.pins.map((copy) => linked.get(copy) as Pin);
    const ranges = await rangesOn(copies);
    const advisories = release.advisories
      .map((one) => advisoryOf(one, notesOn(pin, one)[0], fixOf(one.fix, ranges, release)))
      .sort((a, b) => urgencyOf(b) - urgencyOf(a) || compareText(a.id, b.id));
    return {
      name: pin.packageName,
      version: pin.version as string,
      advisories,
      fix: advisories.some(({ status }) => status !== 'accepted') ? fixOf(release.fix, ranges, release) : null,
      ranges: ranges.map(({ by, range }) => ({ by, range })),
      chains: chainsTo(copies),
    };
  });
  const worstOf = ({ advisories }: AuditedPackage): number => urgencyOf(advisories[0] as AuditedAdvisory);
  return packages.sort(
    (a, b) =>
      worstOf(b) - worstOf(a) || compareText(a.name, b.name) || session.dialect.compareVersions(a.version, b.version),
  );
}

function advisoryOf(advisory: Advisory, acceptance: Acceptance | undefined, fix: Fix): AuditedAdvisory {
  const { id, aliases, title, url } = advisory;
  const open = { id, aliases, title, severity: severityOf(advisory), url };
  if (!acceptance) return { ...open, status: 'open', note: null, fix };
  const { until, reason, place, isExpired } = acceptance;
  const note = { until, reason, file: maskCredentials(place.file), line: place.line ?? 1 };
  return { ...open, status: isExpired ? 'expired' : 'accepted', note, fix };
}

function fixOf(version: string | null, ranges: TestedRange[], { hasAllVersions }: Vulnerable): Fix {
  if (version === null) return { version, status: hasAllVersions ? 'none' : 'unknown', admitted: null, excludedBy: [] };
  const excludedBy = ranges.filter(({ admits }) => admits(version) === false).map(({ by, range }) => ({ by, range }));
  const isUnknown = excludedBy.length === 0 && ranges.some(({ range }) => range === null);
  return { version, status: 'found', admitted: isUnknown ? null : excludedBy.length === 0, excludedBy };
}

function notCoveredOf({ notCovered }: Vulnerabilities): Audit['notCovered'] {
  const entries = notCovered.map(({ pin, reason }) => ({
    name: maskCredentials(pin.packageName),
    version: stateOf(pin),
    reason,
  }));
  const distinct = new Map(entries.map((entry) => [JSON.stringify(entry), entry]));
  return [...distinct.values()].sort((a, b) => compareText(a.name, b.name));
}

function severityOf({ severity }: Advisory): AuditedAdvisory['severity'] {
  return SEVERITIES.find((known) => known === severity.toLowerCase()) ?? 'unknown';
}

/** An unknown severity may be any, so it ranks above all. */
function rankOf(severity: AuditedAdvisory['severity']): number {
  return severity === 'unknown' ? SEVERITIES.length : SEVERITIES.indexOf(severity);
}

function urgencyOf({ status, severity }: AuditedAdvisory): number {
  return status === 'accepted' ? -1 : rankOf(severity);
}
