import type { Pin } from '../model/pin.js';
import { HEADING } from '../parser/notes.js';
import { ecosystemLineOf, type OptionsStatement } from '../parser/statement.js';
import type { Line, TemplateFile } from '../template/template.js';
import { withoutSecrets } from '../text/credentials.js';
import { dottedRelative } from '../text/paths.js';
import { insertSorted, mergeSections } from './added-section.js';
import { advise } from './advice.js';
import { type Assignment, assignPins, writtenFiles } from './assign.js';
import { withoutLineEnd } from './edit.js';
import type { FreezeJob } from './job.js';
import { LineWriter } from './lines.js';
import { PackageNotes } from './package-notes.js';
import { PinWriter } from './pin-line.js';
import { withoutRemoteEncoding, withTrueEncoding } from './pip-safety.js';
import { registryRows } from './registries.js';
import { joinRows, noteRow, pinRows, type Row } from './row.js';

interface Rendered {
  text: string;
  /** Pins whose line needs a hash that the set lacks. */
  unhashed: Pin[];
}

/** The template, with the set written into it. */
export function renderFrozen(job: FreezeJob): Rendered {
  const roots = job.template.files.filter((file) => !file.loaded.constraint);
  const last = roots.at(-1);
  const previous = job.previous?.files[0];
  const [above, ownSection] = splitAtHeading(last?.lines ?? []);
  const carried = carriedLines(previous, last, ownSection);
  const lines = writtenFiles(job)
    .flatMap((file) => file.lines)
    .concat(carried);
  const own = new Set([...ownSection, ...carried].filter((line) => !line.inlined));
  const eol = lineEndOf((job.extendsManifest && previous) || (roots[0] ?? previous));

  const assignment = assignPins(job, lines, own);
  const pins = new PinWriter(job, lines, { eol, packageNotes: new PackageNotes(job, lines, assignment) });
  const writer = new LineWriter(job, assignment, pins, lines);
  const earlier = roots.slice(0, -1).flatMap((file) => writeEarlierRoot(file, writer, job));
  const top = earlier.concat(last ? writer.write(above, last, earlier.length === 0 && !job.extendsManifest) : []);
  const section = last ? writer.write(ownSection, last, earlier.length === 0) : [];
  const carriedRows = previous ? writer.write(carried, previous, false).filter((row) => row.kind !== 'heading') : [];

  const overrides = assignment.overrides.flatMap((pin) => pinRows(pins.create([pin]), pin));
  const additions = assignment.additions.map((copies) => pinRows(pins.create(copies), copies[0]));
  const body = section.filter((row) => row.kind !== 'heading');
  const sorted =
    section.length > 0
      ? mergeSections(body, carriedRows, additions, job.dialect)
      : insertSorted(carriedRows, additions, job.dialect);
  const added = [...setOptionRows(job, lines), ...registryRows(job, lines), ...sorted, ...withoutRows(assignment)];
  const lockedWith = job.lockedWith ? [noteRow({ kind: 'locked with', text: job.lockedWith })] : [];
  const rows = assemble({
    top: [...ecosystemRows(job, lines), ...lockedWith, ...top],
    overrides,
    heading: section[0],
    added,
  });
  if (job.dialect.namedInFile) rows.push(noteRow({ kind: 'ecosystem', text: job.dialect.name }));
  advise(job, pins);
  return {
    text: withTrueEncoding(joinRows(withoutRemoteEncoding(rows), { eol, openEnd: openEndOf(last) }), job),
    unhashed: [...pins.unhashed],
  };
}

function splitAtHeading(lines: Line[]): [Line[], Line[]] {
  const at = lines.findIndex((line) => line.statement.kind === 'heading' && !line.inlined);
  return at < 0 ? [lines, []] : [lines.slice(0, at), lines.slice(at)];
}

