import { Address, type ComesFrom } from '../model/address.js';
import { FreezeError } from '../model/errors.js';
import type { VcsName, VcsSource } from '../model/source.js';
import { splitFragment } from '../text/credentials.js';
import { isContainedPath } from '../text/paths.js';

const PREFIX = /^(git|svn|hg|bzr)(\+|(?=:\/\/))/i;
const TRANSPORTS: Record<VcsName, readonly string[]> = {
  git: ['https', 'http', 'ssh', 'git', 'file'],
  svn: ['https', 'http', 'svn+ssh', 'svn', 'file'],
  hg: ['https', 'http', 'ssh', 'static-http', 'file'],
  bzr: ['https', 'http', 'ssh', 'sftp', 'ftp', 'bzr', 'lp', 'file'],
};
const SCP_LIKE = /^(?:[^@/:\s]+@)?[^@/:\s]+:(?![:]|\/\/)/;
const FORGE = /github|gitlab|bitbucket|codeberg|gitea|forgejo|gitee|azure\.com$|visualstudio\.com$|sr\.ht$/i;

interface VcsUrl {
  source: VcsSource;
  /** The `#egg=` value. */
  egg: string | null;
}

export function isVcsUrl(text: string): boolean {
  return PREFIX.test(text);
}

/** Reads pip's `git+URL@REV#egg=name&subdirectory=dir` and npm's `git+URL#REV::path:dir`. */
export function parseVcsUrl(text: string, comesFrom: ComesFrom = 'metadata'): VcsUrl {
  const parts = splitVcsUrl(text);
  const fields = readFragment(parts.fragment);
  const source: VcsSource = {
    kind: 'vcs',
    vcs: parts.vcs,
    url: new Address(clientUrl(parts.vcs, parts.address.slice(parts.prefixLength)), comesFrom),
    revision: fields.revision ?? (parts.revision === null ? null : decode(parts.revision)),
    subdirectory: fields.subdirectory?.replace(/^\.\/|\/$/g, '') || null,
  };
  assertSafeVcsSource(source);
  return { source, egg: fields.egg ?? null };
}

/** As a line spells it, without secrets. */
export function formatVcsUrl(source: VcsSource): string {
  return vcsAddress(source).storable;
}

