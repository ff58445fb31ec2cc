import type { Pin, PinSet } from '../../../model/pin.js';

/** Reads the `# via a, b` that `--annotate` writes. The set gets no `edges`, since a comment gives only names. */
export function edgesFromComments(set: PinSet, commentsOf: (pin: Pin) => string[]): PinSet {
  const withVia = (pin: Pin): Pin => {
    const via = /^via (\S+(?:, \S+)*)$/.exec(commentsOf(pin)[0] ?? '')?.[1]?.split(', ');
    return via ? { ...pin, via } : pin;
  };
  return { ...set, pins: set.pins.map(withVia) };
}
