import { realPath } from '../../disk/files.js';
import { withoutSecrets } from '../../model/credentials.js';
import { hashFromHex } from '../../model/hashes.js';
import { REGISTRY, type Source, type VcsName, type VcsSource } from '../../model/source.js';
import { localPath } from '../../template/document.js';

export const DIRECT_URL = 'direct_url.json';

/** PEP 610, as in `direct_url.json` and in pip's reports. */
export interface DirectUrl {
  url?: string;
  subdirectory?: string;
  dir_info?: { editable?: boolean };
  vcs_info?: { vcs?: VcsName; commit_id?: string };
  archive_info?: { hash?: string; hashes?: Record<string, string> };
}

export interface Origin {
  source: Source;
  editable: boolean;
  hashes: string[];
}

export function originOf(direct: DirectUrl | null | undefined): Origin {
  if (typeof direct?.url !== 'string') return { source: REGISTRY, editable: false, hashes: [] };
  const { archive_info: archive, dir_info: folder } = direct;
  const sha256 = archive?.hashes?.sha256 ?? /^sha256=(.+)/.exec(archive?.hash ?? '')?.[1];
  return {
    source: sourceOf(withoutSecrets(direct.url), direct),
    editable: folder?.editable === true,
    hashes: sha256 ? [hashFromHex('sha256', sha256)] : [],
  };
}

function sourceOf(url: string, { vcs_info: repository, subdirectory }: DirectUrl): Source {
  if (repository?.vcs) {
    const revision = repository.commit_id ?? null;
    return { kind: 'vcs', vcs: repository.vcs, url, revision, subdirectory: subdirectory ?? null };
  }
  if (/^file:/i.test(url)) return { kind: 'path', path: realPath(localPath(localPath('', url), subdirectory ?? '.')) };
  return { kind: 'url', url: subdirectory ? `${url}#subdirectory=${subdirectory}` : url };
}

export function directUrlOf({ vcs, url, revision, subdirectory }: VcsSource): DirectUrl {
  return {
    url: withoutSecrets(url),
    vcs_info: { vcs, commit_id: revision ?? undefined },
    subdirectory: subdirectory ?? undefined,
  };
}
