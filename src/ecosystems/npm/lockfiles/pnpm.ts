import { basename, resolve } from 'node:path';
import { reachable } from '../../../collections.js';
import { type EdgeKind, targetsOf } from '../../../model/pin.js';
import { piecesOf } from '../../../parser/large-table.js';
import { isRecord, isTrue, recordOf, stringOf } from '../../../parser/values.js';
import { bundledNames, edgesOf, type Manifest } from '../manifest/manifest.js';
import { urlSource } from '../syntax/spec.js';
import type { GraphEdge, GraphNode } from '../tree/graph.js';
import {
  fieldOf,
  type Lockfile,
  type LockfileGraph,
  manifestBeside,
  missingEntry,
  tableOf,
  unsupportedVersion,
} from './lockfile.js';
import { dropBundled, isRequired, linkedNode } from './nodes.js';
import { packagesOf } from './pnpm-packages.js';
import { markChangedDependencies, pnpmSettingsFor } from './pnpm-settings.js';
import { parseYamlLock } from './syml.js';

/** In this order, what is needed at run time wins over `dev`. */
const FIELDS: { field: string; kind: EdgeKind }[] = [
  { field: 'devDependencies', kind: 'dev' },
  { field: 'dependencies', kind: 'prod' },
  { field: 'optionalDependencies', kind: 'optional' },
];

interface PnpmLock {
  lockfile: Lockfile;
  document: Manifest;
  packages: Map<string, GraphNode>;
  /** Workspaces and other linked folders, by absolute path. */
  links: Map<string, GraphNode>;
  /** Workspaces whose manifest is not at hand, which are known by what their dependents call them. */
  unnamed: Set<GraphNode>;
}

interface Dependent {
  label: string;
  /** The base of its `link:` references. */
  dir: string;
  entry: Manifest;
}

/** Reads `pnpm-lock.yaml`, versions 6 and 9. */
export async function readPnpmLock(lockfile: Lockfile): Promise<LockfileGraph> {
  const { dir } = lockfile.context;
  const start = startOfLastDocument(lockfile.text);
  const document = parseYamlLock(lockfile, start, ['packages', 'snapshots']);
  if (isEnvironmentOnly(lockfile, document, start)) {
    await refuseIfNeedsPackages(lockfile);
    return { edges: [], workspaces: [], nodes: [] };
  }
  const version = /^([69])(?:\.\d+)?$/.exec(stringOf(document.lockfileVersion) ?? '')?.[1];
  if (!version) throw unsupportedVersion(lockfile, document.lockfileVersion, '6 and 9');
  const importers = await importersOf(lockfile, document, version === '6');
  const reading = { isVersion6: version === '6', settings: await pnpmSettingsFor(lockfile, document) };
  const { packages, details, snapshots, settings } = await packagesOf(lockfile, document, reading);
  const lock: PnpmLock = { lockfile, document, packages, links: new Map(), unnamed: new Set() };

  const workspaces = new Map<GraphNode, Dependent>();
  for (const [folder, entry] of importers) {
    if (folder === '.') continue;
    const workspace = { label: folder, dir: resolve(dir, folder), entry };
    workspaces.set(await addWorkspace(lock, workspace), workspace);
  }
  const edges = resolvedEdges(lock, { label: 'the project', dir, entry: importers.get('.') ?? {} });
  for (const [node, workspace] of workspaces) node.edges = resolvedEdges(lock, workspace);
  // A large table is parsed a second time here, which is cheaper than keeping it until every package has a node.
  for (const piece of piecesOf(snapshots)) {
    for (const key of Object.keys(piece)) {
      const node = packages.get(key);
      if (node) node.edges = resolvedEdges(lock, { label: key, dir, entry: piece[key] as Manifest });
    }
  }
  const bundles = new Map<GraphNode, string[]>();
  details.forEach((fields, node) => {
    node.edges = withPeers(node.edges, fields);
    const names = bundledNames(fields);
    if (names.length > 0) bundles.set(node, names);
    if (fields.bundledDependencies) node.hasBundle = true;
  });
  const graph = {
    edges,
    workspaces: [...workspaces.keys()],
    nodes: [...new Set(lock.links.values()), ...packages.values()],
    lacksRanges: true,
  };
  if (bundles.size > 0) dropBundled(graph, (edge, owner) => bundles.get(owner)?.includes(edge.name) ?? false);
  markChangedDependencies(graph.nodes, document, settings);
  keepLonePeers(graph);
  return graph;
}

/** pnpm installs an optional peer that it has resolved, although only another platform's package may depend on it. */
function keepLonePeers(graph: LockfileGraph): void {
  const isOptionalPeer = ({ kind, to }: GraphEdge): boolean => kind === 'optionalPeer' && to !== null;
  const withOptionalPeers = graph.nodes.filter(({ edges }) => edges.some(isOptionalPeer));
  if (withOptionalPeers.length === 0) return;
  const isForAnyPlatform = ({ platform }: GraphNode): boolean => !(platform?.os ?? platform?.cpu ?? platform?.libc);
  const needed = reachable([...targetsOf(graph), ...graph.workspaces], (node) =>
    isForAnyPlatform(node) ? targetsOf(node) : [],
  );
  for (const node of withOptionalPeers.filter((one) => needed.has(one) && isForAnyPlatform(one))) {
    for (const edge of node.edges.filter(({ kind, to }) => kind === 'optionalPeer' && to && !needed.has(to))) {
      edge.kind = 'optional';
      node.with = [...(node.with ?? []), edge.name];
    }
  }
}

