import { resolve } from 'node:path';
import { append } from '../../../collections.js';
import { FreezeError } from '../../../model/errors.js';
import { parseJson } from '../../../parser/json.js';
import { isRecord, stringOf } from '../../../parser/values.js';
import { isVcsUrl } from '../../../parser/vcs-url.js';
import { bundledNames, edgesOf, hashesIn, type Manifest, platformRuleOf, versionOf } from '../manifest/manifest.js';
import { workspacePatterns } from '../manifest/workspaces.js';
import { type GraphEdge, type GraphNode, graphNode } from '../tree/graph.js';
import { type FolderEntry, graphOfFolders, type HoistedGraph, splitFolder } from './hoisted.js';
import { damaged, type Lockfile, type LockfileGraph, manifestBeside, tableOf, unsupportedVersion } from './lockfile.js';
import { inferProjectEdges, linkedNode, nameOfFolder, patchesOfEntry } from './nodes.js';
import { flattenVersion1 } from './package-lock-v1.js';
import { requestedTarball, sourceOfResolved } from './resolved.js';

interface PackageLock {
  lockfile: Lockfile;
  /** By folder. Version 1 and the hidden lockfile have no entry for the project. */
  entries: Map<string, Manifest>;
  isVersion1: boolean;
  /** The project's entry, or else its manifest. */
  project: Manifest | undefined;
}

/** Reads `package-lock.json`, `npm-shrinkwrap.json` and `node_modules/.package-lock.json`. */
export async function readPackageLock(lockfile: Lockfile): Promise<LockfileGraph> {
  const { entries, isVersion1 } = await readEntries(lockfile);
  const manifest = await manifestBeside(lockfile);
  const lock: PackageLock = { lockfile, entries, isVersion1, project: entries.get('') ?? manifest };

  const layout = layoutOf(lock);
  const graph = graphOfFolders(lockfile, layout, workspacesOf(lock, layout));
  if (!lock.project) inferProjectEdges(graph, topLevelEdges(lock, graph.folders));
  if (isVersion1) markOptionalEdges(lock, graph.folders);
  markFixedTarballs(lock, graph, manifest?.overrides);
  // `npm ci` does not install what it has found extraneous. The hidden lockfile lists what is installed.
  for (const [folder, entry] of entries.has('') ? entries : [])
    if (entry.extraneous === true) graph.folders.delete(folder);
  return { ...graph, bundled: bundledNodes(entries, layout) };
}

/** The rest of the document ends here. In version 2, that is a second copy of the whole tree. */
async function readEntries(lockfile: Lockfile): Promise<Pick<PackageLock, 'entries' | 'isVersion1'>> {
  const document = parseDocument(lockfile);
  const version = document.lockfileVersion;
  if (![1, 2, 3, 4].includes(version as number)) throw unsupportedVersion(lockfile, version, '1 to 4');
  const isVersion1 = version === 1;
  const entries = isVersion1 ? await flattenVersion1(lockfile, document.dependencies) : entriesOf(lockfile, document);
  return { entries, isVersion1 };
}

function parseDocument(lockfile: Lockfile): Manifest {
  try {
    return tableOf(lockfile, parseJson(lockfile.text, lockfile.context.file), 'lockfileVersion');
  } catch (error) {
    if (!(error instanceof FreezeError) || error.code !== 'syntax') throw error;
    const { message, hint } = damaged(lockfile, 'the lockfile is not valid JSON');
    throw new FreezeError('lockfile', message, { place: error.place, hint, cause: error });
  }
}

function entriesOf(lockfile: Lockfile, document: Manifest): Map<string, Manifest> {
  const packages = tableOf(lockfile, document.packages, 'packages');
  const entries = new Map<string, Manifest>();
  for (const folder of Object.keys(packages)) entries.set(folder, tableOf(lockfile, packages[folder], folder));
  return entries;
}

