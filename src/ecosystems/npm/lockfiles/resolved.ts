// Reads the `resolved` addresses of lockfiles as sources.
import { REGISTRY, type Source } from '../../../model/source.js';
import { isVcsUrl, parseVcsUrl } from '../../../parser/vcs-url.js';
import { splitFragment } from '../../../text/credentials.js';
import { sourceOfSpec, urlSource } from '../syntax/spec.js';

/** The archives that package managers download in place of a clone, each with the host of its repository. */
const COMMIT_ARCHIVES: [host: string, pattern: RegExp][] = [
  ['github.com', /^https:\/\/codeload\.github\.com\/([^/]+\/[^/]+)\/(?:legacy\.)?tar\.gz\/([0-9a-f]{40})$/],
  ['bitbucket.org', /^https:\/\/bitbucket\.org\/([^/]+\/[^/]+)\/get\/([0-9a-f]{40})\.tar\.gz$/],
  ['gitlab.com', /^https:\/\/gitlab\.com\/(.+?)\/-\/archive\/([0-9a-f]{40})\/[^/]+$/],
  [
    'gitlab.com',
    /^https:\/\/gitlab\.com\/(?:api\/v4\/projects\/)?(.+?)\/repository\/archive\.tar\.gz\?(?:ref|sha)=([0-9a-f]{40})$/,
  ],
];

/**
 * What a recorded address means by itself: a repository, or else the place where a registry keeps a tarball.
 * Only a spec that asks for the address makes it a fixed source, because any mirror may stand there.
 */
export function sourceOfResolved(resolved: string | null): Source {
  if (resolved === null) return REGISTRY;
  if (isVcsUrl(resolved)) return parseVcsUrl(resolved).source;
  if (/^(?:github|gitlab|bitbucket|gist):|^ssh:|^git@|\.git#[0-9a-f]{40}$/.test(resolved)) {
    const source = sourceOfSpec(resolved, '.');
    if (source?.kind === 'vcs') return source;
  }
  const [tarball] = splitFragment(resolved);
  return archivedCommit(tarball) ?? { kind: 'registry', tarball };
}

/** The fixed source that a package has if `spec` asks for the tarball at `resolved`. */
export function requestedTarball(spec: string, resolved: string, dir: string): Source | undefined {
  const [address] = splitFragment(resolved);
  if (/^https?:\/\//i.test(address)) return splitFragment(spec)[0] === address ? urlSource(address) : undefined;
  // A spec is relative to its dependent and the recorded path to the project, so the two are not compared.
  if (!isLocalSpec(spec) || !isLocalSpec(address)) return undefined;
  return sourceOfSpec(address, dir);
}

export function isLocalSpec(spec: string): boolean {
  return /^(?:file:|link:|portal:|\.{1,2}(?:[\\/]|$)|~?\/|[a-z]:[\\/])|^[^:]*\.(?:tgz|tar\.gz|tar)$/i.test(spec);
}

/** A repository in any spelling that git or npm takes, at one commit. */
export function gitSource(repository: string, commit: string, subdirectory: string | null = null): Source {
  const spec = `${repository}#${commit}${subdirectory ? `::path:${subdirectory}` : ''}`;
  const isShorthand = /^(?:github|gitlab|bitbucket|gist):|^[^:]+$/.test(repository);
  const source = isShorthand ? sourceOfSpec(spec, '.') : undefined;
  return source?.kind === 'vcs' ? source : parseVcsUrl(isVcsUrl(spec) ? spec : `git+${spec}`).source;
}

export function archivedCommit(url: string, subdirectory: string | null = null): Source | undefined {
  // Every package's address comes here, and few hold a commit.
  if (!/[0-9a-f]{40}/.test(url)) return undefined;
  for (const [host, pattern] of COMMIT_ARCHIVES) {
    const [, path, commit] = pattern.exec(url) ?? [];
    if (path && commit) return gitSource(`https://${host}/${path.replace(/%2f/gi, '/')}.git`, commit, subdirectory);
  }
  return undefined;
}
