import { Address } from '../../../model/address.js';
import type { Context } from '../../../model/context.js';
import type { SnapshotRequest } from '../../../model/ecosystem.js';
import { samePlace, type Source } from '../../../model/source.js';
import type { GraphEdge, PackageNode } from '../tree/graph.js';
import { askedSources } from './asked.js';
import type { DiskGraph } from './disk-graph.js';
import { patchPackageTest } from './patches.js';
import { readProjectLock } from './project-lock.js';
import type { EnvironmentRecord } from './record.js';
import type { DiskNode } from './scan.js';
import { markUnsavedTarballs } from './unsaved-tarballs.js';
import {
  hiddenLockfile,
  type Hint,
  installedCommitTest,
  installRecord,
  oldManifest,
  type Witness,
} from './witnesses.js';

/** The project's lockfile, as far as it agrees with the disk. */
interface LockHints {
  /** What it says that a package on disk depends on; null is the project. */
  edgesOf(node: PackageNode | null): GraphEdge[] | undefined;
  /** There is one, its package manager made the tree, and freeze has not changed it since. */
  isCurrent: boolean;
}

interface HintSearch {
  dir: string;
  record: EnvironmentRecord | undefined;
  request: SnapshotRequest;
}

/** Gives the packages on disk their hashes, commits and tarballs, from whatever agrees with the disk. */
export async function applyHints(
  graph: DiskGraph,
  { dir, record, request }: HintSearch,
  context: Context,
): Promise<LockHints> {
  const lock = await readProjectLock(graph, dir, context.reporter);
  const asked = askedSources(graph, dir);
  const locked = (node: DiskNode): PackageNode | undefined => lock?.find(node, asked.get(node));
  const isInstalled = installedCommitTest(dir);
  const inLock: Witness = (node) => {
    const hint = locked(node);
    if (hint?.source.kind !== 'vcs' || isInstalled(node, hint.source.revision ?? '')) return hint;
    return { ...hint, hashes: [], source: { ...hint.source, revision: null } };
  };
  const inRecord = installRecord(record, dir);
  const witnesses = [
    hiddenLockfile(dir),
    ...(lock?.isTraced ? [inLock, inRecord] : [inRecord, inLock]),
    oldManifest(dir),
  ];
  const isPatched = patchPackageTest(dir);
  for (const node of graph.nodes) {
    if (node.linked) continue;
    const hint = bestHint(witnesses, node);
    if (hint) {
      node.name = hint.name;
      node.version ??= hint.version;
      node.hashes = hint.hashes;
      node.checksum = hint.checksum;
    }
    node.source = sourceOf(hint, asked.get(node)) ?? node.source;
    node.patched = hint?.patched === true || isPatched(node);
  }
  await markUnsavedTarballs(graph, { request, locked: lock && locked }, context);
  return {
    edgesOf: (node) => (node ? locked(node as DiskNode) : lock)?.edges,
    isCurrent: lock !== undefined && (lock.isTraced || !record),
  };
}

/** npm lists what others installed too, with nothing but a version, so a later witness may know more. */
function bestHint(witnesses: Witness[], node: DiskNode): Hint | undefined {
  let best: Hint | undefined;
  for (const witness of witnesses) {
    best = witness(node) ?? best;
    if (best && isInformative(best)) break;
  }
  return best;
}

function isInformative({ source, hashes, checksum }: Hint): boolean {
  return hashes.length > 0 || checksum !== undefined || source.kind !== 'registry' || source.tarball !== undefined;
}

function sourceOf(hint: Hint | undefined, asked: Source | undefined): Source | undefined {
  const source = hint && isInformative(hint) ? hint.source : (asked ?? hint?.source);
  if (!source || source.kind === 'path') return source;
  if (source.kind === 'registry') {
    const isAskedFor =
      asked?.kind === 'url' && samePlace(asked, { kind: 'url', url: new Address(source.tarball ?? '', 'metadata') });
    return isAskedFor ? asked : source;
  }
  // npm records every hosted repository with its ssh address, which may not be how the user reaches it.
  const url = asked && 'url' in asked && samePlace(asked, source) ? asked.url : source.url;
  return { ...source, url };
}
