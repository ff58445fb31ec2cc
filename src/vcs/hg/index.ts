import { existsSync, readFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join, sep } from 'node:path';
import { replaceFile } from '../../disk/guard.js';
import type { Checkout } from '../../model/checkout.js';
import { posixRelative } from '../../text/paths.js';
import { type Commit, MAX_COMMITS, type Move, type MoveOptions, type VcsClient } from '../client.js';
import {
  clientFailure,
  notAvailableOffline,
  otherRepository,
  uncommittedEdits,
  unknownRevision,
  unpushedCommits,
  unreachableFork,
  untrackedInTheWay,
  workBeforeFork,
} from '../failures.js';
import { filesInTheWay, holdsWork } from '../local-files.js';
import { portableUrl } from '../portable-url.js';
import { type Remote, sameRepository } from '../remote.js';
import { askHg, hg, runHg } from './command.js';

export const client: VcsClient = {
  inspect,
  resolve,
  clone,
  export: exportFiles,
  planMove,
  move,
  moveBack,
  commitsBetween,
};

interface State {
  node: string | null;
  /** The branch, bookmarks and tags that the working copy is on. */
  names: string[];
  bookmark: string;
  published: boolean;
  description: string | null;
  remotes: string[];
  edited: string[];
  untracked: string[];
}

const NO_COMMIT = /^0+$/;
const UNKNOWN_REVISION = /unknown revision|filtered revision/;
const PARENT_FIELDS = ['node', 'phase', 'activebookmark', 'latesttag', 'latesttagdistance', 'branch'];
const PARENT_TEMPLATE = `${PARENT_FIELDS.map((field) => `{${field}}\\n`).join('')}{join(bookmarks, "\\n")}\\n{join(tags, "\\n")}`;

async function inspect(root: string, folder: string): Promise<Checkout | undefined> {
  const subdirectory = posixRelative(root, folder) || null;
  const [state, tracked] = await Promise.all([
    readState(root),
    subdirectory === null || askHg(root, ['files', '--', `path:${subdirectory}`]),
  ]);
  if (!tracked) return undefined;
  return {
    vcs: 'hg',
    root,
    subdirectory,
    url: state.remotes[0] ?? null,
    remotes: state.remotes,
    revision: state.node,
    description: state.description,
    dirty: state.edited.length > 0 || state.untracked.some((path) => holdsWork(root, path)),
    unpushed: state.node !== null && (!state.published || state.remotes.length === 0),
    mixed: false,
  };
}

async function resolve(remote: Remote): Promise<string> {
  if (remote.fixed) return remote.fixed;
  // With no revision, try what `hg clone` would.
  for (const name of remote.revision === null ? ['@', 'default', 'tip'] : [remote.revision]) {
    const node = await identify(remote, name);
    if (node) return node;
  }
  throw unknownRevision(remote);
}

async function clone(remote: Remote, target: string): Promise<void> {
  await cloneHistory(remote, target, remote.revision === null ? [] : [`--updaterev=${remote.revision}`]);
}

async function exportFiles(remote: Remote, target: string): Promise<string> {
  const node = await resolve(remote);
  const history = join(dirname(target), 'history');
  // Subrepositories arrive only with an update.
  await cloneHistory(remote, history, [`--rev=${node}`, `--updaterev=${node}`]);
  const verbatim = ['--no-decode', '--config=ui.archivemeta=false'];
  await hg(history, ['archive', '--type=files', '--subrepos', ...verbatim, '--', target.replaceAll('%', '%%')], remote);
  return node;
}

