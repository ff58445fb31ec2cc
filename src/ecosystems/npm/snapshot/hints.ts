// Gives the packages on disk their hashes, commits and tarballs, from whichever file agrees with the disk.
import type { Context } from '../../../model/context.js';
import type { SnapshotRequest } from '../../../model/ecosystem.js';
import type { Package } from '../../../model/package.js';
import { samePlace, type Source } from '../../../model/source.js';
import { recordOf } from '../../../parser/values.js';
import { hasAnyStateFile } from '../lockfiles/index.js';
import { urlSource } from '../syntax/spec.js';
import type { GraphEdge, GraphNode } from '../tree/graph.js';
import { declaredSources } from './declared-sources.js';
import type { DiskGraph } from './disk-graph.js';
import {
  hiddenLockfileHints,
  type HintSource,
  installedCommitTest,
  oldManifestHints,
  recordHints,
} from './installer-files.js';
import { addAppliedPatches } from './patches.js';
import type { EnvironmentRecord } from './record.js';
import type { DiskNode } from './scan.js';
import { markUnsavedTarballs } from './unsaved-tarballs.js';

/** The project's lockfile, as far as it agrees with the disk. */
export interface LockfileHints {
  /** The locked dependencies of a package on disk; null is the project. */
  edgesOf(node: GraphNode | null): GraphEdge[] | undefined;
  /** There is a lockfile, its package manager made the tree, and freeze has not changed the tree since. */
  isCurrent: boolean;
}

interface Sources {
  dir: string;
  record: EnvironmentRecord | undefined;
  request: SnapshotRequest;
}

export async function applyHints(
  graph: DiskGraph,
  { dir, record, request }: Sources,
  context: Context,
): Promise<LockfileHints> {
  const { lockfile } = graph;
  const declared = declaredSources(graph, dir);
  const locked = (node: DiskNode): GraphNode | undefined => lockfile?.find(node, declared.get(node));
  const isInstalled = installedCommitTest(dir);
  const lockfileHints: HintSource = (node) => {
    const hint = locked(node);
    if (hint?.source.kind !== 'vcs' || isInstalled(node, hint.source.revision ?? '')) return hint;
    return { ...hint, hashes: [], source: { ...hint.source, revision: null } };
  };
  const recorded = recordHints(record);
  const ordered = lockfile?.hasStateFile ? [lockfileHints, recorded] : [recorded, lockfileHints];
  const hidden = hiddenLockfileHints(graph.hiddenLockfile, dir);
  const sources = [hidden, ...ordered, oldManifestHints(dir)];

  for (const node of graph.nodes) {
    if (node.editable) continue;
    const hint = bestHint(sources, node);
    if (hint) {
      node.packageName = hint.packageName;
      node.version ??= hint.version;
      node.hashes = hint.hashes;
      node.checksum = hint.checksum;
    }
    node.source = sourceOf(hint, declared.get(node)) ?? node.source;
  }
  const { requirements } = request;
  const isOurs = !hasAnyStateFile(dir);
  // Most projects have no patch, and asking each file about every package would slow them down.
  const hints = [
    ...(Object.values(graph.hiddenLockfile.packages).some((entry) => recordOf(entry).patched) ? [hidden] : []),
    ...(isOurs || !record ? [] : [recorded]),
  ];
  await addAppliedPatches(graph, { dir, recorded: isOurs ? recorded : undefined, hints, requirements }, context);
  await markUnsavedTarballs(graph, { request, locked: lockfile && locked }, context);
  return {
    edgesOf: (node) => (node ? locked(node as DiskNode) : lockfile)?.edges,
    isCurrent: lockfile !== undefined && (lockfile.hasStateFile || !record),
  };
}

/** npm also lists what other tools installed, with nothing but a version, so a later source may know more. */
function bestHint(sources: HintSource[], node: DiskNode): Package | undefined {
  let best: Package | undefined;
  for (const hintOf of sources) {
    best = hintOf(node) ?? best;
    if (best && isInformative(best)) break;
  }
  return best;
}

function isInformative({ source, hashes, checksum }: Package): boolean {
  return hashes.length > 0 || checksum !== undefined || source.kind !== 'registry' || source.tarball !== undefined;
}

function sourceOf(hint: Package | undefined, declared: Source | undefined): Source | undefined {
  const source = hint && isInformative(hint) ? hint.source : (declared ?? hint?.source);
  if (!source || source.kind === 'path') return source;
  if (source.kind === 'registry') {
    const isDeclared = declared?.kind === 'url' && samePlace(declared, urlSource(source.tarball ?? ''));
    return isDeclared ? declared : source;
  }
  // npm records every hosted repository with its ssh address, which may not be how the user reaches it.
  const url = declared && 'url' in declared && samePlace(declared, source) ? declared.url : source.url;
  return { ...source, url };
}
