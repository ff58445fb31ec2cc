import { existsSync, readFileSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import type { Checkout } from '../../model/checkout.js';
import { posixRelative } from '../../text/paths.js';
import { clientFailure } from '../failures.js';
import { holdsWork } from '../local-files.js';
import { portableUrl } from '../portable-url.js';
import { askGit, git, runGit } from './command.js';

/** Refs that remember commits which came from a remote but are on none of its branches. */
export const FETCHED = 'refs/freeze/fetched';

export interface Status {
  head: string | null;
  branch: string | null;
  edited: string[];
  untracked: string[];
}

export async function inspect(root: string, folder: string): Promise<Checkout | undefined> {
  const subdirectory = posixRelative(root, folder) || null;
  const [status, config, description, pushed, tracked] = await Promise.all([
    readStatus(root),
    readRemoteConfig(root),
    askGit(root, ['describe', '--tags', '--abbrev=7']),
    isPushed(root),
    subdirectory === null || askGit(folder, ['ls-files']),
  ]);
  if (!status || !tracked) return undefined;
  const remotes = rankRemotes(config, status.branch, root).map(({ url }) => url);
  return {
    vcs: 'git',
    root,
    subdirectory,
    url: remotes[0] ?? null,
    remotes: [...new Set(remotes)],
    revision: status.head,
    ...(description && { tagIds: await tagIdsAtHead(root) }),
    description: description ?? null,
    dirty: status.edited.length > 0 || status.untracked.some((path) => holdsWork(root, path)),
    unpushed: status.head !== null && !pushed,
    mixed: false,
  };
}

async function tagIdsAtHead(root: string): Promise<string[]> {
  const format = '--format=%(objecttype) %(objectname)';
  const listing = await git(root, ['for-each-ref', format, '--points-at=HEAD', '--', 'refs/tags/']);
  return listing.split('\n').flatMap((line) => /^tag (\w+)$/.exec(line)?.[1] ?? []);
}

/** Undefined where `.git` leads to no repository, as in a worktree whose main copy was deleted. */
export async function readStatus(root: string): Promise<Status | undefined> {
  const format = ['--porcelain=v2', '-z', '--branch', '--no-ahead-behind', '--no-renames'];
  // A submodule's new files are left out: git could not tell them from its `node_modules`.
  const scope = ['--untracked-files=normal', '--ignore-submodules=untracked'];
  const env = { GIT_CEILING_DIRECTORIES: dirname(root) };
  const { ok, stdout, stderr } = await runGit(root, ['status', ...format, ...scope], { env });
  if (!ok && /not a git repository|invalid gitfile/.test(stderr)) return undefined;
  if (!ok) throw clientFailure('git status', stderr, root);
  const records = stdout.toString().split('\0');
  const captured = (pattern: RegExp): string[] => records.flatMap((record) => pattern.exec(record)?.[1] ?? []);
  return {
    head: captured(/^# branch\.oid ([0-9a-f]+)$/)[0] ?? null,
    branch: captured(/^# branch\.head (?!\(detached\)$)(.+)/)[0] ?? null,
    edited: captured(/^(?:1(?: \S+){7}|u(?: \S+){9}) (.+)/s),
    untracked: captured(/^\? (.+)/s),
  };
}

/** Reads remotes from the configuration, because `git remote` would apply this machine's `insteadOf` rewrites. */
export async function readRemoteConfig(root: string): Promise<Map<string, string>> {
  const output = await askGit(root, ['config', '-z', '--get-regexp', '^(remote\\..*\\.url|branch\\..*\\.remote)$']);
  const config = new Map<string, string>();
  for (const record of output?.split('\0') ?? []) {
    const [key, value] = record.split('\n');
    // Of several URLs, git fetches from the first.
    if (key && value && !config.has(key)) config.set(key, value);
  }
  return config;
}

/** The branch's own remote first, then `origin`, then the rest. */
export function rankRemotes(
  config: Map<string, string>,
  branch: string | null,
  root: string,
): { name: string; url: string }[] {
  const upstream = branch === null ? undefined : config.get(`branch.${branch}.remote`);
  const rank = (name: string): number => (name === upstream ? 0 : name === 'origin' ? 1 : 2);
  return [...config]
    .flatMap(([key, value]) => {
      const name = /^remote\.(.+)\.url$/.exec(key)?.[1];
      const url = name && portableUrl('git', value, root);
      return name && url ? [{ name, url }] : [];
    })
    .sort((a, b) => rank(a.name) - rank(b.name));
}

/** Whether some remote is known to have HEAD. */
export async function isPushed(root: string): Promise<boolean> {
  // `--count` always prints, and simple-git adds a delay to commands that print nothing.
  const known = ['--remotes', `--glob=${FETCHED}/*`];
  const ahead = await askGit(root, ['rev-list', '--count', '--max-count=1', 'HEAD', '--not', ...known, '--']);
  if (ahead !== '1') return ahead === '0';
  // A shallow clone of a tag has no remote branches, but the commit at which its history is cut was fetched.
  const [path = '', head = ''] = (await git(root, ['rev-parse', '--git-path', 'shallow', 'HEAD'])).split('\n');
  const shallow = resolve(root, path);
  return existsSync(shallow) && readFileSync(shallow, 'utf8').includes(head);
}
