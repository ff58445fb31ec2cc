// Checks of hashes and tarball URLs that show whether a package's content or origin was swapped.
import { algorithmOf, hashesDisagree } from '../model/hashes.js';
import type { Pin } from '../model/pin.js';
import type { Release, ComparedSet } from './naming.js';

/** Whether a copy in either set has content that no copy in the other set has. */
export function contentDiffers(before: Release, after: Release): boolean {
  const hasUnmatched = (some: Release, others: Release): boolean =>
    some.some((pin) => others.every((other) => differs(pin, other)));
  const known = (release: Release): Release => {
    const hashed = release.filter((pin) => pin.hashes.length > 0 || pin.checksum);
    return hashed.length > 0 ? (hashed as Release) : release;
  };
  return hasUnmatched(known(before), known(after)) || hasUnmatched(known(after), known(before));
}

/** Counts the extra hashes of `some`, in algorithms where both share a hash. Each admits one more archive. */
export function hashesBeyond(some: Release, others: Release): number {
  const [own, known] = [some, others].map((release) => new Set(release.flatMap((pin) => pin.hashes))) as [
    Set<string>,
    Set<string>,
  ];
  const shared = new Set([...own].filter((hash) => known.has(hash)).map(algorithmOf));
  return [...own].filter((hash) => !known.has(hash) && shared.has(algorithmOf(hash))).length;
}

function differs(a: Pin, b: Pin): boolean {
  // A checksum's prefix is the version of its recipe, and only checksums of the same recipe can be compared.
  const recipeOf = (checksum: string): string => checksum.slice(0, checksum.indexOf('/') + 1);
  const checksumsDiffer =
    a.checksum && b.checksum && recipeOf(a.checksum) === recipeOf(b.checksum) && a.checksum !== b.checksum;
  return Boolean(checksumsDiffer) || hashesDisagree(a.hashes, b.hashes);
}

/** The tarballs of a release whose URL does not name that package and version, as even a mirror's URL would. */
export function misnamedTarballs(release: Release | undefined): string[] {
  return [...new Set(release?.flatMap((pin) => misnamedTarballOf(pin) ?? []))].sort();
}

function misnamedTarballOf({ source, packageName, version }: Pin): string | undefined {
  if (source.kind !== 'registry' || !source.tarball) return undefined;
  // The path is normalised as a client would do it: `a/-/a-1.0.0.tgz/../../../b/-/b-1.0.0.tgz` fetches b.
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

/** Finds a tarball on a host that the other set never uses, unless the whole lockfile moved to another mirror. */
export function unfamiliarHostFinder(set: ComparedSet, other: ComparedSet): (release: Release) => string | undefined {
  // An undefined host means the configured registry. A requirements file records no hosts, so it is no evidence.
  const familiar = new Set(other.pins.some((pin) => pin.requirement) ? [] : hostsIn(other));
  const staysOnThem = hostsIn(set).some((host) => familiar.has(host));
  return (release) => (staysOnThem ? release.map(hostOf).find((host) => host && !familiar.has(host)) : undefined);
}

/** The new host of a release, if the old set is a lockfile or environment that recorded a hash or a host for it. */
export function movedHostOf(before: Release, after: Release): string | undefined {
  const known = new Set(before.map(hostOf));
  const wasRecorded = before.some((pin) => !pin.requirement && (pin.hashes.length > 0 || hostOf(pin)));
  return wasRecorded ? after.map(hostOf).find((host) => host && !known.has(host)) : undefined;
}

/** Parsing every URL is slow, and they start with only a few different hosts. */
function hostsIn({ pins }: ComparedSet): (string | undefined)[] {
  const byStart = new Map<string | undefined, Pin>();
  for (const pin of pins) {
    if (pin.source.kind !== 'registry') continue;
    const { tarball } = pin.source;
    byStart.set(tarball && (/^https?:\/\/[\w.:-]+\//.exec(tarball)?.[0] ?? tarball), pin);
  }
  return [...byStart.values()].map(hostOf);
}

function hostOf({ source }: Pin): string | undefined {
  if (source.kind !== 'registry' || !source.tarball) return undefined;
  return URL.canParse(source.tarball) ? new URL(source.tarball).host : undefined;
}

/** Whether hashes prove that every copy in both sets has the same content. */
export function isProvenSame(before: Release, after: Release): boolean {
  const sharesWith = (others: Release) => (pin: Pin) =>
    others.some(({ hashes }) => hashes.some((hash) => pin.hashes.includes(hash)));
  return before.every(sharesWith(after)) && after.every(sharesWith(before));
}