/** The repository's address with its prefix, revision and subdirectory. */
export function vcsAddress({ vcs, url: address, revision, subdirectory }: VcsSource): Address {
  return address.edit((text) => {
    const pathStart = startOfPath(text);
    const url = text.slice(0, pathStart) + text.slice(pathStart).replace(/[@# ]/g, encodeURIComponent);
    const prefix = url.startsWith('svn+') ? '' : `${vcs}+`;
    const fragment = subdirectory ? `#subdirectory=${encode(subdirectory)}` : '';
    return `${prefix}${url}${revision ? revisionSuffix(url, revision) : ''}${fragment}`;
  });
}

/** The same URL in the same spelling, at another revision. */
export function withRevision(text: string, revision: string): string {
  const { address, fragment } = splitVcsUrl(text);
  if (readFragment(fragment).revision === undefined)
    return address + revisionSuffix(address, revision) + (fragment && `#${fragment}`);
  const fields = fragment.split(/(&|::)/).map((field, index) => (index % 2 || isNamedField(field) ? field : revision));
  return `${address}#${fields.join('')}`;
}

export function isScpLike(url: string): boolean {
  return SCP_LIKE.test(url) && !/^(?:file|lp):/i.test(url);
}

/**
 * In `user@host:path` a plain server starts the path at the user's home, which an `ssh://` URL spells `/~/path`. A forge
 * takes only `/path`, and has the user `git` and an owner in every path.
 */
export function guessSshPath(scpLike: string): { isInHome: boolean; isCertain: boolean } {
  const [, user, host = '', path = ''] = /^(?:([^@]+)@)?([^:]+):(.*)$/s.exec(scpLike) ?? [];
  if (/^[/~]/.test(path) || FORGE.test(host)) return { isInHome: false, isCertain: true };
  return { isInHome: (user !== undefined && user !== 'git') || !path.includes('/'), isCertain: false };
}

/** Refuses what a client could take for an option or a command. `url` is the address as the client will get it. */
export function assertSafeVcsSource(
  { vcs, url: address, revision, subdirectory }: VcsSource,
  url = address.storable,
): void {
  const transport = /^([a-z][a-z0-9+-]*):(?:\/\/|\/(?<=^file:\/)|(?<=^lp:))/i.exec(url)?.[1]?.toLowerCase();
  const known = transport ? TRANSPORTS[vcs].includes(transport) : vcs === 'git' && SCP_LIKE.test(url);
  if (!known || /^(?:[^/]*:\/\/)?(?:[^/]*@)?\[?(?:-|%2d)|\p{Cc}/iu.test(url)) {
    throw new FreezeError('untrusted', `\`${address}\` is not a ${vcs} address that freeze accepts`, {
      hint: `write it as ${vcs}+https://host/path; the transports are ${TRANSPORTS[vcs].join(', ')}`,
    });
  }
  if (revision !== null && /^(?:-|$)|\p{Cc}/u.test(revision)) {
    throw new FreezeError('untrusted', `\`${revision}\` is not a revision`, {
      hint: 'after the `@`, name a commit, branch or tag that does not start with `-`',
    });
  }
  if (subdirectory !== null && !isContainedPath(subdirectory)) {
    throw new FreezeError('untrusted', `the subdirectory \`${subdirectory}\` leads outside the repository`, {
      hint: 'name a folder inside it, such as `subdirectory=packages/core`',
    });
  }
}

interface UrlParts {
  vcs: VcsName;
  /** Everything before the revision. */
  address: string;
  prefixLength: number;
  revision: string | null;
  fragment: string;
}

function splitVcsUrl(text: string): UrlParts {
  const [prefix = '', name = 'git', plus] = PREFIX.exec(text) ?? [];
  const prefixLength = plus ? prefix.length : 0;
  const [main, fragment] = splitFragment(text);
  const at = main.lastIndexOf('@');
  const inPath = at > prefixLength + startOfPath(main.slice(prefixLength));
  // `/@scope/name` is a folder, and a URL that gives its revision npm's way has no second one.
  const isRevision = inPath && !/\/@[^/]+\//.test(main.slice(at - 1)) && readFragment(fragment).revision === undefined;
  const vcs = name.toLowerCase() as VcsName;
  if (!isRevision) return { vcs, address: main, prefixLength, revision: null, fragment };
  return { vcs, address: main.slice(0, at), prefixLength, revision: main.slice(at + 1), fragment };
}

function revisionSuffix(address: string, revision: string): string {
  // After a slash, `@feature/x` would read as a scope's folder.
  return `@${address.endsWith('/') ? encode(revision).replaceAll('/', '%2F') : encode(revision)}`;
}

function startOfPath(url: string): number {
  const authority = /^[a-z][a-z0-9+-]*:\/\/(?:[^/]*@)?[^/:]*|^[^:]*/i.exec(url);
  return authority?.[0].length ?? 0;
}

function clientUrl(vcs: VcsName, url: string): string {
  if (vcs === 'svn' && /^ssh:/i.test(url)) return `svn+${url}`;
  // npm writes scp-style remotes as `ssh://user@host:path`, which is not a URL.
  const scpStyle = vcs === 'git' && /^ssh:\/\/((?:[^/@]+@)?[^/:@[]+:(?!\d+(?:\/|$))[^@]*)$/i.exec(url)?.[1];
  const address = scpStyle || url;
  const pathStart = startOfPath(address);
  // git decodes escapes in URLs but not in scp-style paths.
  const escapes = isScpLike(address) ? /%(?:40|23|20)/g : /%40/g;
  return address.slice(0, pathStart) + address.slice(pathStart).replace(escapes, decodeURIComponent);
}

function readFragment(fragment: string): { egg?: string; subdirectory?: string; revision?: string } {
  const fields: { egg?: string; subdirectory?: string; revision?: string } = {};
  for (const field of fragment.split(/&|::/)) {
    if (field.startsWith('egg=')) fields.egg = decode(field.slice(4));
    else if (field.startsWith('subdirectory=')) fields.subdirectory = decode(field.slice(13));
    else if (field.startsWith('path:')) fields.subdirectory = decode(field.slice(5)).replace(/^\//, '');
    else if (!isNamedField(field)) fields.revision = decode(field);
  }
  return fields;
}

function isNamedField(field: string): boolean {
  return /^(?:$|path:|[\w-]+=)/.test(field);
}

function encode(text: string): string {
  return text.replace(/[%@#&;\s]|\$(?=\{)/g, encodeURIComponent);
}

function decode(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}
