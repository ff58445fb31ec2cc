import { resolve } from 'node:path';
import { append } from '../../../collections.js';
import { hashFromHex } from '../../../model/hashes.js';
import { isPeer } from '../../../model/pin.js';
import type { Source } from '../../../model/source.js';
import { piecesOf } from '../../../parser/large-table.js';
import { stringOf } from '../../../parser/values.js';
import { splitFragment } from '../../../text/credentials.js';
import { edgesOf, hashesIn, type Manifest, versionOf } from '../manifest/manifest.js';
import { workspacePatterns } from '../manifest/workspaces.js';
import { parseAlias, sourceOfSpec } from '../syntax/spec.js';
import { type GraphEdge, type GraphNode, graphNode, type PackageGraph } from '../tree/graph.js';
import {
  damaged,
  type Lockfile,
  type LockfileGraph,
  manifestBeside,
  missingEntry,
  optionalTableOf,
  tableOf,
} from './lockfile.js';
import { inferProjectEdges, linkedNode, nameOfFolder, splitDescriptor } from './nodes.js';
import { gitSource, isLocalSpec, requestedTarball, sourceOfResolved } from './resolved.js';
import { parseClassicLock } from './syml.js';
import { resolvePeers } from './yarn-peers.js';

/** An entry, with the descriptors that share it. */
type Entry = [fields: Manifest, descriptors: string[]];

interface ClassicLock {
  lockfile: Lockfile;
  /** By `name@spec`, with local paths made absolute. */
  packages: Map<string, GraphNode>;
  workspaces: Map<string, GraphNode>;
  /** The project has workspaces that could not be listed, and any name might be one of them. */
  hasUnknownWorkspaces: boolean;
  /** Entries are sorted, so a descriptor that would come after this one was lost when the file was truncated. */
  lastDescriptor: string;
}

/** Reads the `yarn.lock` of Yarn 1. It lists neither the project nor its workspaces, so their manifests are read. */
export async function readClassicLock(lockfile: Lockfile): Promise<LockfileGraph> {
  const packages = new Map<string, GraphNode>();
  const nodes: GraphNode[] = [];
  const candidates: GraphEdge[] = [];
  let lastDescriptor = '';
  for (const [entry, descriptors] of entriesOf(lockfile)) {
    const node = nodeOf(lockfile, entry, descriptors);
    nodes.push(node);
    lastDescriptor = descriptors[0] ?? '';
    for (const descriptor of descriptors) {
      const [name, spec] = splitDescriptor(descriptor);
      const key = keyOf(name, spec, lockfile.context.dir);
      // An equal string would take the memory twice.
      packages.set(key === descriptor ? descriptor : key, node);
      candidates.push({ name: name === node.name ? node.name : name, spec, kind: 'prod', to: node });
    }
  }
  const manifest = await manifestBeside(lockfile);
  const lock: ClassicLock = { lockfile, packages, ...(await workspacesOf(lockfile, manifest)), lastDescriptor };
  const workspaces = [...lock.workspaces.values()];
  const edges = edgesOf(manifest ?? {}, { dev: true });
  const graph: PackageGraph = { edges, workspaces, nodes: [...workspaces, ...nodes] };
  for (const node of graph.nodes) resolveEdges(lock, node.edges, node);
  resolveEdges(lock, graph.edges, null);
  const declared = [graph, ...workspaces].flatMap(({ edges }) => edges);
  const isManifestAhead = declared.some((edge) => !edge.to && !isPeer(edge));
  if (!manifest || lock.hasUnknownWorkspaces || isManifestAhead) inferProjectEdges(graph, candidates);
  resolvePeers(graph);
  return { ...graph, lacksPeers: true };
}

/** An entry is given only once the next has been seen, since the last one may be cut short. */
function* entriesOf(lockfile: Lockfile): Generator<Entry> {
  let last: Entry | undefined;
  let hasAddresses = false;
  for (const piece of piecesOf(parseClassicLock(lockfile))) {
    const entries = new Map<Manifest, string[]>();
    for (const [descriptor, value] of Object.entries(piece))
      append(entries, tableOf(lockfile, value, descriptor), descriptor);
    for (const entry of entries) {
      if (last) yield last;
      hasAddresses ||= Boolean(last?.[0].resolved);
      last = entry;
    }
  }
  if (endsEarly(lockfile.text, last, hasAddresses))
    throw damaged(lockfile, 'the lockfile ends before its last entry does');
  if (last) yield last;
}

