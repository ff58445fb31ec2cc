// Finds the dependency chains that `freeze why` prints.
import { append, compareText } from '../collections.js';
import { type AskingLine, askingLine } from '../model/asking-line.js';
import { stateOf } from '../model/package.js';
import type { Pin } from '../model/pin.js';
import { maskCredentials } from '../text/credentials.js';
import { needsIn } from './via.js';

/** The shortest dependency path from a requested package to the package in question. */
export interface Chain {
  /** The packages on the path, the requested one first. `range` is the range that the previous step declares. */
  steps: { name: string; version: string | null; range: string | null }[];
  /** The line that asked for the first step, where one is known. */
  askedBy: AskingLine | null;
}

/** Searches breadth-first through dependents, so that each requested package is found once, by its shortest path. */
export function chainsFinder(pins: Pin[], lineOf: (pin: Pin) => Pin['askedBy']): (copies: Pin[]) => Chain[] {
  const needs = needsIn(pins);
  const dependents = new Map<Pin, Pin[]>();
  for (const pin of pins.toSorted((a, b) => compareText(a.name, b.name)))
    for (const need of needs(pin)) append(dependents, need, pin);
  // A workspace's dependencies are direct too, but their chains start at the workspace.
  const isProjects = (pin: Pin): boolean =>
    pin.direct === true && !dependents.get(pin)?.some(({ editable }) => editable);
  return (copies) => {
    const towards = new Map<Pin, Pin | null>(copies.map((copy) => [copy, null]));
    for (const pin of towards.keys())
      for (const dependent of dependents.get(pin) ?? []) if (!towards.has(dependent)) towards.set(dependent, pin);
    const above = [...towards.keys()];
    // A chain of one step with no line would say that nothing needs the package.
    const isRequested = (pin: Pin): boolean =>
      isProjects(pin) && (towards.get(pin) !== null || pin.requirement?.preference === false);
    const starts = above.filter((pin) => lineOf(pin) || isRequested(pin) || !dependents.has(pin));
    // A dependency cycle that nothing else needs has no root, so its farthest member starts the chain.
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
