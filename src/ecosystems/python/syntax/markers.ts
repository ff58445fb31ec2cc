// Evaluates environment markers (PEP 508), as the `packaging` library does.
import { compareStrings, type Comparison, type MarkerTest, variablesOf } from '../../../model/marker.js';
import { markerTest } from '../../../parser/marker.js';
import { ALL_MARKER_VARIABLES, OLD_MARKER_VARIABLES } from './marker-names.js';
import { keyOf } from './names.js';
import { isStandard, meetsClause, standardClause } from './versions.js';

/** Every other variable is text, even where its value looks like a version. */
const VERSION_VARIABLES = ['python_version', 'python_full_version', 'implementation_version', 'platform_release'];

/** `valueOf` gets PEP 508's name of a variable, `extra` included, and only once a marker needs the value. */
export function markerTestFor(valueOf: (variable: string) => string): MarkerTest {
  const values: Record<string, string> = {};
  for (const name of ALL_MARKER_VARIABLES) {
    const variable = currentName(name);
    Object.defineProperty(values, name, { get: () => normalized(variable, valueOf(variable)) });
  }
  return markerTest(values, compare);
}

function currentName(variable: string): string {
  return OLD_MARKER_VARIABLES[variable] ?? variable;
}

function normalized(variable: string, value: string): string {
  if (variable === 'extra') return keyOf(value);
  // A Python that was built between two releases calls itself `3.13.0+`, which is no version.
  return variable === 'python_full_version' && value.endsWith('+') ? `${value}local` : value;
}

function compare(left: string, right: string, comparison: Comparison): boolean {
  const { operator } = comparison;
  const [variable, second] = variablesOf(comparison).map(currentName);
  if (variable === 'extra' && !second) return compareTexts(keyOf(left), operator, keyOf(right));
  // packaging looks up one variable in a comparison, and takes a second for its own name.
  const other = second ?? right;
  const comparesVersions = variable ? VERSION_VARIABLES.includes(variable) : isStandard(left);
  const clause = comparesVersions ? standardClause(operator + other) : undefined;
  if (!clause) return compareTexts(left, operator, other);
  // A value that is no version, such as the kernel's `5.15.0-91-generic`, fails even `!=`.
  return (clause[0] === '===' || isStandard(left)) && meetsClause(left, clause);
}

/** Text has no order, so `<` never holds and `<=` means `==`. So do `~=` and `===`, at which packaging fails. */
function compareTexts(left: string, operator: string, right: string): boolean {
  if (operator === '<' || operator === '>') return false;
  return compareStrings(left, operator === '!=' || operator.endsWith('in') ? operator : '==', right);
}
