import { isPeer } from '../../../model/pin.js';
import { piecesOf } from '../../../parser/large-table.js';
import { isTrue, stringOf } from '../../../parser/values.js';
import { edgesOf, type Manifest, type PlatformRule, versionOf } from '../manifest/manifest.js';
import { noteDifferences } from '../tree/differences.js';
import { ANY_PLATFORM, type GraphEdge, type GraphNode, graphNode } from '../tree/graph.js';
import { type Request, resolveRequests } from './berry-descriptors.js';
import { extendedEdges } from './berry-extensions.js';
import { type Locator, parseLocator, patchesOfLocator, sourceOfLocator } from './berry-locator.js';
import {
  damaged,
  fieldOf,
  type Lockfile,
  type LockfileGraph,
  manifestBeside,
  settingsBeside,
  tableOf,
  unsupportedVersion,
} from './lockfile.js';
import { linkedNode } from './nodes.js';
import { parseBerryLock } from './syml.js';
import { resolvePeers } from './yarn-peers.js';

const OLDEST_VERSION = 4;
const NEWEST_VERSION = 10;
const FIRST_VERSION_WITH_CONDITIONS = 5;

interface BerryEntry {
  /** As written, with commas between them. */
  descriptors: string;
  resolution: string;
  /** Equal for the entries that give the same files, apart from Yarn's own compatibility patches. */
  key: string;
  /** The key of the entry that each of its patches starts from, if it has any. */
  patchedKeys: string[] | undefined;
  /** A workspace's path. */
  folder: string | undefined;
  node: GraphNode;
}

interface LinkedEntries {
  project: GraphNode;
  workspaces: GraphNode[];
  nodes: GraphNode[];
  /** The edges that an extended package has by its own manifest. */
  published: Map<GraphNode, GraphEdge[]>;
}

/** Reads the `yarn.lock` of Yarn 2 and later. */
export async function readBerryLock(lockfile: Lockfile): Promise<LockfileGraph> {
  const { project, workspaces, nodes, published } = await linkedEntries(lockfile);
  const graph: LockfileGraph = {
    edges: project.edges,
    workspaces,
    nodes,
    installsEveryEntry: true,
    lacksPeerVariants: true,
  };
  resolvePeers(graph);
  for (const [node, own] of published) noteDifferences(node, own);
  // The project is a package only where a workspace depends on it.
  project.edges = [];
  const isLinkedTo = nodes.some(({ edges }) => edges.some((edge) => edge.to === project));
  return isLinkedTo ? graph : { ...graph, nodes: nodes.filter((node) => node !== project) };
}

/** The nodes, with all their edges resolved but those to peers. */
async function linkedEntries(lockfile: Lockfile): Promise<LinkedEntries> {
  const entries = await entriesOf(lockfile);
  const settings = await settingsBeside(lockfile, 'yarn-berry');

  const nodes = new Map<string, GraphNode>();
  const workspaces: GraphNode[] = [];
  const requests: Request[] = [];
  const published = new Map<GraphNode, GraphEdge[]>();
  let project: GraphNode | undefined;
  // An entry with only a built-in patch is one more name for the package that it wraps, so the plain entries go first.
  for (const entry of [...entries.filter(({ key, resolution }) => key === resolution), ...entries]) {
    const { node, folder, patchedKeys } = entry;
    if (nodes.has(entry.key)) continue;
    // A patched entry's checksum is that of the patched files.
    if (node.patches) node.checksum = nodes.get(patchedKeys?.[0] ?? '')?.checksum;
    nodes.set(entry.key, node);
    if (folder === '.') project = node;
    else if (folder) workspaces.push(node);
    const own = node.edges;
    node.edges = (!node.editable && extendedEdges(node, settings)) || own;
    if (node.edges !== own) published.set(node, own);
    for (const edge of node.edges.filter((one) => !isPeer(one))) {
      const isAdded = node.edges !== own && !own.includes(edge);
      requests.push({ edge, range: edge.spec, dependent: node, locator: entry.resolution, isAdded });
    }
  }
  if (!project) throw damaged(lockfile, 'the lockfile has no entry for the project');

  function* targets(): Generator<[string, GraphNode]> {
    for (const { descriptors, key } of entries)
      for (const descriptor of descriptors.split(/, ?/)) yield [descriptor, nodes.get(key) as GraphNode];
  }
  resolveRequests(lockfile, requests, { targets, settings });
  for (const node of published.keys()) node.edges = node.edges.filter((edge) => edge.to || isPeer(edge));
  dropPatchSources(entries, nodes);
  // Yarn adds this edge to packages that it may have to compile.
  for (const { edge, dependent } of requests)
    if (!dependent.editable && edge.name === 'node-gyp' && /^(?:npm:)?latest$/.test(edge.spec)) edge.isImplied = true;
  return { project, workspaces, nodes: [...nodes.values()], published };
}

/**
 * Yarn lists the package that a patch starts from beside the patched one, and installs it only if something asks for it
 * unpatched. If nothing asks for the patched one, a resolution that is not at hand has put it in the other's place.
 */