/** The lines to carry over from under the old output's heading, except those that the template already has. */
function carriedLines(previous: TemplateFile | undefined, template: TemplateFile | undefined, own: Line[]): Line[] {
  const section = splitAtHeading(previous?.lines ?? [])[1].slice(1);
  const isCarried = (line: Line): boolean =>
    !line.inlined && !line.unpaired && line.statement.kind !== 'include' && !isBoundary(line);
  if (!template || own.length === 0) return section.filter(isCarried);
  const commentOf = ({ statement, entry }: Line): string => {
    const written = entry?.statement ?? statement;
    return ('comment' in written && written.comment?.text.trim()) || '';
  };
  const known = new Set(own.flatMap((line) => [line.statement.raw.trim(), commentOf(line)]));
  const slotOf = ({ entry }: Line): string => `${entry?.requirement.name} ${entry?.requirement.under.length === 0}`;
  const ownSlots = new Set(own.map(slotOf));
  const isKept = (line: Line): boolean => {
    if (known.has(line.statement.raw.trim()) || line.statement.kind === 'note') return false;
    // Where the template's line will give the pin, this line is carried over only for its comment.
    return !line.entry || !ownSlots.has(slotOf(line)) || !known.has(commentOf(line));
  };
  const kept = new Set(section.filter(isCarried).filter(isKept));
  const entries = new Set([...kept].map(({ entry }) => entry));
  const isPackageNote = ({ statement, about }: Line): boolean =>
    statement.kind === 'note' && ['held', 'accept'].includes(statement.note.kind) && about !== undefined;
  return section.filter((line) => kept.has(line) || (isPackageNote(line) && entries.has(line.about)));
}

function isBoundary({ statement }: Line): boolean {
  return statement.kind === 'note' && ['begin', 'end'].includes(statement.note.kind);
}

/**
 * Writes a template other than the last. One with a heading goes between begin and end notes, so that the heading does
 * not apply to the next template's lines.
 */
function writeEarlierRoot(file: TemplateFile, writer: LineWriter, job: FreezeJob): Row[] {
  if (splitAtHeading(file.lines)[1].length === 0) return writer.write(file.lines, file, false);
  const { name, remote, key } = file.loaded.document;
  return writer.inline(remote ? withoutSecrets(name) : dottedRelative(job.outDir, key).replace(/^\.\//, ''), file);
}

/** The old output's `--ecosystem` line stays, because it stops pip from installing the file. */
function ecosystemRows({ previous, declaresEcosystem, dialect }: FreezeJob, written: Line[]): Row[] {
  if (written.some(({ statement }) => ecosystemLineOf(statement))) return [];
  const line = previous?.files[0]?.lines.find(({ statement }) => ecosystemLineOf(statement));
  if (!line)
    return declaresEcosystem && !dialect.namedInFile ? [{ text: `--ecosystem ${dialect.name}`, kind: 'other' }] : [];
  const { raw, options } = line.statement as OptionsStatement;
  return [
    {
      text: options.length === 1 ? withoutLineEnd(raw) : `--ecosystem ${ecosystemLineOf(line.statement)}`,
      kind: 'other',
    },
  ];
}

function setOptionRows({ set, template }: FreezeJob, lines: Line[]): Row[] {
  const existing = [...template.options, ...lines.flatMap((line) => line.options ?? [])];
  const needed = set.options.filter(
    ({ name }) => name === 'legacy-peer-deps' && !existing.some((option) => option.name === name),
  );
  return needed.slice(0, 1).map(({ name }) => ({ text: `--${name}`, kind: 'other' }));
}

function withoutRows({ without }: Assignment): Row[] {
  return [...Map.groupBy(without, ({ requirement }) => requirement)].map(([{ text, editable }, slots]) => {
    const parents = slots.flatMap(({ under }) => under || []).join(',');
    return noteRow({
      kind: 'without',
      text: `${editable ? '-e ' : ''}${withoutSecrets(text)}${parents && ` --under ${parents}`}`,
    });
  });
}

function assemble(parts: { top: Row[]; overrides: Row[]; heading: Row | undefined; added: Row[] }): Row[] {
  const { overrides, heading, added } = parts;
  const top = [...parts.top];
  const spacer = (heading || overrides.length > 0) && top.at(-1)?.kind === 'blank' ? [top.pop() as Row] : [];
  for (const row of overrides) top.push(row);
  const needsHeading = added.some((row) => row.kind === 'other' || row.text.startsWith('# freeze:'));
  if (!needsHeading) return added.some((row) => row.kind !== 'blank') || !heading ? top.concat(spacer, added) : top;
  const isApart = heading !== undefined || spacer.length > 0 || top.length === 0 || top.at(-1)?.kind === 'blank';
  return top.concat(
    isApart ? spacer : [{ text: '', kind: 'blank' }],
    heading ?? { text: HEADING, kind: 'heading' },
    added,
  );
}

function lineEndOf(file: TemplateFile | undefined): string {
  return /\r\n|\r|\n/.exec(file?.lines[0]?.statement.raw ?? '')?.[0] ?? '\n';
}

/** The template's last line, where it has no line end. */
function openEndOf(file: TemplateFile | undefined): string | undefined {
  const raw = file?.lines.at(-1)?.statement.raw;
  return raw !== undefined && raw === withoutLineEnd(raw) ? raw : undefined;
}
