// Matches each dependency in a Yarn Berry lockfile with the entry that Yarn resolved it to.
import satisfies from 'semver/functions/satisfies.js';
import { append, groupBy } from '../../../collections.js';
import { type Manifest, recordOf, stringOf } from '../manifest/manifest.js';
import type { GraphEdge, GraphNode } from '../tree/graph.js';
import { parseLocator, splitOnce } from './berry-locator.js';
import { fieldOf, type Lockfile, missingEntry } from './lockfile.js';
import { splitDescriptor } from './nodes.js';
import { parseYamlLock } from './syml.js';

/** A dependency as the lockfile lists it, which is before `resolutions` and catalogs are applied. */
export interface Request {
  edge: GraphEdge;
  range: string;
  dependent: GraphNode;
  /** The dependent's locator, to which Yarn binds relative paths. */
  locator: string;
}

/** One of the project's `resolutions`: `[parent[@version]/]name[@range]`. */
interface Resolution {
  parent: string | undefined;
  range: string;
  replacement: string;
}

/** Finds the entry of every request. `targets` maps each descriptor in the file, in its order, to its package. */
export async function resolveRequests(
  lockfile: Lockfile,
  requests: Request[],
  { targets, manifest }: { targets: [descriptor: string, node: GraphNode][]; manifest: Manifest | undefined },
): Promise<void> {
  const index = indexOf(targets);
  const resolutions = resolutionsOf(manifest);
  const settings = requests.some(({ range }) => range.startsWith('catalog:')) ? await settingsOf(lockfile) : {};
  for (const request of requests) {
    const { edge, locator } = request;
    const range = fromCatalog(settings, edge.name, request.range);
    const find = (wanted: string): GraphNode | undefined => {
      const descriptor = `${edge.name}@${withoutDefaultProtocol(splitOnce(wanted, '::')[0])}`;
      return index.get(`${descriptor}::${locator}`) ?? index.get(descriptor);
    };
    const resolution = resolutions.get(edge.name)?.find((candidate) => applies(candidate, request));
    const replaced = resolution && find(fromCatalog(settings, edge.name, resolution.replacement));
    edge.to = replaced ?? find(range) ?? null;
    edge.spec = specOf(edge.name, range);
  }
  resolveByName(lockfile, requests, targets);
}

function indexOf(targets: [string, GraphNode][]): Map<string, GraphNode> {
  const index = new Map<string, GraphNode>();
  for (const [descriptor, node] of targets) {
    const [name, bound] = splitDescriptor(descriptor);
    const [range, parameters] = splitOnce(bound, '::');
    const key = `${name}@${withoutDefaultProtocol(range)}`;
    const locator = parameters && new URLSearchParams(parameters).get('locator');
    index.set(key, node);
    if (locator) index.set(`${key}::${locator}`, node);
  }
  return index;
}

/** `npm:^1` is `^1`, whereas `npm:real@^1` is an alias. */
function withoutDefaultProtocol(range: string): string {
  return range.startsWith('npm:') && !range.includes('@') ? range.slice('npm:'.length) : range;
}

function specOf(name: string, range: string): string {
  if (range.startsWith('catalog:')) return '*';
  return withoutDefaultProtocol(range.startsWith('patch:') ? parseLocator(`${name}@${range}`).reference : range);
}

function resolutionsOf(manifest: Manifest | undefined): Map<string, Resolution[]> {
  const byName = new Map<string, Resolution[]>();
  for (const [pattern, replacement] of Object.entries(recordOf(manifest?.resolutions))) {
    const parts = pattern.replace(/^\*\*\//, '').match(/(?:@[^/]*\/)?[^/]+/g) ?? [];
    if (typeof replacement !== 'string' || parts.length > 2) continue;
    const [name, range] = splitDescriptor(parts.pop() ?? '');
    append(byName, name, { parent: parts[0], range, replacement });
  }
  return byName;
}

function applies({ parent, range }: Resolution, { dependent, range: requested }: Request): boolean {
  if (range !== '' && withoutDefaultProtocol(range) !== withoutDefaultProtocol(requested)) return false;
  if (parent === undefined) return true;
  const [name, version] = splitDescriptor(parent);
  return name === dependent.name && (version === '' || withoutDefaultProtocol(version) === dependent.version);
}

async function settingsOf(lockfile: Lockfile): Promise<Manifest> {
  const file = '.yarnrc.yml';
  const text = (await lockfile.context.readFile(file)) ?? '';
  return parseYamlLock({ ...lockfile, text, context: { ...lockfile.context, file } });
}

function fromCatalog(settings: Manifest, name: string, range: string): string {
  if (!range.startsWith('catalog:')) return range;
  const catalogName = range.slice('catalog:'.length);
  return stringOf(fieldOf(catalogName ? fieldOf(settings.catalogs, catalogName) : settings.catalog, name)) ?? range;
}

/**
 * A descriptor with no entry was replaced by a rule that is not at hand. Its target is then most likely the entry of
 * that name which nothing else accounts for. Past the end of the sorted file, it was more likely cut off.
 */
function resolveByName(lockfile: Lockfile, requests: Request[], targets: [string, GraphNode][]): void {
  const claimed = new Set(requests.map(({ edge }) => edge.to));
  const byName = groupBy(targets, ([descriptor]) => splitDescriptor(descriptor)[0]);
  const lastDescriptor = targets.at(-1)?.[0] ?? '';
  for (const { edge, range, dependent } of requests.filter((request) => !request.edge.to)) {
    const descriptor = `${edge.name}@${range.includes(':') ? '' : 'npm:'}${range}`;
    const named = byName.get(edge.name)?.map(([, node]) => node) ?? [];
    const unclaimed = named.filter((node) => !claimed.has(node));
    const candidates = unclaimed.length > 0 || descriptor > lastDescriptor ? unclaimed : named;
    edge.to = candidates.findLast(({ version }) => satisfies(version ?? '', edge.spec)) ?? candidates.at(-1) ?? null;
    if (!edge.to) throw missingEntry(lockfile, dependent.name, descriptor);
  }
}
