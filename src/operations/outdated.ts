// Compares each pin with the newest version that its ranges admit, and with the newest of all.
import { join } from 'node:path';
import { compareText, mapLimited } from '../collections.js';
import { withScratchFolder } from '../disk/scratch.js';
import { usersComment } from '../model/asking-line.js';
import { FreezeError } from '../model/errors.js';
import { identityOf, type Pin, type PinSet } from '../model/pin.js';
import { createReporter } from '../model/reporter.js';
import type { Requirement } from '../model/requirement.js';
import { hasFixedRevision, type VcsSource } from '../model/source.js';
import type { VersionList } from '../model/versions.js';
import { heldNoteFinder } from '../template/comments.js';
import { readTemplate } from '../template/template.js';
import { maskCredentials } from '../text/credentials.js';
import { topLevelTest } from './dependents.js';
import { refuseUnknownNames } from './package-names.js';
import { rangesFinder, type TestedRange } from './pin-ranges.js';
import { type CommonOptions, noteAssumption, operate, type Outcome, type Session } from './session.js';
import { optionsOfFlags, type ResolutionOptions } from './set-options.js';
import { openSetWithTemplate, type SetWithTemplate } from './set-with-template.js';
import { rangesOf } from './template-ranges.js';

export interface OutdatedOptions
  extends CommonOptions, Pick<ResolutionOptions, 'registries' | 'findLinks' | 'noIndex'> {
  /** The packages to look at. The default is the direct ones. */
  names?: string[];
  /** Also look at indirect packages. */
  all?: boolean;
  /** Frozen files, or one lockfile, folder, URL or `GITREV:path`. The default is the project's own. */
  requirements?: string[];
  /** The files that have the ranges. The default is the project's template, or the manifest beside a lockfile. */
  templates?: string[];
}

/** A pin that has a newer version, or that is deprecated or yanked. */
export interface OutdatedPackage {
  name: string;
  direct: boolean;
  /** The pinned version or revision. */
  current: string;
  /** The newest that its ranges admit. Null where a range is not known. */
  wanted: string | null;
  /** The newest of all, or the head of a repository's branch. */
  latest: string;
  /** The ranges that `wanted` goes by, or the branch. */
  ranges: string[];
  /** The ISO dates of `current` and of `latest`. */
  published: string | null;
  latestPublished: string | null;
  /** Why `current` is deprecated or yanked. */
  deprecated: string | null;
  /** For a repository, how many commits `latest` has that `current` lacks, up to 100. */
  commits: number | null;
  comment: string | null;
  /** The note of an upgrade that held it. */
  held: string | null;
}

export interface OutdatedResult extends Outcome {
  packages: OutdatedPackage[];
  /** How many pins were looked up. */
  checked: number;
  /** A sentence for each pin about which nothing could be found out. */
  missing: string[];
}

type Facts = Omit<OutdatedPackage, 'name' | 'direct' | 'comment' | 'held'>;
const NO_FACTS = { published: null, latestPublished: null, deprecated: null, commits: null };

export function outdated(options: OutdatedOptions = {}): Promise<OutdatedResult> {
  return operate(options, async (context) => {
    const opened = await openSetWithTemplate(options, optionsOfFlags(options, context), context);
    const { session, source } = opened;
    const { dialect, environment } = session;
    noteAssumption(session);
    if (context.offline) context.reporter.warn('the versions come from the cache, and there may be newer ones');
    const { names = [], all = false } = options;
    const hasLinks = opened.set.pins.some(({ editable, source }) => editable && source.kind === 'path');
    const set = all || names.length > 0 || hasLinks ? await opened.withEdges() : opened.set;
    refuseUnknownNames(names, set, dialect);
    const lineOf = templateLineFinder(set, opened);
    const isDirect = directTest(set, lineOf);
    const named = new Set(names.map(dialect.keyOf));
    const applies = await environment.platform();
    const here = new Set(set.pins.flatMap(({ name, marker }) => (applies(marker) ? dialect.keyOf(name) : [])));
    // Another platform's version of a package may well be the newest that runs there.
    const isVariant = ({ name, marker }: Pin): boolean => !applies(marker) && here.has(dialect.keyOf(name));
    const chosen = set.pins
      .filter((pin) => !isVariant(pin))
      .filter((pin) => (named.size > 0 ? named.has(dialect.keyOf(pin.name)) : all || isDirect(pin)));
    const releases = [...Map.groupBy(chosen, (pin) => `${pin.name} ${identityOf(pin)}`).values()].filter(([pin]) =>
      ['registry', 'vcs'].includes(pin?.source.kind ?? ''),
    );
    const published = new Set(
      chosen.flatMap(({ source, packageName }) => (source.kind === 'registry' ? packageName : [])),
    );
    // A remote file must not choose which servers are asked.
    const lists = await environment.listVersions(
      [...published],
      set.options.filter(({ remote }) => !remote),
    );
    const rangesOn = rangesFinder(set, opened, async () => undefined);
    const heldNoteOf = heldNoteFinder(
      readTemplate(source.files, dialect, { ...context, reporter: createReporter() }),
      dialect,
    );

    const written = opened.template && (await rangesOf(opened.template, session, false));

    const missing: string[] = [];
    const rows = await mapLimited(releases, 4, async (copies): Promise<OutdatedPackage[]> => {
      const pin = copies.find(isDirect) ?? (copies[0] as Pin);
      const direct = isDirect(pin);
      const line = lineOf(pin);
      const ranges = (await rangesOn(copies)).filter(({ isOwn }) => isOwn || !direct);
      const facts =
        pin.source.kind === 'vcs'
          ? await factsOfRepository(pin.source, line ?? pin.requirement?.from ?? pin.requirement, session)
          : factsOfRelease(pin, { list: lists.get(pin.packageName) as VersionList, ranges }, session);
      if (typeof facts === 'string') missing.push(maskCredentials(`Nothing is known of ${pin.name}: ${facts}.`));
      if (typeof facts === 'string' || (facts.latest === facts.current && facts.deprecated === null)) return [];
      const inManifest = line && written?.get(dialect.keyOf(pin.name))?.[0]?.written[0]?.comment;
      const comment =
        usersComment(line) ?? usersComment(pin.requirement) ?? (inManifest ? maskCredentials(inManifest) : null);
      return [{ name: maskCredentials(pin.name), direct, ...facts, comment, held: heldNoteOf(pin) ?? null }];
    });
    const packages = rows
      .flat()
      .sort(
        (a, b) =>
          +b.direct - +a.direct ||
          compareText(dialect.keyOf(a.name), dialect.keyOf(b.name)) ||
          dialect.compareVersions(a.current, b.current),
      );
    return { packages, checked: releases.length - missing.length, missing: missing.sort() };
  });
}

