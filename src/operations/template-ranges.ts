// The template's ranges that `--latest` may cross, and their edits.
import { applyEdits } from '../freezer/edit.js';
import { usersComment } from '../model/asking-line.js';
import type { Pin } from '../model/pin.js';
import type { Requirement, WrittenRange } from '../model/requirement.js';
import { decodeText } from '../parser/encoding.js';
import { movedRange } from '../template/ranges.js';
import type { Line, Template, TemplateFile } from '../template/template.js';
import type { Session } from './session.js';

/** A range that was edited to admit an upgrade. */
export interface RangeEdit {
  name: string;
  file: string;
  from: string;
  to: string;
}

/** A line that asks for a registry's package by a range, with the places where a local template spells that. */
export interface Range {
  /** For a pin with a `from` note, what the note says. */
  line: Requirement;
  file?: TemplateFile;
  written: WrittenRange[];
}

/** The ranges of the lines for this platform, by name. */
export async function rangesOf(template: Template, session: Session, inPlace: boolean): Promise<Map<string, Range[]>> {
  const { ecosystem, dialect, environment } = session;
  const applies = await environment.platform();
  const ranges = new Map<Requirement, Range>();
  for (const line of template.requirements) {
    const asked = inPlace ? (line.from ?? line) : line;
    // In a file that is its own template, a pin with no note is a result and not a range.
    const isResult = line.preference || (inPlace && !line.from && line.version !== null);
    if (!isResult && !line.constraint && line.name && line.source.kind === 'registry' && applies(line.marker))
      ranges.set(line, { line: asked, written: [] });
  }
  for (const file of template.files.filter(({ loaded }) => !loaded.document.remote)) {
    const { manifest } = file.loaded;
    const inManifest = Map.groupBy(manifest === undefined ? [] : await ecosystem.writtenRanges(manifest), ({ name }) =>
      dialect.keyOf(name),
    );
    let offset = 0;
    for (const line of file.lines) {
      const range = ranges.get((line.entry ?? line.about)?.requirement as Requirement);
      const sameName = inManifest.get(dialect.keyOf(range?.line.name ?? '')) ?? [];
      if (range && manifest === undefined) range.written.push(...writtenOn(line, { asked: range.line, offset }));
      else if (range) range.written.push(...sameName.filter((one) => isSameRange(one, range.line)));
      if (range) range.file = file;
      offset += line.statement.raw.length;
    }
  }
  return Map.groupBy(ranges.values(), ({ line }) => dialect.keyOf(line.name as string));
}

function isSameRange({ specifier }: WrittenRange, line: Requirement): boolean {
  return specifier === line.specifier || (line.version !== null && specifier === `==${line.version}`);
}

function writtenOn(
  { statement, entry, about }: Line,
  { asked, offset }: { asked: Requirement; offset: number },
): WrittenRange[] {
  const isHere = entry ? entry.requirement === asked : statement.kind === 'note' && statement.note.kind === 'from';
  const at = statement.raw.indexOf(asked.text, entry ? 0 : statement.raw.indexOf('from') + 4);
  // A name may hold digits, so the range is what follows the last `@`, or else starts at the first operator.
  const from = asked.specifier.startsWith('@') ? asked.text.lastIndexOf('@') + 1 : asked.text.search(/[=<>!~]/);
  if (!isHere || at < 0 || from <= 0) return [];
  const { name, specifier, text } = asked;
  const comment = usersComment((entry ?? about)?.requirement);
  return [{ name: name as string, specifier, start: offset + at + from, end: offset + at + text.length, comment }];
}

/** The new text of each template that has a range which excludes its package's pin. */
export function editRanges(
  ranges: ReadonlyMap<string, readonly Range[]>,
  pinOf: (key: string) => Pin | undefined,
  { dialect }: Session,
): { texts: Map<TemplateFile, string>; edits: RangeEdit[] } {
  const outdated = [...ranges].flatMap(([key, group]) => {
    const version = pinOf(key)?.version;
    return group.flatMap((range) =>
      version && range.file && !dialect.admits(range.line, version) ? { ...range, version } : [],
    );
  });
  const [texts, edits] = [new Map<TemplateFile, string>(), new Map<string, RangeEdit>()];
  for (const [file, group] of Map.groupBy(outdated, ({ file }) => file as TemplateFile)) {
    const { document } = file.loaded;
    const { text } = decodeText(document.bytes, document.name);
    const replacements = group.flatMap(({ line, written, version }) =>
      written.map(({ name, start, end }) => {
        const from = text.slice(start, end);
        const to = movedRange(from, version, { isExact: line.version !== null });
        edits.set(`${name} ${from}`, { name, file: document.name, from, to });
        return { start, end, text: to };
      }),
    );
    // Two lines of a manifest may share a range's place.
    texts.set(file, applyEdits(text, [...new Map(replacements.map((edit) => [edit.start, edit])).values()]));
  }
  return { texts, edits: [...edits.values()] };
}
