import { compareText } from '../model/collections.js';
import { maskCredentials } from '../model/credentials.js';
import type { Dialect } from '../model/dialect.js';
import { dottedRelative } from '../model/paths.js';
import { type Pin, stateOf } from '../model/pin.js';
import { isPinned } from '../model/requirement.js';
import { samePlace } from '../model/source.js';
import { type Change, type ChangeFlag, FLAGS } from './change.js';
import { type Pairing, pairReleases } from './compare.js';
import { compareUrl } from './compare-url.js';
import { contentDiffers, isProvenSame, oddTarballs, strangeHostFinder } from './content.js';
import type { Release, Side } from './naming.js';
import { chainFinder } from './via.js';

/** A change with the pins that it came from. */
export interface PinChange {
  change: Change;
  before: Pin | undefined;
  after: Pin | undefined;
}

interface Sides {
  old: Side;
  now: Side;
  dialect: Dialect;
  strangeInOld(release: Release): string | undefined;
  strangeInNow(release: Release): string | undefined;
}

/** Something that sets two releases apart, with its flag if it should worry a reviewer. */
type Finding = [flag: ChangeFlag | null, detail: string | null];

/** Every change of a package between two sets. */
export function comparePins(old: Side, now: Side, dialect: Dialect): PinChange[] {
  const sides = {
    old,
    now,
    dialect,
    strangeInOld: strangeHostFinder(old, now),
    strangeInNow: strangeHostFinder(now, old),
  };
  const changes = pairReleases(old, now, dialect).flatMap((pairing) => changeOf(pairing, sides) ?? []);
  const changed = new Set(changes.flatMap(({ before, after }) => [before, after]));
  const finders = new Map<Side, (pin: Pin) => string[]>();
  for (const { change, before, after } of changes.filter((one) => !one.change.direct)) {
    const side = after ? now : old;
    if (!finders.has(side))
      finders.set(
        side,
        chainFinder(side.pins, (pin) => changed.has(pin)),
      );
    change.via = finders.get(side)?.((after ?? before) as Pin) ?? [];
  }
  return changes;
}

export function inReviewOrder(changes: Change[]): Change[] {
  const rank = ({ flags, direct }: Change): number => (flags.length > 0 ? 0 : direct ? 1 : 2);
  // What suggests tampering goes before what is merely large.
  const weight = ({ flags, direct }: Change): number =>
    flags.some((flag) => ['hash', 'source', 'scripts'].includes(flag)) ? 0 : direct ? 1 : 2;
  const states = ({ from, to }: Change): string => `${from} ${to}`;
  return changes.toSorted(
    (a, b) =>
      rank(a) - rank(b) || weight(a) - weight(b) || compareText(a.name, b.name) || compareText(states(a), states(b)),
  );
}

function changeOf(pairing: Pairing, sides: Sides): PinChange | undefined {
  const { name, isSameRelease, isDirectMove } = pairing;
  const [before, after] = [leadOf(pairing.before), leadOf(pairing.after)];
  const order = orderOf(before, after, sides.dialect);
  // A file may spell a version in its own way: `1.0` is `1.0.0`.
  const isSame =
    isSameRelease || (order === 0 && before?.source.kind === 'registry' && after?.source.kind === 'registry');
  const findings = isSame ? withinRelease(pairing, sides) : betweenReleases(pairing, sides);
  if (isSame && findings.length === 0 && !order) return undefined;
  if (order && before?.version && after?.version) {
    if (sides.dialect.seriesOf(before.version) !== sides.dialect.seriesOf(after.version))
      findings.push(['major', null]);
    if (order > 0) findings.push(['downgrade', null]);
  }
  const comment = (after ?? before)?.requirement?.comment;
  const link = before && after ? compareUrl(before.source, after.source) : undefined;
  const change: Change = {
    name: maskCredentials(name),
    kind: !before ? 'added' : !after ? 'removed' : !order ? 'changed' : order < 0 ? 'upgraded' : 'downgraded',
    from: before && isPinned(before) ? stateOf(before) : null,
    to: after && isPinned(after) ? stateOf(after) : null,
    flags: FLAGS.filter((flag) => findings.some(([found]) => found === flag)),
    direct: isDirectMove || before?.direct === true || after?.direct === true,
    via: [],
    comment: comment && !/^via \S/.test(comment) ? maskCredentials(comment) : null,
    details: findings.flatMap(([, detail]) => (detail ? maskCredentials(detail) : [])),
    ...(link && { compareUrl: link }),
  };
  return { change, before, after };
}