function endsEarly(text: string, last: Entry | undefined, othersHaveAddresses: boolean): boolean {
  if (!last) return !/^# yarn lockfile v1\r?\n/m.test(text);
  const [entry, [descriptor = '']] = last;
  const lostAddress = !entry.resolved && !isLocalSpec(splitDescriptor(descriptor)[1]);
  const lastLine = text.slice(text.lastIndexOf('\n') + 1);
  return (lostAddress && othersHaveAddresses) || /^ +integrity .*[^="]$/.test(lastLine);
}

async function workspacesOf(
  lockfile: Lockfile,
  manifest: Manifest | undefined,
): Promise<Pick<ClassicLock, 'workspaces' | 'hasUnknownWorkspaces'>> {
  const { dir, workspaces: known, findWorkspaces } = lockfile.context;
  const listed = known ?? (await findWorkspaces?.());
  const patterns = workspacePatterns(manifest).flatMap(({ glob, negated }) => (negated ? [] : [glob]));
  const workspaces = new Map<string, GraphNode>();
  let hasUnknownWorkspaces = false;
  for (const folder of listed ?? patterns) {
    const member = listed || !/[*?[{]/.test(folder) ? await manifestBeside(lockfile, folder) : undefined;
    hasUnknownWorkspaces ||= !member;
    if (!member) continue;
    const node = linkedNode(nameOfFolder(folder), resolve(dir, folder), member);
    node.edges = edgesOf(member, { dev: true });
    workspaces.set(node.name, node);
  }
  return { workspaces, hasUnknownWorkspaces };
}

function nodeOf(lockfile: Lockfile, entry: Manifest, descriptors: string[]): GraphNode {
  const requests = descriptors.map(splitDescriptor);
  const specs = requests.map(([, spec]) => spec);
  const alias = specs.map(parseAlias).find(Boolean);
  const resolved = stringOf(entry.resolved);
  const editable = specs.some((spec) => spec.startsWith('link:'));
  if (!stringOf(entry.version)) throw damaged(lockfile, `\`${descriptors[0]}\` has no version`, descriptors[0]);
  const sha1 = /#([0-9a-f]{40})$/.exec(resolved ?? '')?.[1];
  const hashes = [...hashesIn(entry.integrity), ...(sha1 ? [hashFromHex('sha1', sha1)] : [])];
  return graphNode(alias?.name ?? stringOf(entry.name) ?? requests[0]?.[0] ?? '', {
    // Yarn gives every link the version 0.0.0.
    version: editable ? null : versionOf(entry),
    source: sourceOf(resolved, specs, lockfile.context.dir),
    editable,
    hashes: [...new Set(hashes)],
    edges: edgesOf({
      dependencies: optionalTableOf(lockfile, entry.dependencies, 'dependencies'),
      optionalDependencies: optionalTableOf(lockfile, entry.optionalDependencies, 'optionalDependencies'),
    }),
  });
}

function sourceOf(resolved: string | null, specs: string[], dir: string): Source {
  const recorded = sourceOfResolved(resolved);
  for (const spec of specs) {
    if (isLocalSpec(spec) && (resolved === null || isLocalSpec(resolved.replace(/#.*/, '')))) {
      return sourceOfSpec(spec, dir) ?? recorded;
    }
    if (resolved === null) {
      if (spec.includes('://')) return sourceOfSpec(spec, dir) ?? recorded;
      continue;
    }
    const requested = requestedTarball(spec, resolved, dir);
    if (!requested) continue;
    // The address of a repository's page can look like that of a tarball, and then its fragment is the commit.
    const [address, commit] = splitFragment(resolved);
    return sourceOfSpec(spec, dir)?.kind === 'vcs' ? gitSource(address, commit) : requested;
  }
  return recorded;
}

function keyOf(name: string, spec: string, baseDir: string): string {
  const source = isLocalSpec(spec) ? sourceOfSpec(spec, baseDir) : undefined;
  return `${name}@${source?.kind === 'path' ? source.path : spec}`;
}

function resolveEdges(lock: ClassicLock, edges: GraphEdge[], dependent: GraphNode | null): void {
  const { dir } = lock.lockfile.context;
  const ownDir = dependent?.source.kind === 'path' ? dependent.source.path : dir;
  for (const edge of edges.filter((edge) => !isPeer(edge))) {
    const { name, spec } = edge;
    const find = (baseDir: string): GraphNode | undefined => lock.packages.get(keyOf(name, spec, baseDir));
    edge.to = find(ownDir) ?? find(dir) ?? lock.workspaces.get(name) ?? null;
    if (edge.to) continue;
    const isFromManifest = dependent === null || lock.workspaces.get(dependent.name) === dependent;
    const wasCut = `${name}@${spec}` > lock.lastDescriptor;
    // Unless the file is truncated, a manifest's dependency with no entry was only added after the last install.
    const isExcused = isFromManifest
      ? lock.hasUnknownWorkspaces || !wasCut
      : !wasCut && (lock.hasUnknownWorkspaces || edge.kind === 'optional');
    if (!isExcused) throw missingEntry(lock.lockfile, dependent?.name ?? 'the project', `${name}@${spec}`);
  }
}
