import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { mapLimited } from '../collections.js';
import { type Change, type ChangeFlag, type Diff, FLAGS } from '../diff/change.js';
import { withMovedCheckouts } from '../diff/checkouts.js';
import { compareConstraints } from '../diff/constraints.js';
import { comparePins, inReviewOrder, type PinChange } from '../diff/describe.js';
import type { ComparedSet } from '../diff/naming.js';
import { compareOptions, compareSettings } from '../diff/options.js';
import { realPath } from '../disk/files.js';
import { CHECKOUTS_DIR } from '../model/checkout.js';
import { FreezeError, unlessExpected } from '../model/errors.js';
import type { Reporter } from '../model/reporter.js';
import { hasFixedRevision, samePlace } from '../model/source.js';
import { forOneRead, type OpenSource, openSource, OWN_ENVIRONMENT } from '../resolver/source.js';
import { localPath } from '../template/local-path.js';
import { maskCredentials } from '../text/credentials.js';
import { someOf } from '../text/wording.js';
import { type CommonOptions, openSession, operate, type Outcome, type Session } from './session.js';
import { readComparedSets, withoutOtherPlatforms, withoutOwnProject, withSharedTools } from './compared-sets.js';

export interface DiffOptions extends CommonOptions {
  /** A requirements file, a lockfile, an environment's folder, a URL, `-` or `GITREV:path`. */
  old: string;
  /** The new set, in any of the same forms. The default is the environment. */
  new?: string;
  /** Ask the registry about each new version. */
  online?: boolean;
  /** The flags to look out for. */
  failOn?: ChangeFlag[];
}

export type Checks = Pick<DiffOptions, 'online' | 'failOn'>;

export type DiffResult = Diff &
  Outcome & {
    /** The flags of `failOn` that some change has, or that could not be ruled out. */
    failedOn: ChangeFlag[];
  };

/** Lists the changes between two sources. */
export function diff(options: DiffOptions): Promise<DiffResult> {
  return operate(options, async (context) => {
    if (options.old === '-' && options.new === '-')
      throw new FreezeError('usage', 'standard input can be only one of the two sources', {
        hint: 'name a file for the other',
      });
    const open = (reference: string): Promise<OpenSource> => openSource(reference, context).then(forOneRead);
    const sources: [OpenSource, OpenSource] = [
      await open(options.old),
      options.new === undefined ? OWN_ENVIRONMENT : await open(options.new),
    ];
    if (sources.every(({ kind }) => kind === 'absent'))
      throw new FreezeError('file', `neither ${options.old} nor ${options.new} exists`, { hint: 'check the path' });
    if (options.failOn?.length) refuseMistypedPath(sources, [options.old, options.new ?? '']);
    const [files, evidence] = [sources.flatMap((source) => source.files), sources.flatMap((source) => source.evidence)];
    const session = await openSession(options, context, {
      files,
      evidence,
      usesEnvironment: options.new === undefined,
    });
    return compareSources(sources, session, options);
  });
}

/** The comparison itself, for one pair of sources. */
export async function compareSources(
  sources: readonly [OpenSource, OpenSource],
  session: Session,
  options: Checks,
): Promise<Diff & Pick<DiffResult, 'failedOn'>> {
  const kinds = sources.map(({ kind }) => kind);
  const sets = (await readAllGroups(sources, session)) as [ComparedSet, ComparedSet];
  const applies = kinds.includes('environment') ? await session.environment.platform() : undefined;
  const comparable = (set: ComparedSet, other: ComparedSet, otherKind: OpenSource['kind']): ComparedSet => {
    if (otherKind === 'lockfile' || otherKind === 'absent')
      return { ...set, pins: [...set.pins, ...(set.implied ?? [])] };
    const here = applies && otherKind === 'environment' ? withoutOtherPlatforms(set, other, applies) : set;
    return withSharedTools(here, other, session.dialect);
  };
  const projectDir = applies && session.environment.projectDir;
  const evenedOut = (set: ComparedSet, other: ComparedSet): ComparedSet =>
    withMovedCheckouts(withoutOwnProject(set, other, projectDir), other);
  const [first, second] = [
    comparable(sets[0], sets[1], sources[1].kind),
    comparable(sets[1], sets[0], sources[0].kind),
  ];
  const [old, now] = [evenedOut(first, second), evenedOut(second, first)];

  const changes = comparePins(old, now, session.dialect);
  await mapLimited(changes, 4, (change) => addCommits(change, session));
  // Only the old set's registries are asked, so that the file under review cannot choose who reports on it.
  const missing = options.online ? await addReleaseFacts(changes, old, session) : [];
  const hasOptions = kinds.every((kind) => kind === 'requirements' || kind === 'absent');
  const all = [
    ...changes.map(({ change }) => change),
    ...(hasOptions
      ? [...compareOptions(old, now), ...compareConstraints(old, now, session.dialect)]
      : compareSettings(old, now)),
  ];
  const failOn = FLAGS.filter((flag) => options.failOn?.includes(flag));
  const isUnchecked =
    failOn.includes('scripts') &&
    (options.online || session.ecosystem.hasInstallScripts === true) &&
    hasUnknownScripts(changes, options, session.context.reporter);
  const failedOn = failOn.filter(
    (flag) => (flag === 'scripts' && isUnchecked) || all.some(({ flags }) => flags.includes(flag)),
  );
  return { changes: inReviewOrder(all), missing, failedOn };
}

