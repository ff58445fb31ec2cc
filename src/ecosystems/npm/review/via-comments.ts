import { groupBy } from '../../../model/collections.js';
import type { Pin } from '../../../model/pin.js';

/** Reads the `# via a, b` that `--annotate` writes. The set stays without `edges`, since these are only names. */
export function edgesFromComments(pins: Pin[], commentsOf: (pin: Pin) => string[]): void {
  let byName: Map<string, Pin[]> | undefined;
  for (const pin of pins) {
    const names = /^via (\S+(?:, \S+)*)$/.exec(commentsOf(pin)[0] ?? '')?.[1]?.split(', ') ?? [];
    if (names.length > 0)
      pin.neededBy = names.flatMap((name) => (byName ??= groupBy(pins, (one) => one.name)).get(name)?.[0] ?? []);
  }
}