async function planMove(remote: Remote, root: string, options: MoveOptions): Promise<Move | undefined> {
  const state = await readState(root);
  const from = state.node;
  const isFork = !isCheckoutOf(remote, state);
  if (isFork) await pullFork(remote, root, { state, offline: options.offline });
  else if (from === remote.fixed || (!options.upgrade && alreadyFits(state, remote.revision))) return undefined;
  const to = options.offline ? await localNode(root, remote.revision ?? 'default') : await obtainNode(remote, root);
  if (!to) throw options.offline ? notAvailableOffline(remote, root) : unknownRevision(remote);
  if (to === from && !isFork) return undefined;
  if (state.edited.length > 0) throw uncommittedEdits(root, state.edited);
  // A server that does not publish leaves even pushed commits as drafts, so ask it.
  if (from !== null && !state.published && (options.offline || !(await identify(remote, from)))) {
    throw unpushedCommits(root);
  }
  const changes = await hg(root, ['status', '--print0', `--rev=${from ?? 'null'}`, `--rev=${to}`]);
  const obstacles = filesInTheWay(root, pathsMarked(changes, 'A'), pathsMarked(changes, 'R'));
  if (obstacles.length > 0) throw untrackedInTheWay(root, obstacles);
  return { from, to };
}

async function move(remote: Remote, root: string, { to, onStart }: Parameters<VcsClient['move']>[2]): Promise<void> {
  const before = await readState(root);
  if (before.edited.length > 0) throw uncommittedEdits(root, before.edited);
  const fork = isCheckoutOf(remote, before) ? undefined : { remote: 'default', backup: Date.now().toString(36) };
  onStart({ revision: before.node, branch: before.bookmark, fork });
  if (fork) editSettings(root, (text) => text + forkSettings(remote, fork.backup));
  await update(remote, root, { node: to, name: remote.revision });
}

async function moveBack(
  remote: Remote,
  root: string,
  { position }: Parameters<VcsClient['moveBack']>[2],
): Promise<void> {
  const { revision, branch, fork } = position;
  if (fork) editSettings(root, (text) => text.replace(forkSettings(remote, fork.backup), ''));
  await update(remote, root, { node: revision ?? 'null', name: branch });
}

async function update(
  remote: Remote,
  root: string,
  { node, name }: { node: string; name?: string | null },
): Promise<void> {
  // Only an update by name makes a bookmark active.
  const byName = name && name !== node && (await localNode(root, name)) === node;
  await hg(root, ['update', '--check', `--rev=${byName ? name : quoted(node)}`], remote);
}

/** Pulls from a fork, provided that the checkout holds no local work. Mercurial refuses an unrelated repository. */
async function pullFork(
  remote: Remote,
  root: string,
  { state, offline }: { state: State; offline?: boolean },
): Promise<void> {
  const [actual] = state.remotes;
  if (offline || actual === undefined) throw otherRepository(remote, root, actual);
  const drafts = await hg(root, ['log', '--rev=not public()', '--limit=1', '--template={node}']);
  const isDirty = state.edited.length > 0 || state.untracked.some((path) => holdsWork(root, path));
  if (isDirty || drafts !== '') throw workBeforeFork(remote, root, actual);
  const { ok, stderr } = await runHg(root, ['pull', '--', remote.url], remote);
  if (!ok) throw unreachableFork(clientFailure('hg pull', stderr, remote), remote, { root, actual });
  if (remote.fixed && !(await identify(remote, remote.fixed))) throw unknownRevision(remote);
}

/** The text to append to `hgrc`. A later setting overrides an earlier one, so the old address can stay in the file. */
function forkSettings({ url }: Remote, mark: string): string {
  return `\n# freeze followed a fork (${mark}).\n[paths]\ndefault = ${url}\n`;
}

function editSettings(root: string, edit: (text: string) => string): void {
  const file = join(root, '.hg', 'hgrc');
  const bytes = existsSync(file) ? readFileSync(file) : Buffer.alloc(0);
  replaceFile(file, edit(bytes.toString()), bytes);
}

