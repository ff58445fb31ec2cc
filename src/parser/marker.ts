/*
 * marker     = all ( "or" all )*
 * all        = term ( "and" term )*
 * term       = "(" marker ")" | operand OPERATOR operand
 * operand    = VARIABLE | QUOTED
 */
import { LIMITS } from '../limits.js';
import { FreezeError, SpanError } from '../model/errors.js';
import {
  type Comparison,
  evaluateMarker,
  formatMarker,
  type Marker,
  type MarkerTest,
  type Operand,
} from '../model/marker.js';

const TOKEN = /"[^"]*"|'[^']*'|[()]|[=!<>~]+|[\w.-]+|\S/g;
const OPERATORS = ['==', '!=', '<=', '>=', '<', '>', '~=', '===', 'in'];
const EXAMPLE = 'a marker compares a variable with a quoted value, as in `; os == "linux"`';

export function parseMarker(text: string): Marker {
  const tokens = [...text.matchAll(TOKEN)];
  let at = 0;
  const peek = (): string => tokens[at]?.[0] ?? '';
  const accept = (word: string): boolean => peek() === word && ++at > 0;
  const fail = (expected: string, hint = EXAMPLE): never => {
    const found = peek() ? `, not \`${peek()}\`` : ' at its end';
    const span = { offset: tokens[at]?.index ?? text.length, length: peek().length };
    throw new SpanError(`the marker needs ${expected}${found}`, span, hint);
  };

  const operand = (): Operand => {
    const word = peek();
    if (!/^(?:[a-z][\w.-]*|(["']).*\1)$/is.test(word)) fail('a variable or a quoted value');
    at++;
    return /^["']/.test(word) ? { literal: word.slice(1, -1) } : { variable: word };
  };
  const operator = (): string => {
    if (accept('not')) return accept('in') ? 'not in' : fail('`in`');
    return OPERATORS.find(accept) ?? fail('an operator', peek() === '=' ? 'write `==`' : EXAMPLE);
  };
  const term = (depth: number): Marker => {
    if (!accept('(')) return { left: operand(), operator: operator(), right: operand() };
    if (depth === LIMITS.markerDepth) {
      const hint = 'remove the parentheses that it does not need';
      throw new FreezeError('limit', `the marker is nested more than ${LIMITS.markerDepth} levels deep`, { hint });
    }
    const inner = any(depth + 1);
    return accept(')') ? inner : fail('`)`', 'close the parenthesis');
  };
  const joined = (join: 'and' | 'or', part: () => Marker): Marker => {
    const parts = [part()];
    while (accept(join)) parts.push(part());
    return parts.length === 1 ? (parts[0] as Marker) : { join, parts };
  };
  const any = (depth: number): Marker => joined('or', () => joined('and', () => term(depth)));

  const marker = any(0);
  return at === tokens.length ? marker : fail('`and` or `or`', 'join comparisons with `and` or `or`');
}

/** Tests markers against a platform's values. `compare` also gets the comparison, to know what kind of value it is. */
export function markerTest(
  values: Record<string, string>,
  compare: (left: string, right: string, comparison: Comparison) => boolean,
): MarkerTest {
  const verdicts = new Map<string, boolean>();
  const valueOf = (operand: Operand): string =>
    'literal' in operand ? operand.literal : (values[operand.variable] ?? '');
  const holds = (comparison: Comparison): boolean =>
    compare(valueOf(comparison.left), valueOf(comparison.right), comparison);
  return (marker) => {
    if (marker === null) return true;
    if (!verdicts.has(marker)) verdicts.set(marker, evaluateMarker(parseMarker(marker), holds));
    return verdicts.get(marker) === true;
  };
}

/** The parts that a marker joins with `or`. */
export function alternativesOf(text: string): string[] {
  const flatten = (marker: Marker): string[] =>
    'join' in marker && marker.join === 'or' ? marker.parts.flatMap(flatten) : [formatMarker(marker)];
  return flatten(parseMarker(text));
}

/** A marker that holds wherever one of these does, spelled the same whatever their order. */
export function joinMarkers(markers: Iterable<string>): string {
  return [...new Set([...markers].flatMap(alternativesOf))].sort().join(' or ');
}
