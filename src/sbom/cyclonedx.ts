// Writes a set as a CycloneDX 1.6 SBOM. It holds no time and nothing random, so that one set gives the same bytes.
import { createHash } from 'node:crypto';
import { compareText, reachable } from '../collections.js';
import type { Edge, Pin, PinSet } from '../model/pin.js';
import { recordOf } from '../parser/values.js';
import { componentOf, type Describing, referenceOf } from './components.js';

const TOOLS = { components: [{ type: 'application', name: 'freeze' }] };
/** No package has this reference, since each of theirs is a purl or has a `|`. */
const ROOT = 'root';

/** A component in the graph, with the references of its dependencies. */
interface Dependent {
  ref: string;
  dependsOn: string[];
  aggregate: 'incomplete' | 'unknown' | undefined;
}

/** `subject` is the application that the set belongs to. */
export function formatCycloneDx(set: PinSet, subject: { name: string; version?: string }, how: Describing): string {
  const references = new Map(set.pins.map((pin) => [pin, referenceOf(pin, how)]));
  const packages = [...Map.groupBy(set.pins, (pin) => references.get(pin) as string)].sort(([a], [b]) =>
    compareText(a, b),
  );
  const referencesTo = (pins: readonly (Pin | null)[]): string[] =>
    [...new Set(pins.flatMap((pin) => (pin && references.get(pin)) ?? []))].sort(compareText);
  const dependents = packages.map(([ref, copies]): Dependent => {
    const edges = copies.flatMap(({ edges = [] }) => edges);
    const isPartial = copies.some(({ edges, hasBundle }) => !edges || hasBundle) || edges.some(isUnmet);
    return {
      ref,
      dependsOn: referencesTo(edges.map(({ to }) => to)).filter((other) => other !== ref),
      aggregate: copies.every(({ edges }) => !edges) ? 'unknown' : isPartial ? 'incomplete' : undefined,
    };
  });
  const graph = [rootOf(referencesTo(requestedPins(set)), dependents), ...dependents];
  const compositions = (['incomplete', 'unknown'] as const).flatMap((aggregate) => {
    const dependencies = graph.flatMap((one) => (one.aggregate === aggregate ? one.ref : []));
    return dependencies.length > 0 ? { aggregate, dependencies } : [];
  });
  const content = {
    version: 1,
    metadata: { tools: TOOLS, component: { type: 'application', 'bom-ref': ROOT, ...subject } },
    components: packages.map(([reference, copies]) => componentOf(reference, copies, how)),
    // An entry with an empty list would say that the component has no dependencies.
    dependencies: graph.flatMap(({ ref, dependsOn, aggregate }) => (aggregate === 'unknown' ? [] : { ref, dependsOn })),
    compositions: compositions.length > 0 ? compositions : undefined,
  };
  const head = { bomFormat: 'CycloneDX', specVersion: '1.6', serialNumber: serialNumberOf(content) };
  return `${JSON.stringify({ ...head, ...content }, null, 2)}\n`;
}

/** Whether a text is an SBOM that freeze wrote, and that no other tool has worked on since. */
export function isOwnCycloneDx(text: string): boolean {
  try {
    const { bomFormat, metadata } = recordOf(JSON.parse(text));
    return bomFormat === 'CycloneDX' && JSON.stringify(recordOf(metadata).tools) === JSON.stringify(TOOLS);
  } catch {
    return false;
  }
}

export function isUnmet({ kind, to }: Edge): boolean {
  return to === null && (kind === 'prod' || kind === 'peer');
}

/** What the project asks for. Its own linked folders count, whether or not it names them. */
function requestedPins({ pins, edges }: PinSet): (Pin | null)[] {
  if (edges) return edges.map(({ to }) => to);
  return pins.filter(({ direct, editable, source }) => direct || (editable && source.kind === 'path'));
}

/** A package that nothing leads to shows that the source does not name all that the project asks for. */
function rootOf(dependsOn: string[], dependents: readonly Dependent[]): Dependent {
  const byReference = new Map(dependents.map((one) => [one.ref, one.dependsOn]));
  const reached = reachable(dependsOn, (ref) => byReference.get(ref) ?? []);
  const aggregate = reached.size === dependents.length ? undefined : dependsOn.length > 0 ? 'incomplete' : 'unknown';
  return { ref: ROOT, dependsOn, aggregate };
}

/** A UUID of version 8 (RFC 9562), made from a hash of the content. */
function serialNumberOf(content: object): string {
  const hex = createHash('sha256').update(JSON.stringify(content)).digest('hex');
  return hex.replace(/^(.{8})(.{4}).(.{3}).(.{3})(.{12}).*/, 'urn:uuid:$1-$2-8$3-8$4-$5');
}
