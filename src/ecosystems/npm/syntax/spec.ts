// npm's dependency specs: the part of a dependency that follows its name.
import { createRequire } from 'node:module';
import { homedir } from 'node:os';
import { join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { Address, type ComesFrom } from '../../../model/address.js';
import { FreezeError } from '../../../model/errors.js';
import type { Source, VcsSource } from '../../../model/source.js';
import { isVcsUrl, parseVcsUrl } from '../../../parser/vcs-url.js';
import { splitFragment, withEscapedLogin } from '../../../text/credentials.js';

const NAME = /^(?:@(?!\.\.?\/)[\w.~!*'()-]+\/)?(?![.'])[\w.~!*'-]+(?<![~!])$/;
const HOSTED = /^(?:(?:github|gitlab|bitbucket|gist|sourcehut):|git@[^/:]+:|ssh:\/\/|\w[\w.-]*\/[\w.-]+(?:#|$))/;
const HOSTED_PAGE =
  /^https?:\/\/(?:[^/]*@)?(?:www\.)?(?:github\.com|gitlab\.com|bitbucket\.org)\/[^/]+\/[^/#]+\/?(?:#|$)/;
const LOCAL = /^(?:\.{1,2}(?:[\\/]|$)|~?[\\/]|[a-z]:[\\/])/i;
export const TARBALL_ENDING = /\.(?:tgz|tar\.gz|tar)$/i;

/** Whether a name is safe as a folder under `node_modules`, and can stand on a line. Old names have capitals and punctuation. */
export function isPackageName(name: string): boolean {
  return name.length <= 214 && NAME.test(name) && name !== 'node_modules';
}

/** Splits `npm:real@range`. */
export function parseAlias(spec: string): { name: string; range: string } | undefined {
  const match = /^npm:(@?[^@]+)(?:@(.*))?$/.exec(spec);
  return match ? { name: match[1] as string, range: match[2] ?? '' } : undefined;
}

/** A range as the spec of a dependency that is loaded as `name`. */
export function aliasSpec(name: string, packageName: string, range: string): string {
  return name === packageName ? range : `npm:${packageName}@${range}`;
}

/** The place that one of npm's dependency specs names; undefined for ranges, tags, aliases and `workspace:`. */
export function sourceOfSpec(spec: string, baseDir: string, comesFrom: ComesFrom = 'metadata'): Source | undefined {
  if (!/[:/\\]|^\./.test(spec)) return TARBALL_ENDING.test(spec) ? localSource(spec, baseDir) : undefined;
  if (isVcsUrl(spec)) return parseVcsUrl(spec, comesFrom).source;
  const prefixed = /^(?:file|link|portal):(.*)$/.exec(spec);
  if (prefixed) return localSource(spec.startsWith('file://') ? pathOfFileUrl(spec) : (prefixed[1] as string), baseDir);
  if (LOCAL.test(spec) || (TARBALL_ENDING.test(spec) && !spec.includes(':'))) return localSource(spec, baseDir);
  const url = withEscapedLogin(spec);
  if (HOSTED.test(url) || HOSTED_PAGE.test(url)) return hostedSource(url, comesFrom);
  if (/^https?:\/\/[^#]*\.git(?:#|$)/i.test(url)) return parseVcsUrl(`git+${spec}`, comesFrom).source;
  return /^https?:\/\//i.test(spec) ? { kind: 'url', url: new Address(spec, comesFrom) } : undefined;
}

/** A tarball's address that a lockfile or a manifest gives. */
export function urlSource(url: string): Source {
  return { kind: 'url', url: new Address(url, 'metadata') };
}

/** A commit as npm's manifests and lockfiles spell it, without secrets. */
export function gitSpec({ url: { storable }, revision }: VcsSource): string {
  return `git+${storable.includes('://') ? '' : 'ssh://'}${storable}#${revision}`;
}

function localSource(path: string, baseDir: string): Source {
  const portable = path.replaceAll('\\', '/');
  return {
    kind: 'path',
    path: portable.startsWith('~/') ? join(homedir(), portable.slice(2)) : resolve(baseDir, portable),
  };
}

function pathOfFileUrl(url: string): string {
  try {
    return fileURLToPath(url);
  } catch {
    return url.slice('file://'.length);
  }
}

function hostedSource(spec: string, comesFrom: ComesFrom): Source {
  if (/^(?:git@|ssh:|https?:)/.test(spec)) return parseVcsUrl(`git+${spec}`, comesFrom).source;
  const [address, fragment] = splitFragment(spec);
  // Loaded late: few sets use shorthands, and every command pays for what this module imports.
  const hostedGitInfo = createRequire(import.meta.url)('hosted-git-info') as {
    fromUrl(url: string): { https(options: { noGitPlus: boolean }): string } | undefined;
  };
  const url = hostedGitInfo.fromUrl(address)?.https({ noGitPlus: true });
  if (!url)
    throw new FreezeError('syntax', `\`${spec}\` names no repository`, { hint: 'write `github:user/repo#REV`' });
  return parseVcsUrl(`git+${url}${fragment ? `#${fragment}` : ''}`, comesFrom).source;
}