/** Two manifests are compared in every group and extra, unless those have ranges that exclude each other. */
async function readAllGroups(sources: readonly OpenSource[], session: Session): Promise<ComparedSet[]> {
  const areManifests = sources.every(
    ({ kind, files }) => kind === 'absent' || files.some(({ manifest }) => manifest !== undefined),
  );
  if (!areManifests || !session.dialect.hasGroups) return readComparedSets(sources, session);
  return readComparedSets(sources, session, { takesEveryGroup: true }).catch((error: unknown) => {
    if (!(error instanceof FreezeError) || error.code !== 'conflict') throw error;
    session.context.reporter.warn(`only the default groups are compared, since with all of them ${error.message}`, {
      place: error.place,
    });
    return readComparedSets(sources, session);
  });
}

/**
 * Refuses a path that is missing at its revision and in the working tree, unless both sources name the same file. A
 * typo would otherwise count as an empty set and pass `--fail-on`.
 */
function refuseMistypedPath(sources: OpenSource[], references: string[]): void {
  const nameOf = (reference: string): string | undefined => reference.split(/[\\/:]/).at(-1);
  const index = sources.findIndex(({ path }) => path !== undefined && !existsSync(path));
  if (index < 0 || new Set(references.map(nameOf)).size === 1) return;
  throw new FreezeError('file', `${references[index]} does not exist, and neither does that file now`, {
    hint: 'check the path',
  });
}

/** Warns and returns true if a new version's install scripts are unknown, so that `--fail-on scripts` fails. */
function hasUnknownScripts(changes: PinChange[], { online }: Checks, reporter: Reporter): boolean {
  const unknown = changes.flatMap(({ change, after }) =>
    after && change.from !== change.to && after.hasScripts === undefined && !change.release ? change.name : [],
  );
  if (unknown.length === 0) return false;
  reporter.warn(`nothing says whether these have install scripts: ${someOf(unknown, 3)}`, {
    hint: online ? 'look at their manifests yourself' : '`--online` asks the registry',
  });
  return true;
}

async function addCommits({ change, before, after }: PinChange, { environment, context }: Session): Promise<void> {
  if (before?.source.kind !== 'vcs' || after?.source.kind !== 'vcs' || !samePlace(before.source, after.source)) return;
  const [from, to, { url, vcs }] = [before.source.revision as string, after.source.revision as string, after.source];
  if (!hasFixedRevision(before.source) || !hasFixedRevision(after.source) || from === to) return;
  const { commitsBetween, findWorkingCopy } = await import('../vcs/index.js');
  const inEnvironment = (...path: string[]): string => join(environment.dir, ...path, after.name);
  const candidates = [
    after.checkout?.root,
    before.checkout?.root,
    after.requirement?.comesFrom === 'user' ? after.folder : undefined,
    inEnvironment(CHECKOUTS_DIR),
    /^file:\/\/\//.test(url.storable) ? localPath(context.cwd, url.storable) : undefined,
  ];
  for (const folder of candidates) {
    // The folder must be the root of a working copy, since the project's own repository lacks these revisions.
    const copy = folder && existsSync(folder) ? findWorkingCopy(folder) : undefined;
    if (!folder || copy?.vcs !== vcs || copy.root !== realPath(folder) || (vcs === 'svn' && context.offline)) continue;
    // The log is optional, so a missing client must not stop the diff.
    const gained = await commitsBetween(folder, from, to).catch(unlessExpected);
    const lost = gained?.length === 0 ? await commitsBetween(folder, to, from).catch(unlessExpected) : undefined;
    if (!gained) continue;
    change.commits = (lost ?? gained).map(({ revision, subject }) => ({ revision, subject: maskCredentials(subject) }));
    if (lost?.length) change.rolledBack = true;
    return;
  }
}

async function addReleaseFacts(
  changes: PinChange[],
  { options }: ComparedSet,
  { environment }: Session,
): Promise<string[]> {
  const asked = changes.filter(
    ({ change, after }) => after?.source.kind === 'registry' && change.to !== null && change.from !== change.to,
  );
  if (asked.length === 0) return [];
  const questions = asked.map(({ change, before }) => ({
    name: change.name,
    version: change.to as string,
    previous: before?.version ?? null,
  }));
  // An address that reads a variable could carry a secret to any host.
  const trusted = options.filter(({ remote, value }) => !remote && !value?.includes('${'));
  const { facts, missing } = await environment.describeReleases(questions, trusted);
  asked.forEach(({ change }, index) => applyFacts(change, facts[index]));
  return missing;
}

function applyFacts(change: Change, release: Change['release']): void {
  if (!release) return;
  change.release = release;
  if (!release.newScripts || change.details.some((detail) => detail.endsWith('install scripts'))) return;
  change.flags = FLAGS.filter((flag) => flag === 'scripts' || change.flags.includes(flag));
  change.details.push(change.from === null ? 'has install scripts' : 'now has install scripts');
}