function templateLineFinder(
  set: PinSet,
  { source, template, session }: SetWithTemplate,
): (pin: Pin) => Requirement | undefined {
  const { keyOf } = session.dialect;
  const asking = (template?.requirements ?? []).filter(({ constraint, preference }) => !constraint && !preference);
  const lines = Map.groupBy(asking, ({ name }) => keyOf(name ?? ''));
  const isTopLevel = topLevelTest(set, source);
  return (pin) => (isTopLevel(pin) ? lines.get(keyOf(pin.name))?.[0] : undefined);
}

/** A workspace's dependencies are the project's own too. */
function directTest(set: PinSet, lineOf: (pin: Pin) => Requirement | undefined): (pin: Pin) => boolean {
  const own = [set, ...set.pins.filter(({ editable, source }) => editable && source.kind === 'path')];
  const declared = new Set(own.flatMap(({ edges = [] }) => edges.map(({ to }) => to)));
  return (pin) => pin.direct === true || declared.has(pin) || lineOf(pin) !== undefined;
}

/** The facts, or else why there are none. */
function factsOfRelease(
  { version: current }: Pin,
  { list, ranges }: { list: VersionList; ranges: TestedRange[] },
  { dialect: { compareVersions } }: Session,
): Facts | string {
  if (current === null) return 'it is not pinned, so run `freeze lock` first';
  const newest = list.latest;
  if (newest === null) return 'no registry has it';
  const orCurrent = (version: string | null | undefined): string =>
    version && compareVersions(version, current) > 0 ? version : current;
  const admitted = list.versions.filter(
    ({ version, isPrerelease }) =>
      !isPrerelease && compareVersions(version, newest) <= 0 && ranges.every(({ admits }) => admits(version)),
  );
  const { specifier } = (ranges.length === 1 && ranges[0]) || {};
  // One line is resolved as an install would do it, since it may name a tag.
  const fitting =
    specifier === undefined
      ? (admitted.findLast(({ deprecated }) => !deprecated) ?? admitted.at(-1))?.version
      : list.pick(specifier);
  const wanted = orCurrent(fitting);
  const latest = compareVersions(wanted, newest) > 0 ? wanted : orCurrent(newest);
  const [own, last] = [current, latest].map((one) =>
    list.versions.find(({ version }) => compareVersions(version, one) === 0),
  );
  return {
    ...NO_FACTS,
    current,
    wanted: latest !== current && ranges.some(({ range }) => range === null) ? null : wanted,
    latest,
    ranges: [...new Set(ranges.flatMap(({ range }) => range ?? []))],
    published: own?.published ?? null,
    latestPublished: last?.published ?? null,
    deprecated: own?.deprecated ?? null,
  };
}

/** A line that names a commit wants just that one, and is compared with the default branch. */
async function factsOfRepository(
  source: VcsSource,
  line: Requirement | undefined,
  { context }: Session,
): Promise<Facts | string> {
  if (!hasFixedRevision(source)) return 'it is not pinned, so run `freeze lock` first';
  if (context.offline) return 'its repository cannot be asked offline';
  const { cloneCheckout, commitsBetween, resolveRevision } = await import('../vcs/index.js');
  const asked = line?.source.kind === 'vcs' && !hasFixedRevision(line.source) ? line.source : undefined;
  const branch = { ...source, revision: asked?.revision ?? null };
  const current = source.revision as string;
  try {
    const latest = await resolveRevision(branch, context.signal);
    const log = async (scratch: string): Promise<number | null> => {
      await cloneCheckout({ ...source, revision: latest }, join(scratch, 'clone'), context.signal);
      return (await commitsBetween(join(scratch, 'clone'), current, latest))?.length ?? null;
    };
    const commits = latest === current ? 0 : await withScratchFolder(log);
    // A commit that is ahead of the default branch is not outdated.
    const head = commits === 0 && !asked ? current : latest;
    return {
      ...NO_FACTS,
      current,
      wanted: asked ? head : current,
      latest: head,
      ranges: asked?.revision ? [asked.revision] : [],
      commits,
    };
  } catch (error) {
    if (!(error instanceof FreezeError)) throw error;
    return error.message;
  }
}
