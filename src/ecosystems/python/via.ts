import type { Pin } from '../../model/pin.js';
import { keyOf } from './names.js';

/** Reads the `# via` comments of pip-compile, uv and `--annotate`. A file without any leaves the edges unknown. */
export function edgesFromComments(pins: Pin[], commentsOf: (pin: Pin) => string[]): void {
  const reasons = new Map(pins.map((pin) => [pin, reasonsIn(commentsOf(pin))]));
  if ([...reasons.values()].every((some) => some.length === 0)) return;
  const byName = new Map(pins.map((pin) => [keyOf(pin.name), pin]));
  // A file that freeze wrote says by its heading what was asked for.
  const hasHeading = pins.some((pin) => pin.requirement?.preference);
  for (const pin of pins) pin.edges = [];
  for (const [pin, some] of reasons) {
    if (some.length === 0) continue;
    // `-r FILE` and `project (pyproject.toml)` are requests. A constraint asks for nothing.
    pin.direct = some.some((reason) => /^-r |\)$/.test(reason)) || (pin.direct === true && hasHeading);
    for (const reason of some) {
      byName.get(keyOf(reason.replace(/\[.*/, '')))?.edges?.push({ name: pin.name, spec: '', kind: 'prod', to: pin });
    }
  }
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