/** The copy that speaks for a release, whatever the order of the lines. */
function leadOf(release: Release | undefined): Pin | undefined {
  const rank = (pin: Pin): string =>
    `${pin.direct ? 0 : 1}${pin.requirement?.comment ? 0 : 1}${pin.under} ${pin.name} ${pin.marker}`;
  return release?.reduce((best, pin) => (rank(pin) < rank(best) ? pin : best));
}

/** Undefined where the two have no versions to compare. A repository's state is its revision. */
function orderOf(before: Pin | undefined, after: Pin | undefined, { compareVersions }: Dialect): number | undefined {
  if (!before?.version || !after?.version || before.source.kind === 'vcs' || after.source.kind === 'vcs')
    return undefined;
  return compareVersions(before.version, after.version);
}

function withinRelease({ before, after }: Pairing, sides: Sides): Finding[] {
  if (!before || !after) return [];
  const findings: Finding[] = [];
  const [oldOdd, newOdd] = [oddTarballs(before), oddTarballs(after)];
  const hasTarball = (release: Release): boolean =>
    release.some(({ source }) => source.kind === 'registry' && source.tarball);
  const isFolder = after[0].editable || before[0].editable;
  if (!isFolder && contentDiffers(before, after)) findings.push(['hash', 'same version, other content']);
  const isComparable = (hasTarball(before) && hasTarball(after)) || !isProvenSame(before, after);
  if (oldOdd.join() !== newOdd.join() && isComparable) {
    findings.push([
      'source',
      newOdd.length > 0 ? `the tarball is ${newOdd.join(', ')}` : `the tarball was ${oldOdd.join(', ')}`,
    ]);
  } else if (hasTarball(before) && hasTarball(after) && !isProvenSame(before, after)) {
    const [was, is] = [sides.strangeInOld(before), sides.strangeInNow(after)];
    if (was ?? is) findings.push(['source', is ? `the tarball is now on ${is}` : `the tarball was on ${was}`]);
  }
  if (findings.length > 0) findings.push(...newScripts(before, after));
  if (before[0].requirement && after[0].requirement) findings.push(...permissions(before, after));
  const [wasLinked, isLinked] = [before, after].map((release) => release.some((pin) => pin.editable));
  if (wasLinked !== isLinked) findings.push([null, isLinked ? 'now editable' : 'no longer editable']);
  return findings;
}

function betweenReleases({ before, after }: Pairing, { old, now, strangeInNow }: Sides): Finding[] {
  const findings: Finding[] = [];
  const [was, is] = [before?.[0], after?.[0]];
  if (was && is && !samePlace(was.source, is.source)) {
    const isNextArchive =
      was.source.kind === is.source.kind &&
      placeOf(was, old).replace(/\d+/g, '') === placeOf(is, now).replace(/\d+/g, '') &&
      was.source.kind === 'path';
    findings.push([isNextArchive ? null : 'source', `from ${placeOf(was, old)} to ${placeOf(is, now)}`]);
  } else if (!was && is && is.source.kind !== 'registry') findings.push([null, `from ${placeOf(is, now)}`]);
  if (was && !isPinned(was)) findings.push([null, `was ${rangeOf(was)}`]);
  if (!after || !is) return findings;

  if (!isPinned(is)) findings.push(['unpinned', rangeOf(is)]);
  const [odd] = oddTarballs(after);
  const host = strangeInNow(after);
  if (odd ?? host) findings.push(['source', odd ? `the tarball is ${odd}` : `the tarball is on ${host}`]);
  findings.push(...newScripts(before, after));
  if (!before || was?.requirement) findings.push(...permissions(before, after));
  if (is.name !== is.realName && !is.requirement?.location) findings.push([null, `as ${is.name}`]);
  return findings;
}

/** Where the old side does not say whether it had scripts, nothing is claimed. */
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

function placeOf({ source }: Pin, { dir }: Side): string {
  if (source.kind === 'registry') return 'the registry';
  if (source.kind === 'path') return dottedRelative(dir, source.path);
  return source.kind === 'vcs' && source.subdirectory ? `${source.url} (${source.subdirectory})` : source.url;
}

function rangeOf({ source, requirement }: Pin): string {
  if (source.kind === 'vcs') return source.revision ? `at ${source.revision}` : 'at its default branch';
  return requirement?.specifier.replace(/^@/, '') || 'any version';
}
