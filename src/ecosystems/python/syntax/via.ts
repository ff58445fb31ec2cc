import { append } from '../../../collections.js';
import { type Edge, mapPins, type Pin, type PinSet } from '../../../model/pin.js';
import { dependentOfReason, fileOfReason, parseVia } from '../../../parser/via.js';
import { markersOverlap } from './marker-algebra.js';
import { ALL_PACKAGING_TOOLS, keyOf } from './names.js';

/** Reads the `# via` comments of pip-compile, uv and `--annotate`. A file without any leaves the edges unknown. */
export function edgesFromComments(set: PinSet, commentsOf: (pin: Pin) => string[]): PinSet {
  const reasons = new Map(set.pins.map((pin) => [pin, parseVia(commentsOf(pin))?.reasons ?? []]));
  if ([...reasons.values()].every((some) => some.length === 0)) return set;
  const byName = Map.groupBy(set.pins, (pin) => keyOf(pin.name));
  const dependentsOf = (reason: string): Pin[] => byName.get(keyOf(dependentOfReason(reason) ?? '')) ?? [];
  const edges = new Map<Pin, Edge[]>();
  for (const [pin, some] of reasons) {
    const edge: Edge = { name: pin.name, spec: '', kind: 'prod', to: pin };
    for (const dependents of some.map(dependentsOf))
      for (const dependent of dependents)
        if (dependents.length === 1 || markersOverlap(dependent.marker, pin.marker)) append(edges, dependent, edge);
  }
  // `uv export` gives the project's name as the reason for what it lists. The project has an editable line, or none.
  const isRequest = (reason: string, { requirement }: Pin): boolean =>
    fileOfReason(reason)?.isRequest ??
    (!requirement?.preference &&
      !ALL_PACKAGING_TOOLS.includes(keyOf(reason)) &&
      dependentsOf(reason).every(({ editable, source }) => editable && source.kind === 'path'));
  return mapPins(set, (pin) => {
    const some = reasons.get(pin) ?? [];
    const direct = some.length > 0 ? some.some((reason) => isRequest(reason, pin)) : pin.direct;
    return { ...pin, edges: edges.get(pin) ?? [], direct };
  });
}
