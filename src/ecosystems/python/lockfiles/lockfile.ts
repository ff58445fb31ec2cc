// What a reader of one lockfile format is given and returns, and the fields that all formats share.
import { realPath } from '../../../disk/files.js';
import { Address } from '../../../model/address.js';
import type { Context } from '../../../model/context.js';
import { hashFromHex } from '../../../model/hashes.js';
import type { Package } from '../../../model/package.js';
import type { IndexSource, Source } from '../../../model/source.js';
import type { Setting } from '../../../parser/setting.js';
import { isHttpUrl } from '../../../template/document.js';
import { localPath } from '../../../template/local-path.js';
import { checkedMarker } from '../project/declared.js';
import type { Parts } from '../project/dependencies.js';
import type { Pyproject } from '../project/pyproject.js';
import { allOf, type MarkerAlgebra, type MarkerTree } from '../syntax/marker-algebra.js';
import { pythonMarkerOf } from '../syntax/poetry-constraints.js';

export interface Lockfile {
  file: string;
  /** Where its local paths start. */
  dir: string;
  settings: Setting;
  algebra: MarkerAlgebra;
  context: Context;
  /** The command compares or explains sets, and so needs no warning about what a set would install. */
  isForReview: boolean;
  /** The manifest beside it, from the same revision. */
  readManifest(name?: string): Promise<Pyproject | undefined>;
}

export interface LockedPackage extends Package {
  editable: boolean;
  /** Undefined where the format does not record them. */
  dependencies?: LockedDependency[];
  /** The entry's own markers, whose spelling is kept. */
  markers?: (string | null)[];
  /** The entry only lists dependencies, and is not installed itself. */
  isVirtual?: boolean;
}

export interface LockedDependency {
  to: LockedPackage;
  marker: string | null;
  /** The extras that it asks of `to`. */
  extras: readonly string[];
  specifier: string;
  /** The extra or the group of the dependent that lists it. */
  extra?: string;
  group?: string;
  /** The versions that its range admits, for a format in which it has an edge to each. It rules the others out. */
  admitted?: readonly LockedPackage[];
}

/** Where each package is installed. One that is absent is installed nowhere. */
export type Markers = Map<LockedPackage, MarkerTree>;

export interface Selected extends Parts {
  /** The projects to install; the default ones if there is none. */
  members?: readonly LockedPackage[];
}

/** What a reader returns. */
export interface Lock extends Parts {
  packages: LockedPackage[];
  defaultGroups: readonly string[];
  /** The marker of the Pythons that it was resolved for. */
  requiresPython: string | null;
  /** The markers of the platforms that it was resolved for; none if that is all of them. */
  environments?: string[];
  /** The projects of a workspace. */
  members?: LockedPackage[];
  /** The packages that the project asks for by name; undefined where nothing says. */
  direct: Set<LockedPackage> | undefined;
  /** The packages of the project's main dependencies, and of these groups and extras. */
  markersOf(selected: Selected): Markers;
  /** Throws if the tool would not install these together. */
  refuseConflicts?(selected: Selected): void;
}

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
  if (/^v?\d[\w.!+-]{0,200}$/.test(version)) return version;
  throw setting.error(`${JSON.stringify(version.slice(0, 80))} is not a version`);
}

export function markerIn(setting: Setting, others: readonly string[] = []): string | null {
  return !setting.isSet || setting.text === '' || setting.text === '*'
    ? null
    : setting.read((text) => checkedMarker(text, others));
}

export function requiresPythonIn(setting: Setting): string | null {
  return setting.isSet ? setting.read((text) => allOf(pythonMarkerOf(text))) : null;
}

const DIGITS: Record<string, number> = { sha256: 64, sha384: 96, sha512: 128 };

/** The hash in `ALGORITHM:HEX`, or none for an algorithm that pip does not take, such as md5. */
export function hashIn(setting: Setting, algorithm?: string): string[] {
  if (!setting.isSet) return [];
  const [name = '', hex = ''] = algorithm ? [algorithm, setting.string()] : setting.string().split(':');
  if (!/^[0-9a-f]+$/i.test(hex) || (Object.hasOwn(DIGITS, name) && hex.length !== DIGITS[name]))
    throw setting.error(`${JSON.stringify(setting.string().slice(0, 140))} is not a hash`);
  return Object.hasOwn(DIGITS, name) ? [hashFromHex(name, hex)] : [];
}

/** pip-compile and uv list hashes in the order of their digits. */
export function distinctHashes(hashes: readonly string[]): string[] {
  const digitsOf = (hash: string): Buffer => Buffer.from(hash.slice(hash.indexOf('-') + 1), 'base64');
  return [...new Set(hashes)].sort((a, b) => digitsOf(a).compare(digitsOf(b)));
}

export function pathIn(setting: Setting, { dir }: Lockfile, subdirectory = ''): Source & { kind: 'path' } {
  return { kind: 'path', path: realPath(setting.read((text) => localPath(localPath(dir, text), subdirectory))) };
}

/** An archive or an index, at a URL or a path. */
export function locationIn(setting: Setting, lockfile: Lockfile, subdirectory?: string): IndexSource['location'] {
  const text = setting.string();
  if (!isHttpUrl(text)) return pathIn(setting, lockfile);
  return { kind: 'url', url: new Address(subdirectory ? `${text}#subdirectory=${subdirectory}` : text, 'metadata') };
}

export function hostsIn(files: readonly Setting[]): string[] {
  const urls = files.flatMap((file) => file.get('url').optionalString() ?? []);
  // Parsing tens of thousands of URLs is slow, and they start with only a few different hosts.
  const starts = new Set(urls.map((url) => /^[^/]*\/\/[^/]*/.exec(url)?.[0] ?? url));
  return [...new Set([...starts].map((start) => (URL.canParse(start) ? new URL(start).host : '')))].filter(Boolean);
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
