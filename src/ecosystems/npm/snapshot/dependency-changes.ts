// A manifest on disk is as its author published it. What the project has added to it or taken from it is known elsewhere.
import type { Pin } from '../../../model/pin.js';
import type { Requirement } from '../../../model/requirement.js';
import { noteDifferences } from '../tree/differences.js';
import type { GraphEdge } from '../tree/graph.js';
import { declaredEdges, modifiedEdges } from '../tree/node.js';
import { npmDialect } from '../syntax/dialect.js';
import { agreesWithDisk } from './installer-files.js';
import type { ProjectLockfile } from './project-lockfile.js';
import { type EnvironmentRecord, recordedNodes } from './record.js';
import type { DiskNode } from './scan.js';

interface Sources {
  record: EnvironmentRecord | undefined;
  lockfile: ProjectLockfile | undefined;
  requirements: readonly Requirement[];
}

interface Changes extends Pick<Pin, 'with' | 'without'> {
  /** The edges that a lockfile adds, with their kinds. */
  added?: GraphEdge[];
}

/** Returns a function that gives a node its `with` and `without`, and the edges that follow from them. */
export function dependencyChanger({ record, lockfile, requirements }: Sources): (node: DiskNode) => void {
  const isChanged = (one: Changes): boolean => Boolean(one.with?.length || one.without?.length);
  const typed = Map.groupBy(
    requirements.filter((line) => !line.preference && !line.constraint && isChanged(line)),
    ({ source, aliasOf, name }) => (source.kind === 'path' ? source.path : (aliasOf ?? name)),
  );
  const recorded = recordedNodes(record);
  const linked = Map.groupBy(
    recorded.filter((node) => node.editable && isChanged(node)),
    ({ packageName }) => packageName,
  );
  const marked = new Set(recorded.flatMap(({ name, marker }) => (marker ? name : [])));
  const usesLockfile = lockfile?.changesDependencies && (lockfile.hasStateFile || !record);

  const installedWith = (node: DiskNode): Changes | undefined => {
    if (usesLockfile) return changesInLockfile(node, lockfile);
    if (node.editable)
      return linked.get(node.packageName)?.find(({ source }) => source.kind !== 'path' || source.path === node.folder);
    const entry = record?.installed.get(node.folder);
    return entry && isChanged(entry) && agreesWithDisk(entry, node) ? entry : undefined;
  };
  return (node) => {
    const lines = typed.size > 0 ? (typed.get(node.folder) ?? typed.get(node.packageName)) : undefined;
    const changes: Changes | undefined =
      installedWith(node) ?? lines?.find((line) => node.version === null || npmDialect.admits(line, node.version));
    if (!changes) return;
    Object.assign(node, { with: changes.with, without: changes.without });
    const edges = new Map<string, GraphEdge>(modifiedEdges(node.edges, node).map((edge) => [edge.name, { ...edge }]));
    // A package for some platforms only cannot have been required.
    for (const name of node.with ?? []) if (marked.has(name)) (edges.get(name) as GraphEdge).kind = 'optional';
    for (const { name, spec, kind } of changes.added ?? []) edges.set(name, { name, spec, kind, to: null });
    node.edges = [...edges.values()];
  };
}

/** An added optional peer needs no `--with`, but its edge still decides where the peer is hoisted to. */
function changesInLockfile(node: DiskNode, { find, lacksRanges }: ProjectLockfile): Changes | undefined {
  const locked = find(node, undefined);
  if (!locked) return undefined;
  const compared = { ...locked };
  const isUndeclared = ({ name }: GraphEdge): boolean => !node.edges.some((edge) => edge.name === name);
  if (locked.changedBy || (lacksRanges && !node.editable && locked.edges.some(isUndeclared)))
    noteDifferences(compared, declaredEdges(node));
  if (!compared.with && !compared.without) return undefined;
  const isAdded = ({ name, kind }: GraphEdge): boolean =>
    compared.with?.includes(name) ||
    (kind === 'optionalPeer' && node.edges.every((edge) => edge.name !== name || edge.kind === 'peer'));
  return { with: compared.with, without: compared.without, added: compared.edges.filter(isAdded) };
}
