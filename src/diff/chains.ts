import { append, compareText } from '../collections.js';
import { type AskingLine, askingLine } from '../model/asking-line.js';
import { stateOf } from '../model/package.js';
import type { Pin } from '../model/pin.js';
import { maskCredentials } from '../text/credentials.js';
import { needsIn } from './via.js';

/** The shortest way from one thing that was asked for to a package. */
export interface Chain {
  /** From what was asked for down to the package itself. `range` is what the step before declares. */
  steps: { name: string; version: string | null; range: string | null }[];
  /** The line that asked for the first step, where one is known. */
  askedBy: AskingLine | null;
}

/** Searches upwards from a package's copies, so that each thing that was asked for is met once, by its shortest way. */
export function chainsFinder(pins: Pin[], lineOf: (pin: Pin) => Pin['askedBy']): (copies: Pin[]) => Chain[] {
  const needs = needsIn(pins);
  const dependents = new Map<Pin, Pin[]>();
  for (const pin of pins.toSorted((a, b) => compareText(a.name, b.name)))
    for (const need of needs(pin)) append(dependents, need, pin);
  // What a workspace asks for is direct too, but its chain starts at the workspace.
  const isProjects = (pin: Pin): boolean =>
    pin.direct === true && !dependents.get(pin)?.some(({ editable }) => editable);
  return (copies) => {
    const towards = new Map<Pin, Pin | null>(copies.map((copy) => [copy, null]));
    for (const pin of towards.keys())
      for (const dependent of dependents.get(pin) ?? []) if (!towards.has(dependent)) towards.set(dependent, pin);
    const above = [...towards.keys()];
    const starts = above.filter((pin) => lineOf(pin) || isProjects(pin) || !dependents.has(pin));
    // In a circle that nothing needs, the farthest member is as good a start as any.
    return (starts.length > 0 ? starts : above.slice(-1)).map((start) => ({
      steps: stepsFrom(start, towards),
      askedBy: lineOf(start) ?? (start.requirement?.preference === false ? askingLine(start.requirement) : null),
    }));
  };
}

function stepsFrom(start: Pin, towards: Map<Pin, Pin | null>): Chain['steps'] {
  const way: Pin[] = [];
  for (let pin: Pin | null | undefined = start; pin; pin = towards.get(pin)) way.push(pin);
  return way.map((pin, index) => {
    const range = way[index - 1]?.edges?.find((edge) => edge.to === pin)?.spec;
    return { name: pin.name, version: stateOf(pin), range: range && range !== '*' ? maskCredentials(range) : null };
  });
}
