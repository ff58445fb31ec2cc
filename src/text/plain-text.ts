import { stripVTControlCharacters } from 'node:util';

const CONTROLS = /(?!\t)[\p{Cc}\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu;

/** Escapes the characters in untrusted text that could control a terminal or reorder a line. */
export function printable(text: string): string {
  return text.replace(CONTROLS, (found) => {
    const code = found.charCodeAt(0);
    return code < 256 ? `\\x${code.toString(16).padStart(2, '0')}` : `\\u${code.toString(16)}`;
  });
}

export type Style = 'bold' | 'dim' | 'red' | 'green' | 'yellow' | 'cyan';
export type Paint = (style: Style, text: string) => string;

/** Lines up cells in columns. A cell may be painted, since widths ignore colour codes. */
export function table(rows: readonly (readonly string[])[], indent = ''): string[] {
  const widthOf = (cell: string): number => stripVTControlCharacters(cell).length;
  const widths: number[] = [];
  // A last cell, or a very long one, must not push every other row apart.
  const counts = (row: readonly string[], index: number): boolean =>
    row.slice(index + 1).some(Boolean) && widthOf(row[index] ?? '') <= 48;
  for (const row of rows)
    row.forEach(
      (cell, index) => (widths[index] = Math.max(widths[index] ?? 0, counts(row, index) ? widthOf(cell) : 0)),
    );
  const padded = (cell: string, index: number): string[] =>
    cell || widths[index] ? [cell + ' '.repeat(Math.max(0, (widths[index] ?? 0) - widthOf(cell)))] : [];
  return rows.map((row) => (indent + row.flatMap(padded).join('  ')).trimEnd());
}