async function commitsBetween(root: string, from: string, to: string): Promise<Commit[] | undefined> {
  const range = `--rev=reverse(only(${quoted(to)}, ${quoted(from)}))`;
  const log = await askHg(root, ['log', range, `--limit=${MAX_COMMITS}`, '--template={node}{desc|firstline}\\n']);
  return log
    ?.split('\n')
    .filter(Boolean)
    .map((line) => ({ revision: line.slice(0, 40), subject: line.slice(40) }));
}

function isCheckoutOf(remote: Remote, { remotes }: State): boolean {
  return remotes.some((url) => sameRepository(url, remote.url));
}

async function readState(root: string): Promise<State> {
  const [parent, status, paths] = await Promise.all([
    hg(root, ['log', '--rev=.', `--template=${PARENT_TEMPLATE}`]),
    hg(root, ['status', '--print0', '--subrepos']),
    askHg(root, ['config', '--template=json', 'paths']),
  ]);
  const [node = '', phase, bookmark = '', latestTags = 'null', distance, ...names] = parent.split('\n');
  const [tag = 'null'] = latestTags.split(':');
  return {
    node: NO_COMMIT.test(node) ? null : node,
    // `tip` moves with every pull, so being there says nothing about the remote's.
    names: names.filter((name) => name && name !== 'tip'),
    bookmark,
    published: phase === 'public',
    description: tag === 'null' ? null : distance === '0' ? tag : `${tag}-${distance}-h${node.slice(0, 7)}`,
    remotes: readRemotes(paths ?? '[]', root),
    edited: pathsMarked(status, 'MAR!'),
    untracked: pathsMarked(status, '?'),
  };
}

function readRemotes(json: string, root: string): string[] {
  const urls = (JSON.parse(json) as { name: string; value: string }[])
    .filter(({ name, value }) => value && !name.includes(':'))
    .sort((a, b) => Number(b.name === 'paths.default') - Number(a.name === 'paths.default'))
    .flatMap(({ value }) => portableUrl('hg', value.replace(/(?<=:\/\/.*)#[^@]*$/, ''), root) ?? []);
  return [...new Set(urls)];
}

function pathsMarked(status: string, marks: string): string[] {
  return status
    .split('\0')
    .filter((record) => record && marks.includes(record.charAt(0)))
    .map((record) => record.slice(2).replaceAll(sep, '/'));
}

function alreadyFits({ node, names }: State, revision: string | null): boolean {
  if (node === null) return false;
  return revision === null || names.includes(revision) || (revision.length >= 7 && node.startsWith(revision));
}

async function cloneHistory(remote: Remote, target: string, flags: string[]): Promise<void> {
  // Without `--pull`, a local clone copies drafts as drafts, which would look like unpushed work.
  const { ok, stderr } = await runHg(dirname(target), ['clone', '--pull', ...flags, '--', remote.url, target], remote);
  if (!ok) throw UNKNOWN_REVISION.test(stderr) ? unknownRevision(remote) : clientFailure('hg clone', stderr, remote);
}

async function obtainNode(remote: Remote, root: string): Promise<string | undefined> {
  const node = await resolve(remote);
  if (await localNode(root, node)) return node;
  await hg(root, ['pull', '--', remote.url], remote);
  return localNode(root, node);
}

async function identify(remote: Remote, name: string): Promise<string | undefined> {
  const args = ['identify', `--rev=${name}`, '--template={node}', '--', remote.url];
  const { ok, stdout, stderr } = await runHg(tmpdir(), args, remote);
  if (!ok && !UNKNOWN_REVISION.test(stderr)) throw clientFailure('hg identify', stderr, remote);
  const node = /[0-9a-f]{40}$/.exec(stdout.toString())?.[0];
  return node && !NO_COMMIT.test(node) ? node : undefined;
}

function localNode(root: string, name: string): Promise<string | undefined> {
  return askHg(root, ['log', `--rev=${quoted(name)}`, '--template={node}']);
}

/** Quotes a name, which hg would otherwise read as a revset expression. */
function quoted(name: string): string {
  return `"${name.replace(/["\\]/g, '\\$&')}"`;
}
