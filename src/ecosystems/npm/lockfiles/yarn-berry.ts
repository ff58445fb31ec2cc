import { isPeer } from '../../../model/pin.js';
import { edgesOf, type Manifest, type PlatformRule, stringOf, versionOf } from '../manifest/manifest.js';
import { type GraphEdge, type GraphNode, graphNode, type PackageGraph } from '../tree/graph.js';
import { type Request, resolveRequests } from './berry-descriptors.js';
import { type Locator, parseLocator, sourceOfLocator } from './berry-locator.js';
import {
  damaged,
  fieldOf,
  type Lockfile,
  type LockfileGraph,
  manifestBeside,
  tableOf,
  unsupportedVersion,
} from './lockfile.js';
import { linkedNode } from './nodes.js';
import { parseYamlLock } from './syml.js';
import { resolvePeers } from './yarn-peers.js';

const OLDEST_VERSION = 4;
const NEWEST_VERSION = 10;
const FIRST_VERSION_WITH_CONDITIONS = 5;

interface BerryEntry {
  descriptors: string[];
  resolution: string;
  locator: Locator;
  fields: Manifest;
}

/** Reads the `yarn.lock` of Yarn 2 and later. */
export async function readBerryLock(lockfile: Lockfile): Promise<LockfileGraph> {
  const { __metadata: metadata, ...document } = parseYamlLock(lockfile);
  const written = stringOf(fieldOf(metadata, 'version'));
  const version = Number(written);
  if (!(version >= OLDEST_VERSION && version <= NEWEST_VERSION)) {
    throw unsupportedVersion(lockfile, written, `${OLDEST_VERSION} to ${NEWEST_VERSION}`);
  }
  const entries = Object.entries(document).map(([key, value]) => entryOf(lockfile, key, value));
  const manifest = await manifestBeside(lockfile);

  const nodes = new Map<string, GraphNode>();
  const workspaces: GraphNode[] = [];
  const requests: Request[] = [];
  let project: GraphNode | undefined;
  // A patched entry is one more name for the package that it wraps, so the plain entries go first.
  for (const entry of [...entries.filter(({ locator, resolution }) => locator.id === resolution), ...entries]) {
    const { id, reference } = entry.locator;
    if (nodes.has(id)) continue;
    const folder = /^workspace:(.*)/.exec(reference)?.[1];
    const member = folder === '.' ? manifest : folder ? await manifestBeside(lockfile, folder) : undefined;
    const node = nodeOf(entry, lockfile.context.dir, member);
    if (version >= FIRST_VERSION_WITH_CONDITIONS) node.platform ??= platformOf(stringOf(entry.fields.conditions) ?? '');
    nodes.set(id, node);
    if (folder === '.') project = node;
    else if (folder) workspaces.push(node);
    for (const edge of node.edges) {
      if (!isPeer(edge)) requests.push({ edge, range: edge.spec, dependent: node, locator: entry.resolution });
    }
  }
  if (!project) throw damaged(lockfile, 'the lockfile has no entry for the project');

  const targets = entries.flatMap(({ descriptors, locator }) => {
    const node = nodes.get(locator.id) as GraphNode;
    node.patched ||= locator.patched;
    return descriptors.map((descriptor): [string, GraphNode] => [descriptor, node]);
  });
  await resolveRequests(lockfile, requests, { targets, manifest });
  const graph: PackageGraph = { edges: project.edges, workspaces, nodes: [...nodes.values()] };
  resolvePeers(graph);
  // Yarn adds this edge to packages that it may have to compile.
  for (const { edge, dependent } of requests)
    if (!dependent.editable && edge.name === 'node-gyp' && /^(?:npm:)?latest$/.test(edge.spec)) edge.isImplied = true;
  // The project is a package only where a workspace depends on it.
  project.edges = [];
  const isLinkedTo = graph.nodes.some(({ edges }) => edges.some((edge) => edge.to === project));
  return isLinkedTo ? graph : { ...graph, nodes: graph.nodes.filter((node) => node !== project) };
}

function entryOf(lockfile: Lockfile, key: string, value: unknown): BerryEntry {
  const fields = tableOf(lockfile, value, key);
  const resolution = stringOf(fields.resolution);
  // `linkType` is the last line of every entry.
  if (!resolution || !/^(?:hard|soft)$/i.test(stringOf(fields.linkType) ?? '')) {
    throw damaged(lockfile, `the entry for \`${key}\` is incomplete`, key);
  }
  return { descriptors: key.split(/, ?/), resolution, locator: parseLocator(resolution), fields };
}

function nodeOf({ locator, fields }: BerryEntry, dir: string, manifest: Manifest | undefined): GraphNode {
  const source = sourceOfLocator(locator, dir);
  const edges = edgesOfEntry(fields, manifest);
  if (source.kind === 'path' && !locator.reference.startsWith('file:')) {
    return { ...linkedNode(locator.name, source.path, manifest), name: locator.name, packageName: locator.name, edges };
  }
  const checksum = stringOf(fields.checksum);
  return graphNode(locator.name, { version: versionOf(fields), source, edges, ...(checksum && { checksum }) });
}

/** The lockfile lists a workspace's dev dependencies among the others; only its manifest tells them apart. */
function edgesOfEntry(fields: Manifest, manifest: Manifest | undefined): GraphEdge[] {
  const kinds = new Map(edgesOf(manifest ?? {}, { dev: true }).map(({ name, kind }) => [name, kind]));
  const isOptional = (table: unknown, name: string): boolean => fieldOf(fieldOf(table, name), 'optional') === 'true';
  const edges: GraphEdge[] = edgesOf({ dependencies: fields.dependencies, peerDependencies: fields.peerDependencies });
  for (const edge of edges) {
    if (isPeer(edge)) edge.kind = isOptional(fields.peerDependenciesMeta, edge.name) ? 'optionalPeer' : 'peer';
    else if (isOptional(fields.dependenciesMeta, edge.name)) edge.kind = 'optional';
    else if (kinds.get(edge.name) === 'dev') edge.kind = 'dev';
  }
  return edges;
}

/** Reads `(os=darwin | os=linux) & !cpu=arm`, which Yarn builds from the manifest's three lists. */
function platformOf(conditions: string): PlatformRule {
  const rule: PlatformRule = {};
  for (const [, negation, field, value] of conditions.matchAll(/(!?)\b(os|cpu|libc)=(!?[\w-]+)/g)) {
    (rule[field as keyof PlatformRule] ??= []).push(`${negation}${value}`);
  }
  return rule;
}
