import { homedir } from 'node:os';
import { join, resolve } from 'node:path';
import { getNodeValue, parseTree, type ParseError } from 'jsonc-parser';
import type { Source } from '../../../model/source.js';
import { entriesIn } from '../../../parser/large-table.js';
import { isRecord, stringOf, stringsOf } from '../../../parser/values.js';
import {
  edgesOf,
  hashesIn,
  type Manifest,
  type PlatformRule,
  platformRuleOf,
  versionOf,
} from '../manifest/manifest.js';
import { sourceOfSpec, TARBALL_ENDING } from '../syntax/spec.js';
import { type GraphEdge, type GraphNode, graphNode } from '../tree/graph.js';
import { childFolder, type FolderEntry, graphOfFolders } from './hoisted.js';
import { damaged, fieldOf, type Lockfile, type LockfileGraph, tableOf, unsupportedVersion } from './lockfile.js';
import { dropBundled, linkedNode, nameOfFolder, patchAt, pathSource, splitDescriptor } from './nodes.js';
import { isLocalSpec, sourceOfResolved } from './resolved.js';

const PACKAGES_HEADER = /\n {2}"packages": \{\r?\n/;
const BEFORE_ENTRY = /\],(?:\r?\n)+(?= {4}")/g;

/** `["name@resolution", tarball?, details?, git tag?, integrity?]`, where the kind of source decides what is there. */
interface BunEntry {
  name: string;
  resolution: string;
  tarball: string | null;
  details: Manifest;
  integrity: unknown;
}

interface BunLock {
  lockfile: Lockfile;
  document: Manifest;
  folders: Map<string, FolderEntry>;
}

/** Reads `bun.lock`. */
export function readBunLock(lockfile: Lockfile): LockfileGraph {
  const document = parseDocument(lockfile);
  const version = document.lockfileVersion;
  if (![0, 1, 2, 3].includes(version as number)) throw unsupportedVersion(lockfile, version, '0 to 3');
  const lock: BunLock = { lockfile, document, folders: new Map() };
  const packages = tableOf(lockfile, document.packages, 'packages');
  const workspaces = addWorkspaces(lock);
  const bundled = addPackages(lock, packages);
  const graph = graphOfFolders(lockfile, lock.folders, workspaces);
  dropBundled(graph, (edge, owner) => !owner.editable && bundled.has(edge.to));
  rebaseTarballs(graph.edges, lockfile.context.dir);
  for (const { edges, source } of workspaces) if (source.kind === 'path') rebaseTarballs(edges, source.path);
  return graph;
}

function parseDocument(lockfile: Lockfile): Manifest {
  const { text, cutter } = lockfile;
  const parse = (some: string): Manifest => parseWithTrailingCommas(lockfile, some);
  const header = PACKAGES_HEADER.exec(text);
  if (!cutter || !header) return parse(text);
  const start = header.index + header[0].length;
  return cutter.document(text, [{ key: 'packages', start, end: text.indexOf('\n  }', start) }], {
    beforeEntry: BEFORE_ENTRY,
    parse,
    parseEntries: (entries) => parseStrictEntries(entries) ?? parse(`{${entries}\n}`),
    entryNamed: (key) => `"${key}": []`,
  });
}

/** Bun writes no trailing comma inside an entry, so V8's faster parser usually takes them. */
function parseStrictEntries(entries: string): Manifest | undefined {
  try {
    return JSON.parse(`{${entries.trimEnd().replace(/\],$/, ']')}}`) as Manifest;
  } catch {
    return undefined;
  }
}

function parseWithTrailingCommas(lockfile: Lockfile, text: string): Manifest {
  const errors: ParseError[] = [];
  try {
    const tree = parseTree(text, errors, { allowTrailingComma: true });
    if (tree && errors.length === 0) return tableOf(lockfile, getNodeValue(tree), 'lockfileVersion');
  } catch (error) {
    if (!(error instanceof RangeError)) throw error;
  }
  throw damaged(lockfile, 'the lockfile is not valid JSON', errors[0]?.offset);
}

function entryOf(lockfile: Lockfile, key: string, value: unknown): BunEntry {
  const [id, ...rest] = Array.isArray(value) ? (value as unknown[]) : [];
  if (typeof id !== 'string') throw damaged(lockfile, `the entry for \`${key}\` names no package`, `"${key}": [`);
  const [name, resolution] = splitDescriptor(id);
  return { name, resolution, tarball: stringOf(rest[0]), details: rest.find(isRecord) ?? {}, integrity: rest.at(-1) };
}

/** Returns the nodes that lie inside another's tarball. */
function addPackages(lock: BunLock, table: Manifest): Set<GraphNode | null> {
  const bundled = new Set<GraphNode | null>();
  const listed: [key: string, FolderEntry][] = [];
  const workspaceFolders = new Map<string, string>();
  for (const [key, value] of entriesIn(table)) {
    const entry = entryOf(lock.lockfile, key, value);
    const [workspace, inFolder] = [workspaceFolderOf(entry), folderEntryOf(lock, entry)];
    if (workspace !== undefined) workspaceFolders.set(key, workspace);
    if (entry.details.bundled === true) bundled.add(inFolder.node);
    listed.push([key, inFolder]);
  }
  for (const [key, inFolder] of listed) lock.folders.set(folderOf(key, workspaceFolders), inFolder);
  return bundled;
}

function addWorkspaces(lock: BunLock): GraphNode[] {
  const { lockfile, document, folders } = lock;
  const members = tableOf(lockfile, document.workspaces, 'workspaces');
  if (!isRecord(members[''])) throw damaged(lockfile, 'the lockfile has no entry for the project', 'workspaces');
  return Object.entries(members).flatMap(([folder, value]) => {
    const entry = tableOf(lockfile, value, folder);
    const edges = edgesOfEntry(lock, entry);
    if (folder === '') {
      folders.set('', { node: null, edges });
      return [];
    }
    const peerDependenciesMeta = Object.fromEntries(
      stringsOf(entry.optionalPeers).map((name) => [name, { optional: true }]),
    );
    const node = linkedNode(nameOfFolder(folder), resolve(lockfile.context.dir, folder), {
      ...entry,
      peerDependenciesMeta,
    });
    folders.set(folder, { node, edges, mayLackDependencies: folder.startsWith('../') });
    return [node];
  });
}

/** A key is the chain of names that leads to a package, such as `a/@s/b`. */
function folderOf(key: string, workspaceFolders: Map<string, string>): string {
  const [first = '', ...rest] = key.match(/(?:@[^/]*\/)?[^/]+/g) ?? [];
  const workspace = rest.length > 0 ? workspaceFolders.get(first) : undefined;
  return rest.reduce(childFolder, workspace ?? childFolder('', first));
}

function workspaceFolderOf(entry: BunEntry): string | undefined {
  return entry.resolution.startsWith('workspace:') ? entry.resolution.slice('workspace:'.length) : undefined;
}

function folderEntryOf(lock: BunLock, entry: BunEntry): FolderEntry {
  const { name, resolution, details } = entry;
  const { dir } = lock.lockfile.context;
  const workspace = workspaceFolderOf(entry);
  if (workspace !== undefined) {
    return { node: lock.folders.get(workspace)?.node ?? linkedNode(name, resolve(dir, workspace)), edges: [] };
  }
  if (resolution === 'root:') return { node: linkedNode(name, dir), edges: [] };
  if (resolution.startsWith('link:')) {
    return { node: linkedNode(name, linkTarget(resolution.slice('link:'.length), dir)), edges: [] };
  }
  const source = sourceOf(entry, dir);
  const patch = stringOf(fieldOf(lock.document.patchedDependencies, `${name}@${resolution}`));
  const node = graphNode(name, {
    version: source.kind === 'registry' ? versionOf({ version: resolution }) : null,
    source,
    hashes: hashesIn(entry.integrity),
    platform: platformOf(details),
    patches: patch ? [patchAt(dir, patch)] : undefined,
  });
  return { node, edges: edgesOfEntry(lock, details) };
}

/** `link:NAME` is a package that `bun link` registered for the whole user. */
function linkTarget(target: string, dir: string): string {
  if (isLocalSpec(target)) return resolve(dir, target);
  return join(process.env.BUN_INSTALL ?? join(homedir(), '.bun'), 'install', 'global', 'node_modules', target);
}

function sourceOf({ resolution, tarball }: BunEntry, dir: string): Source {
  if (/^\d+\.\d+\.\d+[\w.+-]*$/.test(resolution) && !TARBALL_ENDING.test(resolution)) return sourceOfResolved(tarball);
  return sourceOfSpec(resolution, dir) ?? pathSource(dir, resolution);
}

/** Bun writes `none` for a platform that it has no name for, so the real rule is lost. */
function platformOf(details: Manifest): PlatformRule | undefined {
  const rule = platformRuleOf(details);
  return Object.values(rule).flat().includes('none') ? undefined : rule;
}

function edgesOfEntry({ document }: BunLock, entry: Manifest): GraphEdge[] {
  const optionalPeers = new Set(stringsOf(entry.optionalPeers));
  const edges: GraphEdge[] = edgesOf(entry, { dev: true });
  for (const edge of edges) {
    if (edge.kind === 'peer' && optionalPeers.has(edge.name)) edge.kind = 'optionalPeer';
    if (!edge.spec.startsWith('catalog:')) continue;
    const catalogName = edge.spec.slice('catalog:'.length) || 'default';
    const catalog = fieldOf(document.catalogs, catalogName) ?? document.catalog;
    edge.spec = stringOf(fieldOf(catalog, edge.name)) ?? '*';
  }
  return edges;
}

/** A local tarball is recorded as its dependent spelled it, not relative to the project. */
function rebaseTarballs(edges: GraphEdge[], dir: string): void {
  for (const { spec, to } of edges) {
    if (to?.source.kind !== 'path' || !isLocalSpec(spec) || !TARBALL_ENDING.test(spec)) continue;
    to.source = sourceOfSpec(spec, dir) ?? to.source;
  }
}
