// Works out the flags and details of one change.
import type { Pin } from '../model/pin.js';
import { isPinned } from '../model/requirement.js';
import { samePlace } from '../model/source.js';
import { dottedRelative } from '../text/paths.js';
import type { Pairing } from './compare.js';
import { contentDiffers, isProvenSame, movedHostOf, misnamedTarballs } from './content.js';
import { edgeChanges, patchChanges } from './modifications.js';
import type { Release, ComparedSet } from './naming.js';
import { type ComparedSets, type Finding, newPlaces, otherHashes, otherTerms } from './terms.js';

export interface DiffContext extends ComparedSets {
  /** The old set's pins, by the name that loads them, for the names of the paired releases. */
  oldByName: Map<string, Pin[]>;
  unfamiliarHostInOld(release: Release): string | undefined;
  unfamiliarHostInNew(release: Release): string | undefined;
}

/** The differences between two sets' copies of the same release. */
export function withinRelease({ before, after }: Pairing, context: DiffContext): Finding[] {
  if (!before || !after) return [];
  const findings: Finding[] = [];
  const [wasLinked, isLinked] = [before, after].map((release) => release.some((pin) => pin.editable));
  if (!wasLinked && !isLinked && contentDiffers(before, after)) findings.push(['hash', 'same version, other content']);
  findings.push(...otherTarball(before, after, context));
  // Package managers disagree on what counts as a script, so that alone is no change.
  if (findings.length > 0) findings.push(...newScripts(before, after));
  if (before[0].requirement && after[0].requirement) findings.push(...permissions(before, after));
  findings.push(...otherHashes(before, after, context), ...otherTerms(before, after, { ...context, isSame: true }));
  findings.push(...newPlaces(before, after, context));
  findings.push(...takenNames(after, context), ...patches(before, after, context));
  // A lockfile cannot always tell an added dependency from a declared one.
  if ((before[0].requirement && after[0].requirement) || (context.old.statesEdges && context.now.statesEdges))
    findings.push(...edgeChanges(before, after).map((detail): Finding => [null, detail]));
  if (wasLinked !== isLinked) findings.push([null, isLinked ? 'now editable' : 'no longer editable']);
  return findings;
}

/** Finds a name that used to load one package, and through an alias now loads another. */
function takenNames(after: Release, { oldByName }: DiffContext): Finding[] {
  const alias = after.find(({ name, packageName, source }) => {
    const oldPins = oldByName.get(name);
    return (
      source.kind === 'registry' &&
      oldPins?.every((pin) => pin.source.kind === 'registry' && pin.packageName !== packageName)
    );
  });
  return alias ? [['source', `takes the name ${alias.name} from ${oldByName.get(alias.name)?.[0]?.packageName}`]] : [];
}

function otherTarball(
  before: Release,
  after: Release,
  { unfamiliarHostInOld, unfamiliarHostInNew }: DiffContext,
): Finding[] {
  const hasTarball = (release: Release): boolean =>
    release.some(({ source }) => source.kind === 'registry' && source.tarball);
  if (!hasTarball(before) && !hasTarball(after)) return [];
  const isSameContent = isProvenSame(before, after);
  const [oldMisnamed, newMisnamed] = [misnamedTarballs(before).join(', '), misnamedTarballs(after).join(', ')];
  if (oldMisnamed !== newMisnamed && (!isSameContent || (hasTarball(before) && hasTarball(after))))
    return [['source', newMisnamed ? `the tarball is ${newMisnamed}` : `the tarball was ${oldMisnamed}`]];
  if (isSameContent) return [];
  // A whole lockfile may move to a mirror, but only hashes can show that it is one.
  const [oldHost, newHost] = [unfamiliarHostInOld(before), unfamiliarHostInNew(after) ?? movedHostOf(before, after)];
  if (newHost) return [['source', `the tarball is now on ${newHost}`]];
  return oldHost ? [['source', `the tarball was on ${oldHost}`]] : [];
}

/** The findings for a package that was added, removed, or changed to another release. */
export function betweenReleases({ before, after }: Pairing, context: DiffContext): Finding[] {
  const { old, now, unfamiliarHostInNew } = context;
  const findings: Finding[] = [];
  const [was, is] = [before?.[0], after?.[0]];
  if (was && is && !samePlace(was.source, is.source)) {
    const [from, to] = [placeOf(was, old), placeOf(is, now)];
    const areLocal = was.source.kind === 'path' && is.source.kind === 'path';
    const isNextArchive = areLocal && from.replace(/\d+/g, '') === to.replace(/\d+/g, '');
    findings.push([isNextArchive ? null : 'source', `from ${from} to ${to}`]);
  } else if (!was && is && is.source.kind !== 'registry') findings.push([null, `from ${placeOf(is, now)}`]);
  if (was && !isPinned(was)) findings.push([null, `was ${rangeOf(was)}`]);
  if (!after || !is) return findings;

  if (!isPinned(is)) findings.push(['unpinned', was ? `now ${rangeOf(is)}` : rangeOf(is)]);
  const [misnamed] = misnamedTarballs(after);
  const host = unfamiliarHostInNew(after);
  if (misnamed ?? host)
    findings.push(['source', misnamed ? `the tarball is ${misnamed}` : `the tarball is on ${host}`]);
  if (before) findings.push(...otherTerms(before, after, { ...context, isSame: false }));
  findings.push(...newPlaces(before ?? [undefined], after, context), ...newScripts(before, after));
  if (!before || was?.requirement) findings.push(...permissions(before, after));
  findings.push(...patches(before, after, context));
  const taken = takenNames(after, context);
  findings.push(...taken);
  if (taken.length === 0 && is.name !== is.packageName && !is.requirement?.location)
    findings.push([null, `as ${is.name}`]);
  return findings;
}

function patches(before: Release | undefined, after: Release, context: DiffContext): Finding[] {
  return patchChanges(before, after, context).map((detail) => ['patch', detail]);
}

/** Flags new install scripts. Nothing is flagged if the old set does not say whether the package had any. */
function newScripts(before: Release | undefined, after: Release): Finding[] {
  const hadNone = !before || before.every((pin) => pin.hasScripts === false);
  return hadNone && after.some((pin) => pin.hasScripts && !pin.editable)
    ? [['scripts', before ? 'now has install scripts' : 'has install scripts']]
    : [];
}

function permissions(before: Release | undefined, after: Release): Finding[] {
  const [was, is] = [before, after].map((release) => release?.some((pin) => pin.allowScripts) ?? false);
  return was === is ? [] : [is ? ['scripts', 'may now run its scripts'] : [null, 'may no longer run its scripts']];
}

function placeOf({ source }: Pin, { dir }: ComparedSet): string {
  if (source.kind === 'registry') return 'the registry';
  if (source.kind === 'path') return dottedRelative(dir, source.path);
  return source.kind === 'vcs' && source.subdirectory ? `${source.url} (${source.subdirectory})` : String(source.url);
}

function rangeOf({ source, requirement }: Pin): string {
  if (source.kind === 'vcs') return source.revision ? `at ${source.revision}` : 'at its default branch';
  return requirement?.specifier.replace(/^@/, '') || 'any version';
}