function dropPatchSources(entries: BerryEntry[], nodes: Map<string, GraphNode>): void {
  const patched = entries.flatMap(({ key, patchedKeys }) => (patchedKeys ? { key, patchedKeys } : []));
  if (patched.length === 0) return;
  const edgesTo = Map.groupBy(
    [...nodes.values()].flatMap(({ edges }) => edges),
    ({ to }) => to,
  );
  // A patch may start from a patched package, so the entries with the most patches go first.
  for (const { key, patchedKeys } of patched.sort((a, b) => b.patchedKeys.length - a.patchedKeys.length)) {
    const node = nodes.get(key);
    for (const patchedKey of patchedKeys.toReversed()) {
      const source = nodes.get(patchedKey);
      if (!node || !source || (edgesTo.has(node) && edgesTo.has(source))) continue;
      const edges = edgesTo.get(source) ?? [];
      for (const edge of edges) edge.to = node;
      if (edges.length > 0) edgesTo.set(node, edges);
      nodes.delete(patchedKey);
    }
  }
}

/** The key of the entry that has the first `count` of a locator's patches. */
function keyOf({ id, patches }: Locator, count = patches.length): string {
  return [id, ...patches.slice(0, count).map(({ path, parameters }) => `${path} ${parameters.get('hash')}`)].join(' ');
}

async function entriesOf(lockfile: Lockfile): Promise<BerryEntry[]> {
  const entries: BerryEntry[] = [];
  let version: number | undefined;
  for (const piece of piecesOf(parseBerryLock(lockfile))) {
    version ??= formatVersionOf(lockfile, piece.__metadata);
    for (const [descriptors, value] of Object.entries(piece)) {
      if (descriptors === '__metadata') continue;
      const fields = tableOf(lockfile, value, descriptors);
      const resolution = stringOf(fields.resolution);
      // `linkType` is the last line of every entry.
      if (!resolution || !/^(?:hard|soft)$/i.test(stringOf(fields.linkType) ?? '')) {
        throw damaged(lockfile, `the entry for \`${descriptors}\` is incomplete`, descriptors);
      }
      const locator = parseLocator(resolution);
      const folder = /^workspace:(.*)/.exec(locator.reference)?.[1];
      const manifest = folder ? await manifestBeside(lockfile, folder) : undefined;
      const node = nodeOf({ locator, fields }, lockfile.context.dir, manifest);
      const conditions = stringOf(fields.conditions);
      if (version >= FIRST_VERSION_WITH_CONDITIONS)
        node.platform ??= conditions ? platformOf(conditions) : ANY_PLATFORM;
      const key = locator.id === resolution ? resolution : keyOf(locator);
      const patchedKeys = key === locator.id ? undefined : locator.patches.map((_, count) => keyOf(locator, count));
      entries.push({ descriptors, resolution, key, patchedKeys, folder, node });
    }
  }
  return entries;
}

function formatVersionOf(lockfile: Lockfile, metadata: unknown): number {
  const written = stringOf(fieldOf(metadata, 'version'));
  const version = Number(written);
  if (version >= OLDEST_VERSION && version <= NEWEST_VERSION) return version;
  throw unsupportedVersion(lockfile, written, `${OLDEST_VERSION} to ${NEWEST_VERSION}`);
}

function nodeOf(
  { locator, fields }: { locator: Locator; fields: Manifest },
  dir: string,
  manifest: Manifest | undefined,
): GraphNode {
  const source = sourceOfLocator(locator, dir);
  const edges = edgesOfEntry(fields, manifest);
  if (source.kind === 'path' && !locator.reference.startsWith('file:')) {
    return { ...linkedNode(locator.name, source.path, manifest), name: locator.name, packageName: locator.name, edges };
  }
  const checksum = stringOf(fields.checksum);
  const patches = locator.patches.length > 0 ? patchesOfLocator(locator, dir) : undefined;
  return graphNode(locator.name, {
    version: versionOf(fields),
    source,
    edges,
    patches,
    checksum: checksum ?? undefined,
  });
}

/** The lockfile lists a workspace's dev dependencies among the others; only its manifest tells them apart. */
function edgesOfEntry(fields: Manifest, manifest: Manifest | undefined): GraphEdge[] {
  const { dependencies, peerDependencies, peerDependenciesMeta } = fields;
  const kinds = new Map(edgesOf(manifest ?? {}, { dev: true }).map(({ name, kind }) => [name, kind]));
  const isOptional = (table: unknown, name: string): boolean => isTrue(fieldOf(fieldOf(table, name), 'optional'));
  const edges: GraphEdge[] = edgesOf({ dependencies, peerDependencies, peerDependenciesMeta });
  for (const edge of edges) {
    if (isPeer(edge)) edge.kind = isOptional(peerDependenciesMeta, edge.name) ? 'optionalPeer' : 'peer';
    else if (isOptional(fields.dependenciesMeta, edge.name)) edge.kind = 'optional';
    else if (kinds.get(edge.name) === 'dev') edge.kind = 'dev';
    if (!manifest && !isPeer(edge) && fieldOf(peerDependencies, edge.name) !== undefined) edge.isPeerWithDefault = true;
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
