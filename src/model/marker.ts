export type Operand = { variable: string } | { literal: string };

export interface Comparison {
  left: Operand;
  operator: string;
  right: Operand;
}

export type Marker = Comparison | { join: 'and' | 'or'; parts: Marker[] };

/** Whether a marker, given as text, holds on some platform. No marker always holds. */
export type MarkerTest = (marker: string | null) => boolean;

export function evaluateMarker(marker: Marker, holds: (comparison: Comparison) => boolean): boolean {
  if (!('join' in marker)) return holds(marker);
  return marker.parts[marker.join === 'and' ? 'every' : 'some']((part) => evaluateMarker(part, holds));
}

export function variablesOf(marker: Marker): string[] {
  if ('join' in marker) return marker.parts.flatMap(variablesOf);
  return [marker.left, marker.right].flatMap((operand) => ('variable' in operand ? [operand.variable] : []));
}

export function formatMarker(marker: Marker, parent?: 'and' | 'or'): string {
  if (!('join' in marker)) return `${formatOperand(marker.left)} ${marker.operator} ${formatOperand(marker.right)}`;
  const text = marker.parts.map((part) => formatMarker(part, marker.join)).join(` ${marker.join} `);
  return parent === 'and' && marker.join === 'or' ? `(${text})` : text;
}

/** A comparison of plain strings. */
export function compareStrings(left: string, operator: string, right: string): boolean {
  if (operator.endsWith('in')) return right.includes(left) === (operator === 'in');
  if (operator === '!=') return left !== right;
  if (left === right) return operator.includes('=');
  return operator.startsWith(left < right ? '<' : '>');
}

function formatOperand(operand: Operand): string {
  if ('variable' in operand) return operand.variable;
  return operand.literal.includes('"') ? `'${operand.literal}'` : `"${operand.literal}"`;
}
