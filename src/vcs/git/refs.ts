import { tmpdir } from 'node:os';
import rcompare from 'semver/functions/rcompare.js';
import satisfies from 'semver/functions/satisfies.js';
import { unknownRevision } from '../failures.js';
import type { Remote } from '../remote.js';
import { git } from './command.js';

/** A repository's refs under the names that it uses itself, with tags peeled to commits. */
export interface Refs {
  commits: Map<string, string>;
  /** The ref that HEAD points to. */
  defaultRef?: string;
}

export interface Target {
  /** A commit id. It is abbreviated if it was written so and no ref points to it. */
  commit: string;
  ref?: string;
  branch?: string;
}

const COMMIT_ID = /^[0-9a-f]{4,64}$/i;

export function isFullId(commit: string): boolean {
  return commit.length === 40 || commit.length === 64;
}

/** Resolves the source's revision on the remote. A full commit id takes no request. */
export async function lookUp(remote: Remote): Promise<Target> {
  if (remote.fixed) return { commit: remote.fixed };
  const scope = remote.revision?.startsWith('semver:') ? '--tags' : '--symref';
  const listing = await git(tmpdir(), ['ls-remote', scope, '--', remote.url], { remote });
  const refs: Refs = { commits: new Map(), defaultRef: /^ref: (\S+)\tHEAD$/m.exec(listing)?.[1] };
  // A tag's `^{}` line follows it and so replaces the tag object with its commit.
  for (const [, commit = '', ref = ''] of listing.matchAll(/^([0-9a-f]+)\t(\S+?)(?:\^\{\})?$/gm)) {
    refs.commits.set(ref, commit);
  }
  const target = chooseTarget(refs, remote.revision);
  if (!target) throw unknownRevision(remote);
  return target;
}

/** A checkout's remote-tracking branches for the remote `name`, and its tags. */
export async function lastSeenRefs(root: string, name: string): Promise<Refs> {
  const tracking = `refs/remotes/${name}/`;
  const format = '--format=%(refname) %(objectname) %(*objectname) %(symref)';
  const listing = await git(root, ['for-each-ref', format, '--', tracking, 'refs/tags/']);
  const ownName = (ref: string): string => ref.replace(tracking, 'refs/heads/').replace(/^refs\/heads\/HEAD$/, 'HEAD');
  const refs: Refs = { commits: new Map() };
  for (const line of listing.split('\n').filter(Boolean)) {
    const [ref = '', object = '', peeled, pointsTo] = line.split(' ');
    refs.commits.set(ownName(ref), peeled || object);
    if (pointsTo && ownName(ref) === 'HEAD') refs.defaultRef = ownName(pointsTo);
  }
  return refs;
}

export function chooseTarget({ commits, defaultRef }: Refs, revision: string | null): Target | undefined {
  const ref = candidateRefs(commits, revision ?? 'HEAD').find((name) => commits.has(name));
  const commit = ref && commits.get(ref);
  if (commit) return { commit, ref, branch: /^refs\/heads\/(.+)/.exec((ref === 'HEAD' && defaultRef) || ref)?.[1] };
  if (revision === null || !COMMIT_ID.test(revision)) return undefined;
  const prefix = revision.toLowerCase();
  const [only, another] = new Set([...commits.values()].filter((id) => id.startsWith(prefix)));
  return { commit: only && !another ? only : prefix };
}

/** The refs that a revision may mean, best first. A branch comes before a tag, as in `git clone --branch` and pip. */
function candidateRefs(commits: Map<string, string>, revision: string): string[] {
  if (revision === 'HEAD') return [revision];
  if (!revision.startsWith('semver:')) {
    const branch = `refs/heads/${revision.replace(/^origin\//, '')}`;
    return [`refs/heads/${revision}`, `refs/tags/${revision}`, revision, `refs/${revision}`, branch];
  }
  const range = revision.slice('semver:'.length);
  return [...commits.keys()]
    .flatMap((ref) => {
      // Like npm, read the version from the end of the tag: `v1.2.3`, `release-1.2.3`.
      const version = /^refs\/tags\/.*?(\d+\.\d+\.\d+(?:[-+].+)?)$/.exec(ref)?.[1];
      return version && satisfies(version, range, { loose: true }) ? [{ ref, version }] : [];
    })
    .sort((a, b) => rcompare(a.version, b.version, { loose: true }))
    .map(({ ref }) => ref);
}
