import { parse, posix, sep } from 'node:path';
import type { Checkout } from '../../model/checkout.js';
import { repositoryKey } from '../../model/source.js';
import { percentDecoded } from '../../text/percent-encoding.js';
import { type Commit, MAX_COMMITS, type Move, type MoveOptions, type VcsClient } from '../client.js';
import {
  clientFailure,
  notACheckout,
  notAvailableOffline,
  otherRepository,
  uncommittedEdits,
  untrackedInTheWay,
} from '../failures.js';
import { holdsWork } from '../local-files.js';
import { portableUrl } from '../portable-url.js';
import { type Remote, sameRepository } from '../remote.js';
import { pegged, runSvn, svn } from './command.js';
import { refuseLocalExternals } from './externals.js';
import { laterUrls, locate, noteRename } from './renames.js';
import { attribute, elements, textOf } from './xml.js';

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
  url: string;
  repository: string;
  revision: string | null;
  mixed: boolean;
  edited: string[];
  unversioned: string[];
  ignored: string[];
}

interface Entry {
  path: string;
  item: string;
  edited: boolean;
  switched: boolean;
  /** The entry's revision; NaN if it is not committed yet, or comes from another repository. */
  revision: number;
  lastChanged: number;
}

const UNEDITED = ['normal', 'none', 'unversioned', 'ignored', 'external'];
const NOT_VERSIONED = /\b[EW](?:155007|155010|200009)\b/;

async function inspect(root: string, folder: string): Promise<Checkout | undefined> {
  const state = await readState(folder);
  if (!state) return undefined;
  const url = portableUrl('svn', state.url, root) ?? null;
  return {
    vcs: 'svn',
    root,
    subdirectory: null,
    url,
    remotes: [state.url, ...laterUrls(root, state)].flatMap((one) => portableUrl('svn', one, root) ?? []),
    revision: state.revision,
    description: null,
    dirty: state.edited.length > 0 || state.unversioned.some((path) => holdsWork(folder, path)),
    unpushed: false,
    mixed: state.mixed,
  };
}

async function resolve(remote: Remote): Promise<string> {
  return remote.fixed ?? (await locate(remote, remote.revision)).revision;
}

async function clone(remote: Remote, target: string): Promise<void> {
  const location = await locate(remote, remote.revision);
  const { dir, base } = parse(target);
  await refuseLocalExternals(remote, location);
  await svn(dir, ['checkout', '--', pegged(location.url, location.revision), base], remote);
  noteRename(target, location, remote.url);
}

async function exportFiles(remote: Remote, target: string): Promise<string> {
  const { url, revision } = await locate(remote, remote.revision);
  const { dir, base } = parse(target);
  await refuseLocalExternals(remote, { url, revision });
  await svn(dir, ['export', '--native-eol=LF', '--ignore-keywords', '--', pegged(url, revision), base], remote);
  return revision;
}

async function planMove(remote: Remote, root: string, options: MoveOptions): Promise<Move | undefined> {
  const state = await openCheckout(remote, root);
  const samePath = sameRepository(state.url, remote.url);
  const isSameFolder = samePath || laterUrls(root, state).some((url) => sameRepository(url, remote.url));
  const isAt = (revision: string | undefined): boolean => isSameFolder && !state.mixed && state.revision === revision;
  const followsHead = /^HEAD$/i.test(remote.revision ?? 'HEAD');
  if (isAt(remote.fixed) || (samePath && followsHead && !options.upgrade)) return undefined;
  // A working copy holds one revision and no history.
  if (options.offline) throw notAvailableOffline(remote, root);
  const location = await locate(remote, remote.revision);
  const to = location.revision;
  if (isAt(to)) return undefined;
  if (state.edited.length > 0) throw uncommittedEdits(root, state.edited);
  await refuseLocalExternals(remote, location);
  const listing = await svn(root, ['list', '--xml', '--recursive', '--', pegged(location.url, to)], remote);
  const arriving = new Set(['.', ...elements(listing, 'entry').map(({ content }) => textOf(content, 'name'))]);
  // svn also makes a conflict of a stray file in a folder that the move deletes.
  const obstacles = [...state.unversioned, ...state.ignored].filter(
    (path) => arriving.has(path) || !arriving.has(posix.dirname(path)),
  );
  if (obstacles.length > 0) throw untrackedInTheWay(root, obstacles);
  return { from: state.revision, to };
}

async function move(remote: Remote, root: string, { to, onStart }: Parameters<VcsClient['move']>[2]): Promise<void> {
  const before = await openCheckout(remote, root);
  if (before.edited.length > 0) throw uncommittedEdits(root, before.edited);
  const { url } = await locate(remote, to);
  // `svn switch` cannot change the transport, so keep the one that the checkout uses.
  const target = before.repository + encodeURI(pathWithin(before.repository, url) ?? '');
  onStart({ revision: before.revision, url: before.url });
  await switchTo(pegged(target, to), root, remote);
  noteRename(root, { url: target, revision: to }, remote.url);
}

