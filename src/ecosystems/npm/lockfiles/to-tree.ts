import { posix } from 'node:path';
import { mapLimited, reachable } from '../../../collections.js';
import type { Context } from '../../../model/context.js';
import type { LockfileText, SnapshotRequest } from '../../../model/ecosystem.js';
import { FreezeError } from '../../../model/errors.js';
import type { Edge, Pin, PinSet } from '../../../model/pin.js';
import { posixRelative } from '../../../text/paths.js';
import { someOf } from '../../../text/wording.js';
import { parseManifest } from '../manifest/manifest.js';
import { findWorkspaces } from '../manifest/workspaces.js';
import { isPlatformRecorded } from '../snapshot/other-platforms.js';
import { markerOfRule, platformOf, platformTest } from '../syntax/platform.js';
import type { GraphEdge, PackageGraph, PackageNode } from '../tree/graph.js';
import { homeInside, Layout, seedsOf } from '../tree/hoist.js';
import { pinsOfLayout } from '../tree/pins.js';
import { dropImplied, impliedNodes } from './berry-node-gyp.js';
import { isBerryLock, lockfileFormatOf, readLockfile } from './index.js';
import type { LockfileFormat } from './lockfile.js';

export async function pinsOfLockfile(
  lockfile: LockfileText,
  request: SnapshotRequest,
  context: Context,
): Promise<PinSet> {
  const { name: file, text, dir, readSibling } = lockfile;
  const format = lockfileFormatOf(file, text) as LockfileFormat;
  const workspaces = format === 'yarn' ? await workspacesBeside(lockfile) : undefined;
  const graph = await readLockfile(format, text, { file, dir, readFile: readSibling, workspaces });
  const isBerry = format === 'yarn' && isBerryLock(text);
  const implied = isBerry ? impliedNodes(graph) : new Set<PackageNode>();
  if (request.ignoresLayout) return flatPins(graph, implied);

  const impliedPins = implied.size > 0 ? flatPins(graph, implied).implied : [];
  if (isBerry) dropImplied(graph, implied);
  if (request.online) await completeFromRegistry(graph, { request, context, knowsPeers: format !== 'yarn' || isBerry });
  return { ...laidOutPins(graph, dir, { request, context }), implied: impliedPins };
}

function laidOutPins(
  graph: PackageGraph,
  dir: string,
  { request, context }: { request: SnapshotRequest; context: Context },
): PinSet {
  const homeOf = ({ source }: PackageNode): { path: string } | undefined =>
    source.kind === 'path' ? homeInside(dir, source.path) : undefined;
  const layout = new Layout(graph, { dir, seeds: seedsOf(graph, dir), homeOf, keepsAbsences: false });
  layout.complete();
  const detailsOf = ({ linked, source }: PackageNode): Partial<Pin> =>
    linked && source.kind === 'path' ? { folder: source.path } : {};
  const { requirements } = request;
  return pinsOfLayout(layout, {
    applies: platformTest(platformOf()),
    requirements,
    earlier: new Map(),
    detailsOf,
    reporter: context.reporter,
  });
}

/** Yarn 1 does not record workspaces, so the folders are found on disk and kept if the manifest's revision has them. */
async function workspacesBeside({ dir, readSibling }: LockfileText): Promise<string[]> {
  try {
    const folders = findWorkspaces(dir, parseManifest((await readSibling('package.json')) ?? '{}', 'package.json'));
    const paths = folders.map((folder) => posixRelative(dir, folder));
    const manifests = await mapLimited(paths, 8, (path) => readSibling(posix.join(path, 'package.json')));
    return paths.filter((_, index) => manifests[index] !== undefined);
  } catch (error) {
    if (error instanceof FreezeError) return [];
    throw error;
  }
}

/** One pin for each package, wherever its copies would lie. A graph that cannot be hoisted can still be compared. */
function flatPins(graph: PackageGraph, implied: Set<PackageNode>): PinSet {
  const pins = new Map<PackageNode, Pin>();
  for (const node of graph.nodes) {
    const { name, version, source, linked, hashes, checksum, hasScripts, platform } = node;
    const folder = linked && source.kind === 'path' ? source.path : undefined;
    const marker = markerOfRule(platform);
    pins.set(node, {
      name,
      packageName: name,
      version,
      source,
      editable: linked,
      under: '',
      hashes,
      marker,
      checksum,
      hasScripts,
      folder,
    });
  }
  const edgesOf = (edges: GraphEdge[]): Edge[] =>
    edges.map((edge) => ({ ...edge, to: pins.get(edge.to as PackageNode) ?? null }));
  for (const [node, pin] of pins) pin.edges = edgesOf(node.edges);
  const workspaces = graph.workspaces.map((to): GraphEdge => ({ name: to.name, spec: '*', kind: 'prod', to }));
  const edges = edgesOf([...graph.edges, ...workspaces]);
  for (const { to } of [...edges, ...graph.workspaces.flatMap((node) => edgesOf(node.edges))]) if (to) to.direct = true;
  const pinsOf = (nodes: PackageNode[]): Pin[] => nodes.map((node) => pins.get(node) as Pin);
  const loaded = graph.nodes.filter((node) => !implied.has(node));
  return { pins: pinsOf(loaded), implied: pinsOf([...implied]), edges, options: [], coversOtherPlatforms: true };
}

/** Some lockfiles do not say which platform an optional package is for, and Yarn 1's says nothing of peers. */
async function completeFromRegistry(
  graph: PackageGraph,
  { request, context, knowsPeers }: { request: SnapshotRequest; context: Context; knowsPeers: boolean },
): Promise<void> {
  const required = reachable([graph, ...graph.workspaces] as { edges: GraphEdge[] }[], ({ edges }) =>
    edges.flatMap(({ kind, to }) => (kind !== 'optional' && kind !== 'optionalPeer' && to) || []),
  );
  const unsure = graph.nodes.filter(
    (node) => node.source.kind === 'registry' && (!knowsPeers || (!required.has(node) && !isPlatformRecorded(node))),
  );
  if (unsure.length === 0) return;
  const remote = new (await import('../registry/remote-nodes.js')).RemoteNodes(context, request.options);
  const unknown: string[] = [];
  await mapLimited(unsure, 24, async (node) => {
    const found = await remote.find({ name: node.name, spec: node.version as string });
    if (!found) return void (required.has(node) || unknown.push(node.name));
    Object.assign(node, { platform: found.platform, hasScripts: found.hasScripts });
    if (!knowsPeers)
      for (const edge of found.edges)
        if (edge.kind === 'peer' && !node.edges.some(({ name }) => name === edge.name)) node.edges.push({ ...edge });
  });
  if (unknown.length === 0) return;
  context.reporter.warn(
    `the lockfile does not say which platforms these are for, so they get no marker: ${someOf(unknown.sort(), 3)}`,
    {
      hint: remote.failure ?? remote.missing,
    },
  );
}
