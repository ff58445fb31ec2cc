import { homedir } from 'node:os';
import { resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { Address } from '../model/address.js';
import { FreezeError } from '../model/errors.js';
import { assertSafeVcsSource } from '../parser/vcs-url.js';
import type { ClientName } from './working-copy.js';

const BRACKETED_HOST = /^([^@/:[]+@)?\[([^\]]+)\]:(.*)$/;

/** A configured remote as a requirements file can name it; undefined if none can (a remote helper, say). */
export function portableUrl(vcs: ClientName, configured: string, root: string): string | undefined {
  const url = new Address(asUrl(vcs, configured, root), 'metadata');
  try {
    assertSafeVcsSource({ kind: 'vcs', vcs, url, revision: null, subdirectory: null });
    return url.storable;
  } catch (error) {
    if (error instanceof FreezeError) return undefined;
    throw error;
  }
}

function asUrl(vcs: ClientName, address: string, root: string): string {
  if (/^[a-z][a-z0-9+.-]*:(?:\/\/|:)/i.test(address)) {
    return address.replace(/^(?:git\+ssh|ssh\+git):/i, 'ssh:').replace(/[\s#]/g, encodeURIComponent);
  }
  // Elsewhere than on Windows, `c:/repo` is a folder on the host "c".
  if (/^[a-z]:\\|^\\\\/i.test(address) || (process.platform === 'win32' && /^[a-z]:\//i.test(address))) {
    const path = encodeURI(address.replaceAll('\\', '/')).replace(/[#?]/g, encodeURIComponent);
    return path.startsWith('//') ? `file:${path}` : `file:///${path}`;
  }
  if (vcs === 'git' && /^[^/]+:/.test(address)) return bracketsAsSsh(address);
  const path = address.replace(/^file:/, '').replace(/^~(?=\/|$)/, homedir);
  return pathToFileURL(resolve(root, path)).href;
}

/** `[host:port]:path` and `[::1]:path` have no scp-like spelling that the parser reads. */
function bracketsAsSsh(address: string): string {
  const [, user = '', host, path = ''] = BRACKETED_HOST.exec(address) ?? [];
  if (host === undefined) return address;
  const authority = host.split(':').length > 2 ? `[${host}]` : host;
  const fromRoot = path.startsWith('/') ? path : path.startsWith('~') ? `/${path}` : `/~/${path}`;
  return `ssh://${user}${authority}${encodeURI(fromRoot)}`;
}
