// Restates each comparison of a marker in the few forms that the marker algebra can reason about.
import { compareText } from '../../../collections.js';
import { FreezeError } from '../../../model/errors.js';
import { type Comparison, formatMarker } from '../../../model/marker.js';
import { OLD_MARKER_VARIABLES } from './marker-names.js';

/** Python is `below` a release, a variable `equals` a value, or some `other` comparison holds. */
export type Atom =
  | { kind: 'below'; variable: 'python'; value: string }
  | { kind: 'equals'; variable: string; value: string }
  | { kind: 'other'; variable: string; value: ''; comparison: Comparison };

/** One atom holds and another fails, or with `isNegated` the opposite of that. */
export interface Formula {
  holds?: Atom;
  fails?: Atom;
  isNegated?: boolean;
}

const TEXT_VARIABLES = [
  ...['os_name', 'sys_platform', 'platform_system', 'platform_machine'],
  ...['implementation_name', 'platform_python_implementation'],
];
/** uv writes each of these systems as a `sys_platform`, so the two spellings must compare as equal. */
const PLATFORMS: Record<string, string> = { Windows: 'win32', Darwin: 'darwin', Linux: 'linux' };
const MIRRORED: Record<string, string> = { '<': '>', '>': '<', '<=': '>=', '>=': '<=', '==': '==', '!=': '!=' };
const OPPOSITES: Record<string, string> = {
  ...{ '<': '>=', '>': '<=', '<=': '>', '>=': '<', '==': '!=', '!=': '==' },
  ...{ in: 'not in', 'not in': 'in' },
};

export function formulaOf(comparison: Comparison): Formula {
  const { left, right } = comparison;
  const [name, literal, operator] =
    'variable' in left && 'literal' in right
      ? [left.variable, right.literal, comparison.operator]
      : 'literal' in left && 'variable' in right && !left.literal.includes('*')
        ? [right.variable, left.literal, MIRRORED[comparison.operator]]
        : [];
  const variable = name !== undefined && Object.hasOwn(OLD_MARKER_VARIABLES, name) ? OLD_MARKER_VARIABLES[name] : name;
  if (variable && literal !== undefined && operator) {
    if (TEXT_VARIABLES.includes(variable) && (operator === '==' || operator === '!='))
      return { holds: equalsAtom(variable, literal), isNegated: operator === '!=' };
    const range = /^python(?:_full)?_version$/.test(variable) && pythonRange(variable, operator, literal);
    if (range) return range;
  }
  if (comparison.operator === 'not in') return { ...formulaOf({ ...comparison, operator: 'in' }), isNegated: true };
  return { holds: { kind: 'other', variable: `~${formatMarker(comparison)}`, value: '', comparison } };
}

function equalsAtom(variable: string, value: string): Atom {
  return variable === 'platform_system' && Object.hasOwn(PLATFORMS, value)
    ? { kind: 'equals', variable: 'sys_platform', value: PLATFORMS[value] as string }
    : { kind: 'equals', variable, value };
}

/** Only final releases are told apart. `python_version` stands for every release of its series. */
function pythonRange(variable: string, operator: string, literal: string): Formula | undefined {
  const [, digits, wildcard] = /^(\d{1,6}(?:\.\d{1,6}){0,2})(\.\*)?$/.exec(literal) ?? [];
  const parts = digits?.split('.').map(Number) ?? [];
  const length = variable === 'python_version' ? 2 : 3;
  if (!digits || parts.length > length || (wildcard && !['==', '!='].includes(operator))) return undefined;
  const below = (release: number[]): Atom => ({
    kind: 'below',
    variable: 'python',
    value: [0, 1, 2].map((index) => release[index] ?? 0).join('.'),
  });
  const next = (count: number): Atom =>
    below(Array.from({ length: count }, (_, index) => (parts[index] ?? 0) + Number(index === count - 1)));
  const [start, end] = [below(parts), next(wildcard ? parts.length : length)];
  const formulas: Record<string, Formula | undefined> = {
    '<': { holds: start },
    '>=': { fails: start },
    '<=': { holds: end },
    '>': { fails: end },
    '==': { holds: end, fails: start },
    '!=': { holds: end, fails: start, isNegated: true },
    '~=': parts.length > 1 ? { holds: next(parts.length - 1), fails: start } : undefined,
  };
  return formulas[operator];
}

/** The order of the atoms in a tree: Python's version first, and its releases from the oldest up. */
export function compareAtoms(a: Atom, b: Atom): number {
  if (a.variable !== b.variable)
    return Number(b.kind === 'below') - Number(a.kind === 'below') || compareText(a.variable, b.variable);
  if (a.kind !== 'below' || a.value === b.value) return compareText(a.value, b.value);
  const [left, right] = [a.value.split('.'), b.value.split('.')];
  return left.map((part, index) => Number(part) - Number(right[index])).find(Boolean) ?? 0;
}

export function comparisonOf(atom: Atom, holds: boolean): Comparison {
  const comparison = positiveOf(atom);
  const operator = holds ? comparison.operator : OPPOSITES[comparison.operator];
  if (operator) return { ...comparison, operator };
  throw new FreezeError('syntax', `no marker says the opposite of \`${formatMarker(comparison)}\``, {
    hint: 'write that comparison with `==`, `<` or `>=`',
  });
}

/** A whole series is written as a `python_version`, which also takes in its prereleases. */
function positiveOf(atom: Atom): Comparison {
  if (atom.kind === 'other') return atom.comparison;
  if (atom.kind === 'equals')
    return { left: { variable: atom.variable }, operator: '==', right: { literal: atom.value } };
  const series = /^(.*)\.0$/.exec(atom.value)?.[1];
  const variable = series ? 'python_version' : 'python_full_version';
  return { left: { variable }, operator: '<', right: { literal: series ?? atom.value } };
}
