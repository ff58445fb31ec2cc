import { resolve } from 'node:path';
import { realPath } from '../../../disk/files.js';
import { Address, type ComesFrom } from '../../../model/address.js';
import { hashFromHex } from '../../../model/hashes.js';
import { REGISTRY, type Source, type VcsName, type VcsSource } from '../../../model/source.js';
import { localPath } from '../../../template/local-path.js';
import type { Release } from './release.js';

export const DIRECT_URL = 'direct_url.json';

/** A package's origin as PEP 610 defines it, in `direct_url.json` and in pip's reports. */
export interface DirectUrl {
  url?: string;
  subdirectory?: string;
  dir_info?: { editable?: boolean };
  vcs_info?: { vcs?: VcsName; commit_id?: string };
  archive_info?: { hash?: string; hashes?: Record<string, string> };
}

type Origin = Pick<Release, 'source' | 'editable' | 'hashes'>;

/** A package with no direct URL comes from an index. */
export const FROM_INDEX: Origin = { source: REGISTRY, editable: false, hashes: [] };

export function originOf(
  direct: DirectUrl | null | undefined,
  { comesFrom = 'metadata', cwd = '.' }: { comesFrom?: ComesFrom; cwd?: string } = {},
): Origin {
  if (typeof direct?.url !== 'string') return FROM_INDEX;
  const { archive_info: archive, dir_info: folder } = direct;
  const sha256 = archive?.hashes?.sha256 ?? /^sha256=(.+)/.exec(archive?.hash ?? '')?.[1];
  return {
    source: sourceOf(new Address(direct.url, comesFrom), direct, cwd),
    editable: folder?.editable === true,
    hashes: sha256 ? [hashFromHex('sha256', sha256)] : [],
  };
}

function sourceOf(url: Address, { vcs_info: repository, subdirectory }: DirectUrl, cwd: string): Source {
  if (repository?.vcs) {
    const revision = repository.commit_id ?? null;
    return { kind: 'vcs', vcs: repository.vcs, url, revision, subdirectory: subdirectory ?? null };
  }
  if (url.isLocal) {
    // pip records a relative `file:./lib` as `file:///./lib`.
    const path = localPath(cwd, url.storable.replace(/^file:\/\/\/(?=\.\.?\/)/, 'file:'));
    return { kind: 'path', path: realPath(resolve(path, subdirectory ?? '.')) };
  }
  return { kind: 'url', url: subdirectory ? url.edit((text) => `${text}#subdirectory=${subdirectory}`) : url };
}

export function directUrlOf({ vcs, url, revision, subdirectory }: VcsSource): DirectUrl {
  return {
    url: url.storable,
    vcs_info: { vcs, commit_id: revision ?? undefined },
    subdirectory: subdirectory ?? undefined,
  };
}
