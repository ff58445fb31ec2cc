// The project's own lockfile, read for what it says of the packages on disk.
import { join } from 'node:path';
import { shownPath } from '../../../disk/files.js';
import { FreezeError } from '../../../model/errors.js';
import { type Patch, patchesKey } from '../../../model/patch.js';
import type { Reporter } from '../../../model/reporter.js';
import { placeKey, samePlace, type Source } from '../../../model/source.js';
import { posixRelative } from '../../../text/paths.js';
import { lockfilesIn } from '../lockfiles/index.js';
import type { LockfileGraph } from '../lockfiles/lockfile.js';
import type { GraphEdge, GraphNode } from '../tree/graph.js';
import { agreesWithDisk, folderKey } from './installer-files.js';
import type { DiskNode } from './scan.js';

export interface ProjectLockfile {
  /** The lockfile's package manager has left a state file in `node_modules`. */
  hasStateFile: boolean;
  /** Some of its packages have other dependencies than their manifests list, or may have. */
  changesDependencies: boolean;
  lacksRanges: boolean;
  /** The patches of each of the lockfile's copies of a release, the most first; none if no copy has any. */
  patchesOf(node: DiskNode): (readonly Patch[])[];
  /** The project's own dependencies. */
  edges: GraphEdge[];
  /** The lockfile's node for one on disk, if they agree. `declared` is the source that a dependent names. */
  find(node: DiskNode, declared: Source | undefined): GraphNode | undefined;
}

/** Reads the lockfile of whichever package manager made the tree. */
export async function readProjectLockfile(
  workspaces: readonly DiskNode[],
  dir: string,
  reporter: Reporter,
): Promise<ProjectLockfile | undefined> {
  const present = lockfilesIn(dir);
  const chosen =
    present.find(({ hasStateFile }) => hasStateFile) ??
    present.find(({ hasStateFile }) => hasStateFile === undefined) ??
    present[0];
  try {
    const locked = await chosen?.read(workspaces.map((node) => posixRelative(dir, node.folder)));
    return (
      locked && {
        hasStateFile: chosen?.hasStateFile === true,
        lacksRanges: locked.lacksRanges === true,
        changesDependencies:
          locked.lacksRanges === true || locked.nodes.some((node) => node.changedBy || node.with || node.without),
        patchesOf: patchFinderOf(locked, dir),
        edges: locked.edges,
        find: finderOf(locked, dir),
      }
    );
  } catch (error) {
    if (!(error instanceof FreezeError) || !chosen) throw error;
    reporter.notice(`${shownPath(join(dir, chosen.file))} is not used for hints: ${error.message}`);
    return undefined;
  }
}

function patchFinderOf({ nodes, folders }: LockfileGraph, dir: string): ProjectLockfile['patchesOf'] {
  const names = new Set(nodes.flatMap(({ packageName, patches }) => (patches ? packageName : [])));
  const byName = Map.groupBy(
    names.size > 0 ? nodes.filter(({ packageName }) => names.has(packageName)) : [],
    ({ packageName }) => packageName,
  );
  return (node) => {
    const copies = byName.get(node.packageName)?.filter((locked) => agreesWithDisk(locked, node));
    if (!copies) return [];
    const inPlace = copies.filter((locked) => locked === folders?.get(folderKey(node, dir)));
    const lists = (inPlace.length > 0 ? inPlace : copies).map(({ patches = [] }) => patches);
    return [...new Map(lists.map((list) => [patchesKey(list), list])).values()].sort((a, b) => b.length - a.length);
  };
}

function finderOf({ nodes, folders }: LockfileGraph, dir: string): ProjectLockfile['find'] {
  let byName: Map<string, GraphNode[]> | undefined;
  let byPlace: Map<string, GraphNode[]> | undefined;
  const atPlace = (source: Source): GraphNode[] =>
    (byPlace ??= Map.groupBy(nodes, (locked) => placeKey(locked.source))).get(placeKey(source)) ?? [];
  return (node, declared) => {
    if (node.editable) return atPlace({ kind: 'path', path: node.folder }).find((locked) => locked.editable);
    const fits = (locked: GraphNode | undefined): boolean => !locked?.editable && agreesWithDisk(locked, node);
    const inPlace = folders?.get(folderKey(node, dir));
    if (fits(inPlace)) return inPlace;
    byName ??= Map.groupBy(nodes, ({ packageName }) => packageName);
    const named = (byName.get(node.packageName) ?? []).filter(fits);
    if (!declared) return named.find(({ source }) => source.kind === 'registry') ?? named[0];
    return (
      named.find(({ source }) => samePlace(source, declared)) ??
      // Some lockfiles know a repository or an archive only by the name that it was asked for.
      atPlace(declared).find(fits) ??
      // A copied folder's relative paths start at its original.
      named.find(({ source }) => source.kind === 'path' && declared.kind === 'path')
    );
  };
}