function layoutOf(lock: PackageLock): Map<string, FolderEntry> {
  const { entries, project } = lock;
  const layout = new Map<string, FolderEntry>();
  // A manifest may have been edited since the lockfile was written.
  const edges = edgesOf(project ?? {}, { dev: true });
  layout.set('', { node: null, edges, mayLackDependencies: !entries.has('') });
  for (const [folder, entry] of entries) {
    // npm sometimes leaves an entry with no version where it skipped an optional package.
    const isPlaceholder = entry.optional === true && !entry.version && !entry.resolved;
    if (folder === '' || entry.link || isPlaceholder) continue;
    const listed = folderEntryOf(lock, folder, entry);
    layout.set(folder, listed);
    if (listed.node?.editable === false && !listed.bundles) entries.set(folder, flagsOf(entry));
  }
  const unlisted = new Map<string, GraphNode>();
  for (const [folder, entry] of entries) {
    if (!entry.link || folder === '') continue;
    const target = stringOf(entry.resolved) ?? '';
    const node =
      layout.get(target)?.node ??
      unlisted.get(target) ??
      linkedNode(nameOfFolder(folder), resolve(lock.lockfile.context.dir, target), entries.get(target));
    unlisted.set(target, node);
    layout.set(folder, { node, edges: [] });
  }
  return layout;
}

/** What is still read of a package's entry once it has its node. The rest takes more memory than the node does. */
function flagsOf({ resolved, requested, dev, optional, extraneous, inBundle }: Manifest): Manifest {
  return { resolved, requested, dev, optional, extraneous, inBundle };
}

function folderEntryOf(lock: PackageLock, folder: string, entry: Manifest): FolderEntry {
  const { lockfile, entries, isVersion1 } = lock;
  const name = splitFolder(folder)?.[1];
  // The hidden lockfile lists only what is installed, and npm is known to lose what optional packages need.
  const isPartial = !(isVersion1 || entries.has('')) || entry.optional === true || entry.extraneous === true;
  if (name === undefined) {
    return {
      node: linkedNode(nameOfFolder(folder), resolve(lockfile.context.dir, folder), entry),
      edges: edgesOf(entry, { dev: true }),
      mayLackDependencies: isPartial || isVersion1 || /^(?:\.\.|\/|[a-z]:)/i.test(folder),
    };
  }
  if (isBundled(entries, folder)) return { node: null, edges: [] };
  const node = graphNode(stringOf(entry.name) ?? name, {
    version: versionOf(entry),
    source: sourceOfResolved(stringOf(entry.resolved)),
    hashes: hashesIn(entry.integrity),
    platform: isVersion1 ? undefined : platformRuleOf(entry),
    hasScripts: isVersion1 ? undefined : entry.hasInstallScript === true,
    patches: patchesOfEntry(entry, lockfile.context.dir),
    changedBy: (entry.packageExtensionsApplied ?? entry.npmExtensionApplied) ? 'settings' : undefined,
  });
  const mayLackDependencies = isPartial || folder.startsWith('../');
  const bundles = bundledNames(entry);
  return { node, edges: edgesOf(entry), bundles: bundles.length > 0 ? bundles : undefined, mayLackDependencies };
}

/** `inBundle` also marks what the project itself bundles, and that is installed like anything else. */
function isBundled(entries: Map<string, Manifest>, folder: string): boolean {
  if (!entries.get(folder)?.inBundle) return false;
  for (let owner = splitFolder(folder)?.[0] ?? ''; splitFolder(owner); owner = splitFolder(owner)?.[0] ?? '') {
    const entry = entries.get(owner);
    if (entry && (!entry.inBundle || bundledNames(entry).length > 0)) return true;
  }
  return false;
}

function bundledNodes(entries: Map<string, Manifest>, layout: Map<string, FolderEntry>): Map<GraphNode, GraphNode[]> {
  const bundled = new Map<GraphNode, GraphNode[]>();
  const ownerOf = (folder: string): GraphNode | undefined =>
    folder === '' ? undefined : (layout.get(folder)?.node ?? ownerOf(splitFolder(folder)?.[0] ?? ''));
  for (const [folder, entry] of entries) {
    if (layout.get(folder)?.node !== null) continue;
    const [owner, version] = [ownerOf(folder), versionOf(entry)];
    if (owner && version) append(bundled, owner, graphNode(stringOf(entry.name) ?? nameOfFolder(folder), { version }));
  }
  return bundled;
}

