// Package URLs (ECMA-427), by which scanners match a component with its advisories.
import { basename } from 'node:path';
import type { Ecosystem } from '../model/ecosystem.js';
import { exportedUrl } from '../model/export.js';
import { canHaveHash, type Pin } from '../model/pin.js';
import type { VcsSource } from '../model/source.js';
import { isScpLike } from '../parser/vcs-url.js';
import { percentEncoded } from '../text/percent-encoding.js';

/** Undefined for a local folder, whose name and version may be a stranger's on the registry. */
export function purlOf(pin: Pin, { purlType, dialect }: Ecosystem): string | undefined {
  const { source, version } = pin;
  const name = encodedPath(dialect.keyOf(pin.packageName));
  const release = `pkg:${purlType}/${name}${version === null ? '' : `@${encoded(version)}`}`;
  switch (source.kind) {
    case 'registry':
      return release;
    case 'url':
      return `${release}?download_url=${encoded(exportedUrl(source.url))}`;
    case 'path':
      return canHaveHash(pin) ? `${release}?file_name=${encoded(basename(source.path))}` : undefined;
    case 'vcs':
      return `${release}?vcs_url=${encoded(vcsUrlOf(source))}${source.subdirectory ? `#${encodedPath(source.subdirectory)}` : ''}`;
  }
}

/** A repository as a URL, which git's `user@host:path` is not. */
export function repositoryUrl({ url }: VcsSource): string {
  const text = exportedUrl(url);
  return isScpLike(text) ? `ssh://${text.replace(/:\/?/, '/')}` : text;
}

function vcsUrlOf(source: VcsSource): string {
  const url = repositoryUrl(source);
  return `${url.startsWith(`${source.vcs}+`) ? '' : `${source.vcs}+`}${url}@${source.revision}`;
}

function encodedPath(path: string): string {
  return path.split('/').filter(Boolean).map(encoded).join('/');
}

function encoded(text: string): string {
  return text.replace(/[^\w.~:-]/gu, percentEncoded);
}
