// Edits a line by offset, so that the rest of its text and spacing stays as written.
import { plainText } from '../parser/logical-line.js';
import type { RequirementStatement } from '../parser/statement.js';

export interface Edit {
  start: number;
  end: number;
  text: string;
}

/** The parts of a line to change. A part that is not given keeps its text and spacing. */
export interface Changes {
  /** The target with its `-e`. */
  subject?: string;
  marker?: string | null;
  /** Whether to replace curly quotes and the like in the marker, even if nothing else changes. */
  plainMarker?: boolean;
  /** The new text of options, by long name. An empty list removes the option. */
  options: Record<string, string[]>;
  /** The white space before each new `--hash` option. */
  hashGap?: string;
  comment?: string | null;
}

export function applyEdits(raw: string, edits: Edit[]): string {
  let result = '';
  let at = 0;
  for (const { start, end, text } of edits.toSorted((a, b) => a.start - b.start || a.end - b.end)) {
    result += raw.slice(at, start) + text;
    at = end;
  }
  return result + raw.slice(at);
}

export function editStatement(statement: RequirementStatement, changes: Changes): string {
  const { raw, subject, marker, comment, end } = statement;
  const edits: Edit[] = [];
  if (changes.subject !== undefined) edits.push({ ...subject, text: changes.subject });
  if (changes.marker !== undefined) edits.push(markerEdit(statement, changes.marker));
  else if (marker && (changes.subject !== undefined || changes.plainMarker)) {
    // A semicolon directly after a URL would be read as part of the URL.
    const touches = raw[subject.end] === ';' && /:\/\/|^file:/.test(changes.subject ?? '');
    if (touches) edits.push({ start: subject.end, end: subject.end, text: ' ' });
    edits.push({ ...marker, text: plainText(raw.slice(marker.start, marker.end)) });
  }
  for (const [name, written] of Object.entries(changes.options)) {
    const [first, ...others] = statement.options.filter((option) => option.name === name);
    const gap = first ? raw.slice(first.gap, first.start) : name === 'hash' ? (changes.hashGap ?? ' ') : ' ';
    // New options go before the hashes, which may run over many lines.
    const at = (name !== 'hash' && statement.options.find((option) => option.name === 'hash')?.gap) || end;
    edits.push({ start: first?.gap ?? at, end: first?.end ?? at, text: written.map((text) => gap + text).join('') });
    for (const other of others) edits.push({ start: other.gap, end: other.end, text: '' });
  }
  if (changes.comment !== undefined) {
    const text = changes.comment === null ? '' : `  ${changes.comment}`;
    edits.push({ start: end, end: comment?.end ?? withoutLineEnd(raw).length, text });
  }
  return applyEdits(raw, edits);
}

function markerEdit({ subject, marker, options }: RequirementStatement, wanted: string | null): Edit {
  if (!marker) return { start: subject.end, end: subject.end, text: wanted === null ? '' : ` ; ${wanted}` };
  if (wanted !== null) return { ...marker, text: wanted };
  const before = options.findLast((option) => option.end <= marker.start) ?? subject;
  return { start: before.end, end: marker.end, text: '' };
}

export function withoutLineEnd(raw: string): string {
  return raw.endsWith('\r\n') ? raw.slice(0, -2) : /[\r\n]/.test(raw.at(-1) ?? '') ? raw.slice(0, -1) : raw;
}

/** Joins a continued line into one, so that it fits inside a note. */
export function onOneLine(raw: string): string {
  const lines = withoutLineEnd(raw).split(/\r\n|\r|\n/);
  const joined = lines.map((line, index) => (index < lines.length - 1 ? line.trimEnd().slice(0, -1) : line));
  return joined
    .map((line, index) => (index > 0 && /\s$/.test(joined[index - 1] ?? '') ? line.trimStart() : line))
    .join('')
    .trim();
}
