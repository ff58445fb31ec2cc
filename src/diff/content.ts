import { hashesDisagree } from '../model/hashes.js';
import type { Pin } from '../model/pin.js';
import type { Release, Side } from './naming.js';

/** Whether some copy on one side has content that no copy on the other has. */
export function contentDiffers(before: Release, after: Release): boolean {
  const hasStranger = (some: Release, others: Release): boolean =>
    some.some((pin) => others.every((other) => differs(pin, other)));
  const known = (release: Release): Release => {
    const hashed = release.filter((pin) => pin.hashes.length > 0 || pin.checksum);
    return hashed.length > 0 ? (hashed as Release) : release;
  };
  return hasStranger(known(before), known(after)) || hasStranger(known(after), known(before));
}

function differs(a: Pin, b: Pin): boolean {
  // A checksum starts with the version of its recipe, and two recipes give two checksums for one package.
  const recipeOf = (checksum: string): string => checksum.slice(0, checksum.indexOf('/') + 1);
  const checksumsDiffer =
    a.checksum && b.checksum && recipeOf(a.checksum) === recipeOf(b.checksum) && a.checksum !== b.checksum;
  return Boolean(checksumsDiffer) || hashesDisagree(a.hashes, b.hashes);
}

/** The tarballs of a release whose address does not name that package and version. A mirror's still does. */
export function oddTarballs(release: Release | undefined): string[] {
  const odd = (release ?? []).flatMap(({ source, realName, version }) => {
    if (source.kind !== 'registry' || !source.tarball) return [];
    const path = source.tarball
      .replace(/^[a-z]+:\/\/[^/]*|[?#].*/gi, '')
      .replace(/%2f/gi, '/')
      .replace(/%40/g, '@');
    const base = realName.replace(/^@.*\//, '');
    const [folder = '', file] = path.split(/\/-\/(?!.*\/-\/)/);
    const isOwnFolder = folder.endsWith(`/${realName}`) && (base !== realName || !/\/@[^/]*\/[^/]*$/.test(folder));
    const isOwn =
      file === undefined
        ? path.includes(`/${realName}/${version}/`) || path.endsWith(`/${base}-${version}.tgz`)
        : isOwnFolder &&
          [base, realName].some(
            (stem) => file.replace(/(?:\+|%2b)[\w.-]*(?=\.tgz$)/i, '') === `${stem}-${version}.tgz`,
          );
    return isOwn ? [] : file === undefined ? path : `${folder.replace(/.*?((?:\/@[^/]*)?\/[^/]*)$/, '$1')}/-/${file}`;
  });
  return [...new Set(odd)].sort();
}

/** Finds a tarball on a host that the other side never used, unless the whole lockfile went to another mirror. */
export function strangeHostFinder(side: Side, other: Side): (release: Release) => string | undefined {
  const hostOf = ({ source }: Pin): string | undefined =>
    source.kind === 'registry' ? /^https?:\/\/(?:[^/]*@)?([^/]*)/.exec(source.tarball ?? '')?.[1] : undefined;
  const familiar = new Set(other.pins.flatMap((pin) => hostOf(pin) ?? []));
  const staysOnThem = side.pins.some((pin) => familiar.has(hostOf(pin) ?? ''));
  return (release) =>
    staysOnThem ? release.map(hostOf).find((host) => host !== undefined && !familiar.has(host)) : undefined;
}

/** Whether hashes prove that every copy on both sides is the same. */
export function isProvenSame(before: Release, after: Release): boolean {
  const sharesWith = (others: Release) => (pin: Pin) =>
    others.some(({ hashes }) => hashes.some((hash) => pin.hashes.includes(hash)));
  return before.every(sharesWith(after)) && after.every(sharesWith(before));
}
