import { algorithmOf, hashesDisagree } from '../model/hashes.js';
import type { Pin } from '../model/pin.js';
import type { Release, ComparedSet } from './naming.js';

/** Whether some copy on one side has content that no copy on the other has. */
export function contentDiffers(before: Release, after: Release): boolean {
  const hasUnmatched = (some: Release, others: Release): boolean =>
    some.some((pin) => others.every((other) => differs(pin, other)));
  const known = (release: Release): Release => {
    const hashed = release.filter((pin) => pin.hashes.length > 0 || pin.checksum);
    return hashed.length > 0 ? (hashed as Release) : release;
  };
  return hasUnmatched(known(before), known(after)) || hasUnmatched(known(after), known(before));
}

/** How many hashes `some` lists beside one that both list. Each lets another file be installed. */
export function hashesBeyond(some: Release, others: Release): number {
  const [own, known] = [some, others].map((release) => new Set(release.flatMap((pin) => pin.hashes))) as [
    Set<string>,
    Set<string>,
  ];
  const shared = new Set([...own].filter((hash) => known.has(hash)).map(algorithmOf));
  return [...own].filter((hash) => !known.has(hash) && shared.has(algorithmOf(hash))).length;
}

function differs(a: Pin, b: Pin): boolean {
  // A checksum starts with the version of its recipe, and two recipes give two checksums for one package.
  const recipeOf = (checksum: string): string => checksum.slice(0, checksum.indexOf('/') + 1);
  const checksumsDiffer =
    a.checksum && b.checksum && recipeOf(a.checksum) === recipeOf(b.checksum) && a.checksum !== b.checksum;
  return Boolean(checksumsDiffer) || hashesDisagree(a.hashes, b.hashes);
}

/** The tarballs of a release whose address does not name that package and version. A mirror's still does. */
export function misnamedTarballs(release: Release | undefined): string[] {
  return [...new Set(release?.flatMap((pin) => misnamedTarballOf(pin) ?? []))].sort();
}

function misnamedTarballOf({ source, packageName, version }: Pin): string | undefined {
  if (source.kind !== 'registry' || !source.tarball) return undefined;
  // As a client would ask for it: `a/-/a-1.0.0.tgz/../../../b/-/b-1.0.0.tgz` is b.
  const path = (URL.canParse(source.tarball) ? new URL(source.tarball).pathname : source.tarball)
    .replace(/%2f/gi, '/')
    .replace(/%40/g, '@');
  const bareName = packageName.replace(/^@.*\//, '');
  const [folder = '', file] = path.split(/\/-\/(?!.*\/-\/)/);
  if (file === undefined) {
    const isOwn = path.includes(`/${packageName}/${version}/`) || path.endsWith(`/${bareName}-${version}.tgz`);
    return isOwn ? undefined : path;
  }
  const owner = /(?:@[^/]*\/)?[^/]*$/.exec(folder)?.[0];
  const withoutBuild = file.replace(/(?:\+|%2b)[\w.-]*(?=\.tgz$)/i, '');
  const isOwn =
    owner === packageName && [bareName, packageName].some((stem) => withoutBuild === `${stem}-${version}.tgz`);
  return isOwn ? undefined : `${owner}/-/${file}`;
}

/** Finds a tarball on a host that the other side never used, unless the whole lockfile went to another mirror. */
export function unfamiliarHostFinder(set: ComparedSet, other: ComparedSet): (release: Release) => string | undefined {
  const hostsIn = ({ pins }: ComparedSet): (string | undefined)[] =>
    pins.filter(({ source }) => source.kind === 'registry').map(hostOf);
  // No host stands for the configured registry. A requirements file names none, and so is no evidence.
  const familiar = new Set(other.pins.some((pin) => pin.requirement) ? [] : hostsIn(other));
  const staysOnThem = hostsIn(set).some((host) => familiar.has(host));
  return (release) => (staysOnThem ? release.map(hostOf).find((host) => host && !familiar.has(host)) : undefined);
}

/** The other host that a release now comes from, where the old side vouched for it by a hash or a host of its own. */
export function movedHostOf(before: Release, after: Release): string | undefined {
  const known = new Set(before.map(hostOf));
  const wasVouchedFor = before.some((pin) => !pin.requirement && (pin.hashes.length > 0 || hostOf(pin)));
  return wasVouchedFor ? after.map(hostOf).find((host) => host && !known.has(host)) : undefined;
}

function hostOf({ source }: Pin): string | undefined {
  if (source.kind !== 'registry' || !source.tarball) return undefined;
  return URL.canParse(source.tarball) ? new URL(source.tarball).host : undefined;
}

/** Whether hashes prove that every copy on both sides is the same. */
export function isProvenSame(before: Release, after: Release): boolean {
  const sharesWith = (others: Release) => (pin: Pin) =>
    others.some(({ hashes }) => hashes.some((hash) => pin.hashes.includes(hash)));
  return before.every(sharesWith(after)) && after.every(sharesWith(before));
}