/** A workspace is a folder that the project's patterns cover and that is linked in at the top. */
function workspacesOf({ entries, project, lockfile }: PackageLock, layout: Map<string, FolderEntry>): GraphNode[] {
  const patterns = workspacePatterns(project);
  const known = new Set(lockfile.context.workspaces);
  const workspaces = new Set<GraphNode>();
  for (const [folder, entry] of entries) {
    if (!entry.link || splitFolder(folder)?.[0] !== '') continue;
    const target = stringOf(entry.resolved) ?? '';
    const last = patterns.findLast(({ glob, negated }) => (negated ? glob === target : couldMatch(glob, target)));
    const node = layout.get(target)?.node;
    if (node?.editable && (known.has(target) || last?.negated === false)) workspaces.add(node);
  }
  return [...workspaces];
}

/** Enough of a glob to tell a workspace from a `file:` folder, given that npm linked one or the other. */
function couldMatch(glob: string, folder: string): boolean {
  const [wanted, actual] = [glob.split('/'), folder.split('/')];
  for (const [index, segment] of wanted.entries()) {
    if (segment === '**' || /\{[^}]*$/.test(segment)) return actual[index] !== '..';
    if (segment !== actual[index] && (!/[*?[{(]/.test(segment) || actual[index] === '..')) return false;
  }
  return wanted.length === actual.length;
}

function topLevelEdges({ entries }: PackageLock, folders: Map<string, GraphNode>): GraphEdge[] {
  return [...folders].flatMap(([folder, to]): GraphEdge[] => {
    const [owner, name = ''] = splitFolder(folder) ?? [];
    const entry = entries.get(folder);
    const kind = entry?.dev ? 'dev' : entry?.optional ? 'optional' : 'prod';
    return owner === '' ? [{ name, spec: '*', kind, to }] : [];
  });
}

/** Version 1 marks packages, not edges: an edge from a required package to an optional one must be optional. */
function markOptionalEdges({ entries }: PackageLock, folders: Map<string, GraphNode>): void {
  const optional = new Set<GraphNode | null>();
  for (const [folder, node] of folders) if (entries.get(folder)?.optional) optional.add(node);
  for (const node of folders.values()) {
    if (optional.has(node)) continue;
    for (const edge of node.edges) if (edge.kind === 'prod' && optional.has(edge.to)) edge.kind = 'optional';
  }
}

function markFixedTarballs(lock: PackageLock, graph: HoistedGraph, overrides: unknown): void {
  const addresses = new Map<GraphNode, string>();
  const request = (node: GraphNode, spec: string): void => {
    const address = addresses.get(node);
    if (address) node.source = requestedTarball(spec, address, lock.lockfile.context.dir) ?? node.source;
  };
  const overriding = new Set(specsIn(overrides));
  const byAddress = [graph, ...graph.nodes].flatMap(({ edges }) => edges.filter(({ spec }) => spec.includes('://')));
  const asked = new Set(byAddress.map(({ to }) => to));
  for (const [folder, node] of graph.folders) {
    const entry = lock.entries.get(folder);
    const resolved = stringOf(entry?.resolved);
    if (resolved === null || node.editable || isVcsUrl(resolved)) continue;
    // npm records a local path only where something asked for it, if only an override that is not at hand.
    const isFixed = entry?.requested || overriding.has(resolved) || resolved.startsWith('file:');
    if (isFixed || asked.has(node)) addresses.set(node, resolved);
    if (isFixed) request(node, resolved);
  }
  for (const { spec, to } of byAddress) if (to) request(to, spec);
}

function specsIn(overrides: unknown): string[] {
  const values = [overrides];
  for (const value of values) if (isRecord(value)) for (const inner of Object.values(value)) values.push(inner);
  return values.filter((value) => typeof value === 'string');
}
