import { percentDecoded } from '../text/percent-encoding.js';
import { Address, type ComesFrom } from './address.js';

export type VcsName = 'git' | 'svn' | 'hg' | 'bzr';

export interface VcsSource {
  kind: 'vcs';
  vcs: VcsName;
  /** As the client takes it, without `git+`. */
  url: Address;
  /** A commit, a branch, a tag or npm's `semver:RANGE`; null for the default branch. */
  revision: string | null;
  subdirectory: string | null;
}

/** An index that a lockfile names. A flat one is a folder or a page of files, as for `--find-links`. */
export interface IndexSource {
  location: { kind: 'url'; url: Address } | { kind: 'path'; path: string };
  isFlat: boolean;
}

export interface RegistrySource {
  kind: 'registry';
  /** The address that a lockfile recorded. */
  tarball?: string;
  /** That lockfile came from a server. */
  isRemote?: boolean;
  /** The index that a lockfile recorded, and the hosts of the release's files. */
  index?: IndexSource;
  fileHosts?: readonly string[];
  /** The release's files, where that lockfile has each one's URL and hash. They are read on use, since they are many. */
  files?: () => readonly ReleaseFile[] | undefined;
}

export interface ReleaseFile {
  url: Address;
  hashes: readonly string[];
}

/** Where a package's code comes from. */
export type Source =
  | RegistrySource
  | { kind: 'url'; url: Address }
  /** An absolute path to a folder or an archive. */
  | { kind: 'path'; path: string }
  | VcsSource;

export const REGISTRY: Source = { kind: 'registry' };

/** Whether the revision names one state of the repository for good. */
export function hasFixedRevision(source: VcsSource): boolean {
  const numbered = source.vcs === 'svn' || source.vcs === 'bzr';
  return (numbered ? /^\d+$/ : /^(?:[0-9a-f]{40}|[0-9a-f]{64})$/i).test(source.revision ?? '');
}

/** Equal for all spellings of one repository, whatever the transport, user or `.git` ending. */
export function repositoryKey(url: string): string {
  return url
    .replace(/^[a-z][a-z0-9+.-]*:\/\//i, '')
    .replace(/^[^/]*@/, '')
    .replace(/^([^/:]+)(?::\d+(?=\/)|:\/?|(?=\/))\/?/, (_, host: string) => `${host.toLowerCase()}/`)
    .replace(/^([^/]+\/)~\//, '$1')
    .replace(/\/$/, '')
    .replace(/\/?\.git$/, '');
}

/** Whether two sources are the same place, at whatever revision and however their variables are spelled. */
export function samePlace(a: Source, b: Source): boolean {
  return a.kind === b.kind && placeKey(a, 'comparable') === placeKey(b, 'comparable');
}

/** A `comparable` key holds the values of variables, and so is never shown or stored. */
export function placeKey(source: Source, spelling: 'storable' | 'comparable' = 'storable'): string {
  switch (source.kind) {
    case 'registry':
      return 'registry';
    case 'url':
      return source.url[spelling].replace(/\/\/[^/]*@/, '//').replace(/#.*/, subdirectoryIn);
    case 'path':
      return source.path;
    case 'vcs':
      return `${source.vcs}+${repositoryKey(source.url[spelling])}#${source.subdirectory ?? ''}`;
  }
}

/** Of an archive's fragment, only the subdirectory says which code it is. */
function subdirectoryIn(fragment: string): string {
  const subdirectory = /[#&]subdirectory=([^&]+)/.exec(fragment)?.[1];
  return subdirectory ? `#subdirectory=${percentDecoded(subdirectory)}` : '';
}

export function isLocalSource(source: Source): boolean {
  return source.kind === 'path' || (source.kind !== 'registry' && source.url.isLocal);
}

/** The same source, for text that turns out to have a less trusted author. */
export function sourceFrom(source: Source, comesFrom: ComesFrom): Source {
  if (source.kind === 'registry' && source.tarball && comesFrom === 'remote') return { ...source, isRemote: true };
  return 'url' in source ? { ...source, url: new Address(source.url.storable, comesFrom) } : source;
}
