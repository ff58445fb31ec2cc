import { append } from '../../../collections.js';
import { type Edge, mapPins, type Pin, type PinSet } from '../../../model/pin.js';
import { keyOf } from './names.js';

/** Reads the `# via` comments of pip-compile, uv and `--annotate`. A file without any leaves the edges unknown. */
export function edgesFromComments(set: PinSet, commentsOf: (pin: Pin) => string[]): PinSet {
  const reasons = new Map(set.pins.map((pin) => [pin, reasonsIn(commentsOf(pin))]));
  if ([...reasons.values()].every((some) => some.length === 0)) return set;
  const byName = new Map(set.pins.map((pin) => [keyOf(pin.name), pin]));
  const edges = new Map<Pin | undefined, Edge[]>();
  for (const [pin, some] of reasons) {
    const edge: Edge = { name: pin.name, spec: '', kind: 'prod', to: pin };
    for (const reason of some) append(edges, byName.get(keyOf(reason.replace(/\[.*/, ''))), edge);
  }
  // In a file that freeze wrote, the lines above the heading of added pins are the requested ones.
  const hasHeading = set.pins.some((pin) => pin.requirement?.preference);
  return mapPins(set, (pin) => {
    const some = reasons.get(pin) ?? [];
    // The reasons `-r FILE` and `project (pyproject.toml)` mark a requested package, but `-c FILE` does not.
    const isRequested = some.some((reason) => /^-r |\)$/.test(reason)) || (pin.direct === true && hasHeading);
    return { ...pin, edges: edges.get(pin) ?? [], direct: some.length > 0 ? isRequested : pin.direct };
  });
}

function reasonsIn(comments: string[]): string[] {
  const texts = comments.map((comment) => comment.replace(/^\s*#/, '').trim());
  const start = texts.findIndex((text) => /^via(?: |$)/.test(text));
  if (start < 0) return [];
  const onOneLine = (texts[start] as string).slice('via'.length).trim();
  if (onOneLine) return onOneLine.split(/,\s*/);
  const below = texts.slice(start + 1);
  const end = below.findIndex((text) => !/^(?:--?\w+ .+|\S+(?: \(.+\))?)$/.test(text));
  return end < 0 ? below : below.slice(0, end);
}
