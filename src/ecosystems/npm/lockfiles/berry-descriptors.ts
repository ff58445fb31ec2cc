// Matches each dependency in a Yarn Berry lockfile with the entry that Yarn resolved it to.
import satisfies from 'semver/functions/satisfies.js';
import { overrideFor, type ProjectSettings } from '../manifest/settings/index.js';
import { catalogEntry } from '../manifest/settings/tables.js';
import type { GraphEdge, GraphNode } from '../tree/graph.js';
import { parseLocator, splitOnce } from './berry-locator.js';
import { type Lockfile, missingEntry } from './lockfile.js';
import { splitDescriptor } from './nodes.js';

/** A dependency as the lockfile lists it, which is before `resolutions` and catalogs are applied. */
export interface Request {
  edge: GraphEdge;
  range: string;
  dependent: GraphNode;
  /** The dependent's locator, to which Yarn binds relative paths. */
  locator: string;
  /** A package extension adds it, which the Yarn that wrote the lockfile may not have had. */
  isAdded: boolean;
}

type Target = [descriptor: string, node: GraphNode];

/** Finds the entry of every request. `targets` gives each descriptor in the file, in its order, with its package. */
export function resolveRequests(
  lockfile: Lockfile,
  requests: Request[],
  { targets, settings }: { targets: () => Iterable<Target>; settings: ProjectSettings },
): void {
  const index = indexOf(targets());
  for (const request of requests) {
    const { edge, locator, dependent } = request;
    const fromCatalog =
      request.range.startsWith('catalog:') && catalogEntry(settings.catalogs, edge.name, request.range);
    const range = fromCatalog || request.range;
    const find = (wanted: string): GraphNode | undefined => {
      const descriptor = `${edge.name}@${withoutDefaultProtocol(splitOnce(wanted, '::')[0])}`;
      return index.get(`${descriptor}::${locator}`) ?? index.get(descriptor);
    };
    const replacement = overrideFor(settings, dependent, { name: edge.name, spec: request.range })?.spec;
    edge.to = (replacement ? find(replacement) : undefined) ?? find(range) ?? null;
    edge.spec = specOf(edge.name, range);
  }
  const unresolved = requests.filter(({ edge, isAdded }) => !edge.to && !isAdded);
  if (unresolved.length > 0) resolveByName(lockfile, { requests, unresolved }, [...targets()]);
}

function indexOf(targets: Iterable<Target>): Map<string, GraphNode> {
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

/**
 * A descriptor with no entry was replaced by a rule that is not at hand. Its target is then most likely the entry of
 * that name which nothing else accounts for. Past the end of the sorted file, it was more likely cut off.
 */
function resolveByName(
  lockfile: Lockfile,
  { requests, unresolved }: Record<'requests' | 'unresolved', Request[]>,
  targets: Target[],
): void {
  const claimed = new Set(requests.map(({ edge }) => edge.to));
  const byName = Map.groupBy(targets, ([descriptor]) => splitDescriptor(descriptor)[0]);
  const lastDescriptor = targets.at(-1)?.[0] ?? '';
  for (const { edge, range, dependent } of unresolved) {
    const descriptor = `${edge.name}@${range.includes(':') ? '' : 'npm:'}${range}`;
    const named = byName.get(edge.name)?.map(([, node]) => node) ?? [];
    const unclaimed = named.filter((node) => !claimed.has(node));
    const candidates = unclaimed.length > 0 || descriptor > lastDescriptor ? unclaimed : named;
    edge.to = candidates.findLast(({ version }) => satisfies(version ?? '', edge.spec)) ?? candidates.at(-1) ?? null;
    if (!edge.to) throw missingEntry(lockfile, dependent.name, descriptor);
  }
}
