import { dottedRelative } from '../model/paths.js';
import { stripCredentials } from '../model/credentials.js';
import type { Pin } from '../model/pin.js';
import { isAbsolute, resolve } from 'node:path';
import { formatNote } from '../parser/notes.js';
import type { IncludeStatement, Note, OptionsStatement } from '../parser/statement.js';
import { isHttpUrl } from '../template/document.js';
import type { Entry, Line, TemplateFile } from '../template/template.js';
import type { Assignment } from './assign.js';
import { applyEdits, type Changes, type Edit, editStatement, onOneLine, quoted, withoutLineEnd } from './edit.js';
import type { FreezeJob } from './job.js';
import type { PinLine, PinWriter } from './pin-line.js';
import { rebasedSubject } from './subject.js';

/** A piece of output. Text that lacks a line end gets the template's. */
export interface Row {
  text: string;
  kind: 'blank' | 'comment' | 'heading' | 'other';
  /** For a pin's line, what it sorts by. */
  pin?: Pick<Pin, 'name' | 'under' | 'version'>;
}

export function noteRow(note: Note): Row {
  return { text: formatNote(note), kind: 'comment' };
}

export function pinRows({ notes, text }: PinLine, pin: Row['pin']): Row[] {
  return [...notes.map(noteRow), { text, kind: 'other', pin }];
}

/** Turns the lines of a template into rows of output. */
export class LineWriter {
  private readonly pinLines = new Map<Entry, PinLine | undefined>();
  private readonly entryLines = new Map<Entry, Line>();

  constructor(
    private readonly job: FreezeJob,
    private readonly assignment: Assignment,
    private readonly pins: PinWriter,
    lines: Line[],
  ) {
    for (const line of lines) if (line.entry) this.entryLines.set(line.entry, line);
  }