/** A first document, where there are two, locks pnpm itself and its plugins. */
function startOfLastDocument(text: string): number {
  return [...text.matchAll(/^---[ \t]*$/gm)].at(-1)?.index ?? 0;
}

/** A project with no packages of its own has only the first document, and at most the start of the second. */
function isEnvironmentOnly(lockfile: Lockfile, document: Manifest, start: number): boolean {
  const isEmpty = Object.keys(document).length === 0 && start > 0;
  const { importers } = isEmpty ? parseYamlLock({ ...lockfile, text: lockfile.text.slice(0, start) }) : document;
  const project = recordOf(fieldOf(importers, '.'));
  return 'configDependencies' in project || 'packageManagerDependencies' in project;
}

/** The lockfile of a project with no dependencies looks just like one that was cut short. */
async function refuseIfNeedsPackages(lockfile: Lockfile): Promise<void> {
  const wanted = edgesOf((await manifestBeside(lockfile)) ?? {}, { dev: true }).find(isRequired);
  if (wanted) throw missingEntry(lockfile, 'the project', wanted.name);
}

async function importersOf(
  lockfile: Lockfile,
  document: Manifest,
  isVersion6: boolean,
): Promise<Map<string, Manifest>> {
  if (isVersion6 && document.importers === undefined) {
    if (FIELDS.every(({ field }) => document[field] === undefined)) await refuseIfNeedsPackages(lockfile);
    return new Map([['.', document]]);
  }
  const importers = new Map<string, Manifest>();
  for (const [folder, entry] of Object.entries(tableOf(lockfile, document.importers, 'importers'))) {
    importers.set(folder, tableOf(lockfile, entry, `${folder}:`));
  }
  return importers;
}

async function addWorkspace(lock: PnpmLock, { label, dir, entry }: Dependent): Promise<GraphNode> {
  const manifest = await manifestBeside(lock.lockfile, label);
  const node = linkedNode(basename(dir), dir, manifest);
  if (!stringOf(manifest?.name)) lock.unnamed.add(node);
  lock.links.set(dir, node);
  const published = stringOf(entry.publishDirectory);
  // pnpm links a workspace by the folder that it publishes, which needs no manifest of its own before it is built.
  const folder = published ? resolve(dir, published) : dir;
  if (folder !== dir) lock.links.set(folder, linkedNode(node.name, folder, { name: node.name, version: node.version }));
  return node;
}

function resolvedEdges(lock: PnpmLock, dependent: Dependent): GraphEdge[] {
  const edges = new Map<string, GraphEdge>();
  for (const { field, kind } of FIELDS) {
    if (dependent.entry[field] === undefined) continue;
    const table = tableOf(lock.lockfile, dependent.entry[field], field);
    for (const name of Object.keys(table)) {
      const value = table[name];
      // Only the project and its workspaces have their specs on record.
      const { specifier, version } = isRecord(value) ? value : { specifier: null, version: value };
      const reference = stringOf(version) ?? '';
      if (reference.startsWith('runtime:')) continue;
      const to = reference.startsWith('link:')
        ? linkTo(lock, name, resolve(dependent.dir, reference.slice('link:'.length)))
        : packageAt(lock, name, reference);
      if (!to) throw missingEntry(lock.lockfile, dependent.label, reference ? `${name}@${reference}` : name);
      const spec = specOf(lock, name, stringOf(specifier) ?? '*');
      if (to.source.kind === 'vcs' && /^https:\/\/codeload\./.test(spec)) to.source = urlSource(spec);
      edges.set(name, { name: to.name === name ? to.name : name, spec, kind, to });
    }
  }
  return [...edges.values()];
}

/** A reference is a version with its peers or, for an alias or a fixed source, a whole key. */
function packageAt({ packages }: PnpmLock, name: string, reference: string): GraphNode | undefined {
  const key = `${name}@${reference}`;
  return packages.get(key) ?? packages.get(`/${key}`) ?? packages.get(reference);
}

function linkTo({ links, unnamed }: PnpmLock, name: string, path: string): GraphNode {
  const node = links.get(path) ?? linkedNode(name, path);
  links.set(path, node);
  if (unnamed.delete(node)) node.name = node.packageName = name;
  return node;
}

function specOf({ document }: PnpmLock, name: string, specifier: string): string {
  if (!specifier.startsWith('catalog:')) return specifier;
  const catalog = fieldOf(document.catalogs, specifier.slice('catalog:'.length) || 'default');
  return stringOf(fieldOf(fieldOf(catalog, name), 'specifier')) ?? '*';
}

/** Resolved peers are listed among the dependencies, and those that nothing provides are not. */
function withPeers(resolved: GraphEdge[], details: Manifest): GraphEdge[] {
  const edges = new Map(resolved.map((edge) => [edge.name, edge]));
  for (const [name, spec] of Object.entries(recordOf(details.peerDependencies))) {
    const isOptional = isTrue(fieldOf(fieldOf(details.peerDependenciesMeta, name), 'optional'));
    const to = edges.get(name)?.to ?? null;
    edges.set(name, { name, spec: stringOf(spec) ?? '*', kind: isOptional ? 'optionalPeer' : 'peer', to });
  }
  return [...edges.values()];
}