function moveBack(remote: Remote, root: string, { position }: Parameters<VcsClient['moveBack']>[2]): Promise<void> {
  return switchTo(pegged(position.url ?? remote.url, position.revision), root, remote);
}

async function switchTo(target: string, root: string, remote: Remote): Promise<void> {
  await svn(root, ['switch', '--ignore-ancestry', '--accept=postpone', '--', target, '.'], remote);
}

async function commitsBetween(root: string, from: string, to: string): Promise<Commit[] | undefined> {
  if (!/^\d+$/.test(from) || !/^\d+$/.test(to)) return undefined;
  if (Number(to) <= Number(from)) return [];
  const range = `--revision=${to}:${Number(from) + 1}`;
  const { ok, stdout } = await runSvn(root, ['log', '--xml', `--limit=${MAX_COMMITS}`, range, '--', '.']);
  if (!ok) return undefined;
  return elements(stdout.toString(), 'logentry').map((entry) => ({
    revision: attribute(entry, 'revision') ?? '',
    subject: textOf(entry.content, 'msg')?.trim().split(/\r?\n/)[0] ?? '',
  }));
}

async function openCheckout(remote: Remote, root: string): Promise<State> {
  const state = await readState(root);
  if (!state) throw notACheckout(remote, root);
  if (pathWithin(state.repository, remote.url) === undefined) throw otherRepository(remote, root, state.url);
  return state;
}

async function readState(folder: string): Promise<State | undefined> {
  const [info, status] = await Promise.all([
    runSvn(folder, ['info', '--xml', '--', '.']),
    runSvn(folder, ['status', '--xml', '--verbose', '--no-ignore', '--ignore-externals', '--', '.']),
  ]);
  if (!info.ok && NOT_VERSIONED.test(info.stderr)) return undefined;
  if (!info.ok || !status.ok) throw clientFailure('svn status', info.stderr + status.stderr, folder);
  const about = info.stdout.toString();
  const entries = readEntries(status.stdout.toString());
  const paths = (test: (entry: Entry) => boolean): string[] => entries.filter(test).map(({ path }) => path);
  const { revision, mixed } = commonRevision(entries);
  return {
    url: textOf(about, 'url') ?? '',
    repository: textOf(about, 'root') ?? '',
    revision,
    mixed: mixed || textOf(about, 'depth') !== 'infinity' || entries.some((it) => it.switched && it.path !== '.'),
    edited: paths(({ edited }) => edited),
    unversioned: paths(({ item }) => item === 'unversioned'),
    ignored: paths(({ item }) => item === 'ignored'),
  };
}

function readEntries(xml: string): Entry[] {
  return elements(xml, 'entry').map((entry) => {
    const [status] = elements(entry.content, 'wc-status');
    const item = attribute(status, 'item') ?? 'none';
    const flagged = (name: string): boolean => attribute(status, name) === 'true';
    const edited = [item, attribute(status, 'props') ?? 'none'].some((state) => !UNEDITED.includes(state));
    return {
      path: (attribute(entry, 'path') ?? '').replaceAll(sep, '/'),
      item,
      edited: edited || flagged('tree-conflicted'),
      switched: flagged('switched'),
      revision: flagged('file-external') ? NaN : Number(attribute(status, 'revision')),
      lastChanged: Number(attribute(elements(entry.content, 'commit')[0], 'revision') ?? 0),
    };
  });
}

/** The oldest revision reproduces every file unless one of them has changed since. */
function commonRevision(entries: Entry[]): { revision: string | null; mixed: boolean } {
  const versioned = entries.filter(({ revision }) => revision >= 0);
  if (versioned.length === 0) return { revision: null, mixed: false };
  const oldest = versioned.reduce((least, { revision }) => Math.min(least, revision), Infinity);
  const newest = versioned.reduce((most, { revision }) => Math.max(most, revision), 0);
  const mixed = versioned.some(({ lastChanged }) => lastChanged > oldest);
  return { revision: String(mixed ? newest : oldest), mixed };
}

/** The part of `url` below the repository's root; undefined if it lies in another repository. */
function pathWithin(repository: string, url: string): string | undefined {
  const asFolder = (address: string): string => `${repositoryKey(percentDecoded(address).replace(/\/?$/, '/'))}/`;
  const [top, inner] = [asFolder(repository), asFolder(url)];
  return inner.startsWith(top) ? inner.slice(top.length - 1, -1) : undefined;
}