  /** `home` is whether the file is the one whose place the output takes, so that its bytes can stay. */
  write(lines: Line[], file: TemplateFile, home: boolean): Row[] {
    let droppedPin = false;
    const rows = lines.flatMap((line) => {
      // A compiler's indented `# via` comments go with the pin above them.
      if (droppedPin && line.statement.kind === 'comment' && /^\s+#(?: via|  +\S)/.test(line.statement.raw)) return [];
      const written = this.writeLine(line, file, home);
      droppedPin = line.entry !== undefined && written.length === 0;
      return written;
    });
    return home ? rows : rows.map((row) => ({ ...row, text: withoutLineEnd(row.text) }));
  }

  private writeLine(line: Line, file: TemplateFile, home: boolean): Row[] {
    const { statement, entry, about } = line;
    if (entry) return this.writeEntry(line, entry, file);
    switch (statement.kind) {
      case 'include':
        return this.writeInclude(line, statement, file);
      case 'options':
        return this.writeOptions(line, statement, file);
      case 'note': {
        const { kind, text } = statement.note;
        const pinLine = about && this.pinLineOf(about, file);
        const isAboutNothing =
          ['from', 'satisfies', 'checkout', 'unknown commit', 'left out'].includes(kind) ||
          (kind === 'description' && /^\S+$/.test(text));
        const stays = about
          ? !pinLine || pinLine.notes.some((note) => sameNote(note, statement.note))
          : !isAboutNothing;
        const isGone = about && !pinLine && this.isDropped(about);
        return stays && !isGone && kind !== 'ecosystem' && (home || !line.unpaired)
          ? [{ text: statement.raw, kind: 'comment' }]
          : [];
      }
      default:
        return [{ text: statement.raw, kind: statement.kind === 'requirement' ? 'other' : statement.kind }];
    }
  }

  private pinLineOf(entry: Entry, file: TemplateFile): PinLine | undefined {
    if (!this.pinLines.has(entry)) {
      const pins = this.assignment.pins.get(entry.requirement);
      this.pinLines.set(entry, pins && this.pins.rewrite(this.entryLines.get(entry) as Line, entry, pins, file));
    }
    return this.pinLines.get(entry);
  }

  private isDropped(entry: Entry): boolean {
    const { job, assignment } = this;
    const { requirement, heldBy } = entry;
    if (heldBy === 'without' || (job.omitDev && requirement.group === 'dev')) return true;
    const line = this.entryLines.get(entry) as Line;
    if (!line.added || !requirement.preference || assignment.pins.has(requirement)) return false;
    if (assignment.beaten.has(requirement)) return requirement.under.length > 0;
    return (
      job.applies(requirement.marker) || job.set.coversOtherPlatforms === true || assignment.redundant.has(requirement)
    );
  }

  private writeEntry(line: Line, entry: Entry, file: TemplateFile): Row[] {
    const { job } = this;
    const { requirement, statement, heldBy } = entry;
    const end = line.statement.raw.slice(withoutLineEnd(line.statement.raw).length);
    const sortedAs = { name: requirement.name ?? '', under: requirement.under[0] ?? '', version: requirement.version };
    const pinLine = this.pinLineOf(entry, file);
    if (pinLine) {
      const notes = pinLine.notes.filter((note) => !entry.notes.some((standing) => sameNote(note, standing)));
      const pin = this.assignment.pins.get(requirement)?.[0];
      return pinRows({ notes, text: this.withoutSecrets(pinLine.text + (heldBy ? end : ''), line, file) }, pin);
    }
    if (this.isDropped(entry)) {
      const { comment } = statement;
      return comment && !comment.text.startsWith('# via ') && heldBy !== 'without'
        ? [{ text: comment.text + end, kind: 'comment' }]
        : [];
    }

    const changes: Changes = { options: requirement.allowScripts ? {} : { 'allow-scripts': [] } };
    const subject = rebasedSubject(entry, file.baseDir, job);
    if (subject !== statement.subject.text) changes.subject = subject;
    const text = this.withoutSecrets(editStatement(statement, changes), line, file);
    const isLeftAlone = !job.applies(requirement.marker) || job.excluded.has(job.dialect.keyOf(requirement.name ?? ''));
    if (isLeftAlone && !heldBy) return [{ text, kind: 'other', pin: sortedAs }];

    const kind = this.assignment.beaten.has(requirement) ? 'overridden' : 'not installed';
    if (kind === 'not installed' && !isLeftAlone && requirement.group !== 'optional') {
      job.reporter.warn(`\`${requirement.text}\` is not installed`, { place: requirement.place });
    }
    if (heldBy === kind && text === statement.raw) return [{ text: line.statement.raw, kind: 'comment' }];
    return [{ text: formatNote({ kind, text: onOneLine(text) }) + end, kind: 'comment' }];
  }

  private writeInclude(line: Line, statement: IncludeStatement, file: TemplateFile): Row[] {
    const { job } = this;
    const { reference, comment, raw } = statement;
    const { document } = file.loaded.includes.get(statement) ?? file.loaded;
    if (job.keepIncludes) {
      const digest = job.digests.get(document.key);
      const fixed = digest && !reference.text.includes('#') ? `${reference.text}#sha256=${digest}` : reference.text;
      const target = file.loaded.document.remote
        ? `${document.name.split('#')[0]}#sha256=${digest}`
        : document.remote
          ? fixed
          : this.rebased(fixed, file);
      const inQuotes = /["']/.test(raw[reference.start - 1] ?? '');
      const edits = target === reference.text ? [] : [{ ...reference, text: inQuotes ? target : quoted(target) }];
      return [{ text: this.withoutSecrets(applyEdits(raw, edits), line, file), kind: 'other' }];
    }
    const name = stripCredentials(reference.text);
    const remark: Row[] = comment ? [{ text: comment.text, kind: 'comment' }] : [];
    if (statement.constraint) return [...remark, noteRow({ kind: 'constrained', text: `-c ${name}` })];
    return [...remark, ...this.inline(name, line.included)];
  }

  /** A file that was inlined earlier has no lines here. */
  inline(name: string, file: TemplateFile | undefined): Row[] {
    const rows = file ? this.write(file.lines, file, false) : [];
    return [noteRow({ kind: 'begin', text: name }), ...rows, noteRow({ kind: 'end', text: name })];
  }

  private writeOptions(line: Line, statement: OptionsStatement, file: TemplateFile): Row[] {
    const { job } = this;
    const isOurs = line.added && withoutLineEnd(statement.raw) === '--legacy-peer-deps';
    if (isOurs && !job.set.options.some(({ name }) => name === 'legacy-peer-deps')) return [];
    if (line.options?.some((option) => job.untrusted.has(option))) {
      return [noteRow({ kind: 'description', text: `not trusted: ${stripCredentials(onOneLine(statement.raw))}` })];
    }
    const edits = statement.options.flatMap(({ name, value }, index): Edit[] => {
      const path = line.options?.[index]?.value;
      if (name !== 'find-links' || !value || !path || !isAbsolute(path) || !isRelativePath(value.text)) return [];
      const isBeside = resolve(file.loaded.document.dir, value.text.replaceAll('\\', '/')) === path;
      return isBeside && file.realDir !== job.outDir ? [{ ...value, text: this.rebased(value.text, file) }] : [];
    });
    return [{ text: this.withoutSecrets(applyEdits(statement.raw, edits), line, file), kind: 'other' }];
  }

  private rebased(reference: string, file: TemplateFile): string {
    if (file.realDir === this.job.outDir || !isRelativePath(reference)) return reference;
    return dottedRelative(this.job.outDir, resolve(file.realDir, reference.replaceAll('\\', '/')));
  }

  /** A password that the user typed into a file stays in that file, and goes into no other. */
  private withoutSecrets(text: string, { statement }: Line, file: TemplateFile): string {
    const stripped = text.includes('@') ? stripCredentials(text) : text;
    if (stripped === text) return text;
    const { inPlace, reporter } = this.job;
    reporter.warn(`a URL holds a credential${inPlace ? '' : ', which is left out of the output'}`, {
      place: { ...file.loaded.origin, line: statement.line },
      hint: 'write `${NAME}` in its place, and set that environment variable',
    });
    return inPlace ? text : stripped;
  }
}

function sameNote(a: Note, b: Note): boolean {
  return a.kind === b.kind && a.text === b.text;
}

function isRelativePath(reference: string): boolean {
  return !isHttpUrl(reference) && !isAbsolute(reference) && !/^(?:~|\$\{|file:|[a-z]:[\\/])/i.test(reference);
}
