import { resolve } from 'node:path';
import type { Checkout } from '../model/checkout.js';
import { FreezeError } from '../model/errors.js';
import { hasFixedRevision, type VcsName, type VcsSource } from '../model/source.js';
import { assertSafeVcsSource } from '../parser/vcs-url.js';
import { type Commit, isRevision, type Move, type MoveOptions, type Position, type VcsClient } from './client.js';
import { notACheckout } from './failures.js';
import { type Remote, remoteOf } from './remote.js';
import { buildInPlace } from './staging.js';
import { byEitherTransport } from './transports.js';
import { type ClientName, findWorkingCopy, realFolder } from './working-copy.js';

export { findWorkingCopy } from './working-copy.js';

const CLIENTS: Record<ClientName, () => Promise<{ client: VcsClient }>> = {
  git: () => import('./git/index.js'),
  svn: () => import('./svn/index.js'),
  hg: () => import('./hg/index.js'),
};

/** Reads the state of a folder's working copy, without contacting a remote. Undefined if the folder is untracked. */
export async function inspectCheckout(folder: string): Promise<Checkout | undefined> {
  const real = realFolder(folder);
  const copy = real === undefined ? undefined : findWorkingCopy(real);
  if (real === undefined || !copy) return undefined;
  return (await clientFor(copy.vcs)).inspect(copy.root, real);
}

/** The full id of what the source names. A fixed revision takes no request. */
export async function resolveRevision(source: VcsSource, signal?: AbortSignal): Promise<string> {
  assertSafeVcsSource(source);
  if (source.revision !== null && hasFixedRevision(source)) return source.revision.toLowerCase();
  const client = await clientFor(source.vcs);
  return byEitherTransport(source, (one) => client.resolve(remoteOf(one, signal)));
}

/** Makes a full working copy that stores no credential. `target` appears whole or not at all. */
export async function cloneCheckout(source: VcsSource, target: string, signal?: AbortSignal): Promise<void> {
  const client = await clientFor(source.vcs);
  const remote = remoteOf(source, signal);
  await buildInPlace(resolve(target), (folder) => client.clone(remote, folder));
}

/** Writes the files to a new folder, without metadata and the same on every machine. Returns the full revision. */
export async function exportRevision(source: VcsSource, target: string, signal?: AbortSignal): Promise<string> {
  const client = await clientFor(source.vcs);
  return byEitherTransport(source, (one) => {
    const remote = remoteOf(one, signal);
    return buildInPlace(resolve(target), (folder) => client.export(remote, folder));
  });
}

/**
 * The move that brings the checkout at `root` to the source; undefined if it already fits, as any revision does
 * where the source names none and `upgrade` is off. May fetch, never changes a working file, and throws where the
 * move would lose or strand work.
 */
export async function planMove(source: VcsSource, root: string, options: MoveOptions = {}): Promise<Move | undefined> {
  const { client, remote, top } = await openCheckout(source, root);
  return client.planMove({ ...remote, signal: options.signal }, top, options);
}

/** Carries out a planned move, never by force. Returns where the checkout stood, which `onStart` is told beforehand. */
export async function moveCheckout(
  root: string,
  source: VcsSource,
  to: string,
  onStart?: (position: Position) => void,
): Promise<Position> {
  assertSafeVcsSource({ ...source, revision: to });
  const { client, remote, top } = await openCheckout(source, root);
  let position: Position | undefined;
  try {
    await client.move(remote, top, {
      to,
      onStart(before) {
        onStart?.(before);
        position = before;
      },
    });
    return position as Position;
  } catch (error) {
    if (position) await client.moveBack(remote, top, { to, position });
    throw error;
  }
}

/** Undoes a move, unless someone has taken the checkout to a third revision since. */
export async function moveCheckoutBack(
  root: string,
  source: VcsSource,
  move: { to: string; position: Position },
): Promise<void> {
  const { to, position } = move;
  const { revision: now, mixed } = (await inspectCheckout(root)) ?? {};
  const names = [to, position.revision, position.branch, position.landing?.name, position.landing?.earlierTip];
  // The position may come from a journal, which is only a file.
  if (!names.every((name) => !name || isRevision(name)) || (now !== to && now !== position.revision && !mixed))
    throw new FreezeError('vcs', 'it has been moved or committed to since');
  const { client, remote, top } = await openCheckout(source, root);
  await client.moveBack(remote, top, move);
}

/** The commits that `to` has and `from` lacks, newest first and at most 100; undefined if either is not available. */
export async function commitsBetween(root: string, from: string, to: string): Promise<Commit[] | undefined> {
  const copy = findWorkingCopy(root);
  if (!copy || !isRevision(from) || !isRevision(to)) return undefined;
  return (await clientFor(copy.vcs)).commitsBetween(copy.root, from, to);
}

async function openCheckout(
  source: VcsSource,
  root: string,
): Promise<{ client: VcsClient; remote: Remote; top: string }> {
  const client = await clientFor(source.vcs);
  const remote = remoteOf(source);
  const copy = findWorkingCopy(root);
  // A plain folder inside the user's own repository must never move that repository.
  if (copy?.vcs !== source.vcs || copy.root !== realFolder(root)) throw notACheckout(remote, root);
  return { client, remote, top: copy.root };
}

async function clientFor(vcs: VcsName): Promise<VcsClient> {
  if (vcs !== 'bzr') return (await CLIENTS[vcs]()).client;
  throw new FreezeError('vcs', 'bzr sources are read and kept but not checked out', {
    hint: 'check the branch out yourself and link its folder with `-e PATH`',
  });
}
