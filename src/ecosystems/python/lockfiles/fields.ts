// Reads the fields that several lockfile formats share.
import { realPath } from '../../../disk/files.js';
import { Address } from '../../../model/address.js';
import { hashFromHex } from '../../../model/hashes.js';
import type { IndexSource, RegistrySource, ReleaseFile, Source } from '../../../model/source.js';
import type { Setting } from '../../../parser/setting.js';
import { isRecord } from '../../../parser/values.js';
import { interned } from '../../../system/heap.js';
import { isHttpUrl } from '../../../template/document.js';
import { localPath } from '../../../template/local-path.js';
import { checkedMarker, withSubdirectory } from '../project/declared.js';
import { allOf } from '../syntax/marker-algebra.js';
import { fileNameOf, parseFileName } from '../syntax/names.js';
import { pythonMarkerOf } from '../syntax/poetry-constraints.js';
import type { LockedPackage, Lockfile } from './lockfile.js';

/** Refuses a version of the format that is not one of `known`, the last of which is the newest. */
export function checkFormatVersion(setting: Setting, format: string, known: readonly string[]): void {
  const version = setting.text;
  if (version === undefined) throw setting.error('the lockfile does not say which version of its format it has');
  if (known.includes(version)) return;
  throw setting.error(
    `version ${version.slice(0, 20)} of ${format} is not supported`,
    `freeze reads ${known.length > 1 ? `versions ${known[0]} to ${known.at(-1)}` : `version ${known[0]}`}: upgrade freeze, or have the file's own tool write a requirements file`,
  );
}

export function versionIn(setting: Setting, operator = /^/): string {
  const version = setting.string().replace(operator, '');
  if (/^v?\d[\w.!+-]{0,200}$/.test(version)) return interned(version);
  throw setting.error(`${JSON.stringify(version.slice(0, 80))} is not a version`);
}

export function markerIn(setting: Setting, others: readonly string[] = []): string | null {
  return !setting.isSet || setting.text === '' || setting.text === '*'
    ? null
    : setting.read((text) => interned(checkedMarker(text, others)));
}

/** The marker that holds wherever one of a list does; null for an empty list. */
export function anyMarkerIn(list: Setting): string | null {
  return (
    list
      .list()
      .flatMap((marker) => markerIn(marker) ?? [])
      .join(' or ') || null
  );
}

export function requiresPythonIn(setting: Setting): string | null {
  return setting.isSet ? setting.read((text) => allOf(pythonMarkerOf(text))) : null;
}

const DIGITS: Record<string, number> = { sha256: 64, sha384: 96, sha512: 128 };

/** The hashes of a release. Each file has `ALGORITHM:HEX`, a table of digests by algorithm, or nothing. */
export function hashesIn(
  files: readonly Setting[],
): Pick<LockedPackage, 'hashes' | 'unhashedFiles' | 'hasOnlyWeakHashes'> {
  const digests = new Set<string>();
  let unhashedFiles = 0;
  for (const file of files) {
    const own = digestsOf(file);
    for (const digest of own) digests.add(digest);
    if (own.length === 0) unhashedFiles++;
  }
  // pip-compile and uv list hashes in this order too.
  const hashes = [...digests].sort().map((digest) => interned(hashFromHex(...(digest.split(':') as [string, string]))));
  return { hashes, unhashedFiles, hasOnlyWeakHashes: hashes.length === 0 && files.some(({ isOn }) => isOn) };
}

function digestsOf(file: Setting): string[] {
  if (isRecord(file.value)) return file.entries().flatMap(([name, hex]) => digestIn(hex, [name, hex.passingString()]));
  return file.isSet ? digestIn(file, file.passingString().split(':')) : [];
}

/** None for an algorithm that pip does not take, such as md5. */
function digestIn(setting: Setting, [name = '', hex = '']: string[]): string[] {
  if (!/^[0-9a-f]+$/i.test(hex) || (Object.hasOwn(DIGITS, name) && hex.length !== DIGITS[name]))
    throw setting.error(`${JSON.stringify(setting.string().slice(0, 140))} is not a hash`);
  return Object.hasOwn(DIGITS, name) ? [`${name}:${hex.toLowerCase()}`] : [];
}

export function pathIn(setting: Setting, { dir }: Lockfile, subdirectory = ''): Source & { kind: 'path' } {
  return { kind: 'path', path: realPath(setting.read((text) => localPath(localPath(dir, text), subdirectory))) };
}

/** An archive or an index, at a URL or a path. */
export function locationIn(setting: Setting, lockfile: Lockfile, subdirectory?: string): IndexSource['location'] {
  const text = setting.string();
  if (!isHttpUrl(text)) return pathIn(setting, lockfile);
  return { kind: 'url', url: new Address(withSubdirectory(text, subdirectory), 'metadata') };
}

/** What a registry source says of a release's files. A review needs only their hosts, and so lets the parsed file go. */
export function describeFiles(
  files: readonly Setting[],
  { isForReview }: Lockfile,
): Pick<RegistrySource, 'fileHosts' | 'files'> {
  return { fileHosts: hostsIn(files), files: isForReview ? undefined : releaseFilesIn.bind(undefined, files) };
}

function hostsIn(files: readonly Setting[]): string[] {
  const urls = files.map((file) => file.get('url')).flatMap((url) => (url.isSet ? url.passingString() : []));
  // Parsing tens of thousands of URLs is slow, and they start with only a few different hosts.
  const starts = new Set(urls.map((url) => /^[^/]*\/\/[^/]*/.exec(url)?.[0] ?? url));
  const hosts = new Set([...starts].map((start) => URL.parse(start)?.host ?? ''));
  hosts.delete('');
  return [...hosts].map(interned);
}

/** Undefined unless every file has a hash, and a URL that ends in its name. */
function releaseFilesIn(files: readonly Setting[]): ReleaseFile[] | undefined {
  const found = files.flatMap((file) => {
    const url = file.get('url').optionalString() ?? '';
    const { hashes } = hashesIn([file.get(file.get('hash').isSet ? 'hash' : 'hashes')]);
    const isWhole = isHttpUrl(url) && hashes.length > 0 && parseFileName(fileNameOf(url));
    return isWhole ? { url: new Address(url, 'metadata'), hashes } : [];
  });
  return found.length > 0 && found.length === files.length ? found : undefined;
}

/** uv and PEP 751 both list a release's files under these keys. */
export function filesOf(entry: Setting): Setting[] {
  return [...entry.get('sdist').oneOrMore(), ...entry.get('wheels').list()];
}

/** A file that ends in the middle of its last entry is still TOML, but that entry then lacks the files that all others have. */
export function refuseCutEntry(packages: readonly (LockedPackage & { setting: Setting })[]): void {
  const hasFiles = ({ setting }: { setting: Setting }): boolean => filesOf(setting).length > 0;
  const [last, ...others] = packages.filter(({ source }) => source.kind === 'registry').reverse();
  if (
    last &&
    last === packages.at(-1) &&
    !hasFiles(last) &&
    (last.version === null || (others.length > 1 && others.every(hasFiles)))
  )
    throw last.setting.error(`the lockfile ends before the files of ${last.packageName}`);
}
