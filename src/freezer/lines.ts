import { isAbsolute } from 'node:path';
import type { Requirement } from '../model/requirement.js';
import { samePlace } from '../model/source.js';
import { variablesIn } from '../model/variables.js';
import { formatNote, isAboutNextLine, isViaComment } from '../parser/notes.js';
import { escapedUrl, pathSpellings, quoted } from '../parser/spelling.js';
import type { IncludeStatement, Note, OptionsStatement, Token } from '../parser/statement.js';
import { isHttpUrl } from '../template/document.js';
import { localPath } from '../template/local-path.js';
import { sortableOf } from '../template/pin-order.js';
import type { Entry, Line, TemplateFile } from '../template/template.js';
import { type Instruction, writeLine } from '../template/write-line.js';
import { withoutSecrets } from '../text/credentials.js';
import { dottedRelative } from '../text/paths.js';
import type { Assignment } from './assign.js';
import { applyEdits, type Changes, type Edit, editStatement, onOneLine, withoutLineEnd } from './edit.js';
import type { FreezeJob } from './job.js';
import { modificationEdits } from './modifications.js';
import type { PinLine, PinWriter } from './pin-line.js';
import { safeForPip } from './pip-safety.js';
import { writeRequirement } from './read-back.js';
import { isOutdatedRegistry } from './registries.js';
import { enclosed, noteRow, pinRows, type Row } from './row.js';
import { rebasedSubjects } from './subject.js';

/** Turns the lines of a template into rows of output. */
export class LineWriter {
  private readonly pinLines = new Map<Entry, PinLine>();
  private readonly wantedNotes = new Map<Entry, Set<string>>();
  /** The lines of preferences, and of entries that have a pin. */
  private readonly entryLines = new Map<Entry, Line>();
  private pinnedNames: Set<string> | undefined;

  constructor(
    private readonly job: FreezeJob,
    private readonly assignment: Assignment,
    private readonly pins: PinWriter,
    lines: Line[],
  ) {
    for (const line of lines) {
      const { entry } = line;
      if (entry && (entry.requirement.preference || assignment.pins.has(entry.requirement)))
        this.entryLines.set(entry, line);
    }
  }

  /** `keepsLineEnds` is true for the file whose place the output takes, so that its lines can stay byte for byte. */
  write(lines: Line[], file: TemplateFile, keepsLineEnds: boolean): Row[] {
    let droppedPin = false;
    let below: PinLine['below'];
    const rows = lines.flatMap((line) => {
      if (line.entry) below = this.pinLineOf(line.entry, file)?.below;
      const via = below?.get(line);
      if (via) return via.map((text): Row => ({ text, kind: 'comment' }));
      // The indented `# via` comments of pip-compile and uv are dropped with the pin above them.
      if (droppedPin && line.statement.kind === 'comment' && /^\s+#(?: via|  +\S)/.test(line.statement.raw)) return [];
      const written = this.writeLine(line, file, keepsLineEnds).map((row) =>
        safeForPip(this.guardSecrets(row, line, file), { line, file, job: this.job }),
      );
      droppedPin = line.entry !== undefined && written.length === 0;
      return line.inlined ? written.map(enclosed) : written;
    });
    return keepsLineEnds ? rows : rows.map((row) => ({ ...row, text: withoutLineEnd(row.text) }));
  }

  private writeLine(line: Line, file: TemplateFile, keepsLineEnds: boolean): Row[] {
    const { statement, entry, about } = line;
    if (entry) return this.writeEntry(line, entry, file);
    switch (statement.kind) {
      case 'include':
        return this.writeInclude(line, statement, file);
      case 'options':
        return this.writeOptions(line, statement, file);
      case 'note': {
        const stays = (keepsLineEnds || !line.unpaired) && this.noteStays(statement.note, about, file);
        return stays ? [{ text: statement.raw, kind: statement.note.kind === 'end' ? 'end' : 'comment' }] : [];
      }
      default:
        return [{ text: statement.raw, kind: statement.kind === 'requirement' ? 'other' : statement.kind }];
    }
  }

  private noteStays(note: Note, about: Entry | undefined, file: TemplateFile): boolean {
    // An `accept` note is the user's. It leaves its place only to follow its package to another line.
    if (note.kind === 'accept') return !about || !this.isDropped(about) || !this.hasOtherLine(about);
    if (!about) {
      // The output of `git describe` is one word. A longer note describes no line, and so is never stale.
      const isStale = note.kind === 'description' ? /^\S+$/.test(note.text) : isAboutNextLine(note);
      return !isStale && note.kind !== 'ecosystem';
    }
    const pinLine = this.pinLineOf(about, file);
    if (!pinLine) return !this.isDropped(about);
    const wanted = this.wantedNotes.get(about) ?? new Set(pinLine.notes.map(formatNote));
    this.wantedNotes.set(about, wanted);
    return wanted.has(formatNote(note));
  }

  private hasOtherLine({ requirement }: Entry): boolean {
    const { set, dialect } = this.job;
    this.pinnedNames ??= new Set(set.pins.map(({ name }) => dialect.keyOf(name)));
    return this.pinnedNames.has(dialect.keyOf(requirement.name ?? ''));
  }

  private pinLineOf(entry: Entry, file: TemplateFile): PinLine | undefined {
    const pins = this.assignment.pins.get(entry.requirement);
    if (pins && !this.pinLines.has(entry)) {
      const [variant] = this.assignment.variants.get(entry.requirement) ?? [];
      this.pinLines.set(entry, this.pins.rewrite(this.entryLines.get(entry) as Line, pins, file, variant));
    }
    return this.pinLines.get(entry);
  }

  private isDropped(entry: Entry): boolean {
    const { job, assignment } = this;
    const { requirement, commentedOutAs } = entry;
    if (commentedOutAs === 'without' || (job.omitDev && requirement.group === 'dev')) return true;
    if (assignment.redundant.has(requirement) || (job.isSubset && !assignment.pins.has(requirement))) return true;
    if (!requirement.preference || !this.entryLines.get(entry)?.added || assignment.pins.has(requirement)) return false;
    if (assignment.overridden.has(requirement)) return requirement.under.length > 0;
    return job.applies(requirement.marker) || job.set.coversOtherPlatforms === true;
  }

  private writeEntry(line: Line, entry: Entry, file: TemplateFile): Row[] {
    const { job } = this;
    const { requirement, statement, commentedOutAs } = entry;
    const end = line.statement.raw.slice(withoutLineEnd(line.statement.raw).length);
    const sortedAs = sortableOf(requirement);
    const pinLine = this.pinLineOf(entry, file);
    if (pinLine) {
      const existing = new Set(entry.notes.map(formatNote));
      const notes = pinLine.notes.filter((note) => !existing.has(formatNote(note)));
      const pin = this.assignment.pins.get(requirement)?.[0];
      const others = (this.assignment.variants.get(requirement) ?? []).slice(1).flatMap((variant) => {
        const other = this.pins.rewrite(line, [variant.pin], file, variant);
        return pinRows({ ...other, text: withoutLineEnd(other.text) }, variant.pin);
      });
      return [...pinRows({ notes, text: pinLine.text + (commentedOutAs ? end : '') }, pin), ...others];
    }
    if (this.isDropped(entry)) {
      const { comment } = statement;
      return comment && !isViaComment(comment.text) && commentedOutAs !== 'without'
        ? [{ text: comment.text + end, kind: 'comment' }]
        : [];
    }

    const text = this.unpinnedLine(entry, file);
    const isLeftAlone = !job.applies(requirement.marker) || job.excluded.has(job.dialect.keyOf(requirement.name ?? ''));
    if (isLeftAlone && !commentedOutAs) return [{ text, kind: 'other', pin: sortedAs }];

    const kind = this.assignment.overridden.has(requirement) ? 'overridden' : 'not installed';
    if (kind === 'not installed' && !isLeftAlone && requirement.group !== 'optional') {
      const where = job.set.format ? 'among the packages of the chosen groups and extras' : 'installed';
      job.reporter.warn(`\`${requirement.text}\` is not ${where}`, { place: requirement.place });
    }
    if (commentedOutAs === kind && text === statement.raw) return [{ text: line.statement.raw, kind: 'comment' }];
    return [{ text: formatNote({ kind, text: onOneLine(text) }) + end, kind: 'comment' }];
  }

  /** The text of a line that has no pin, with its paths made relative to the output. */
  private unpinnedLine(entry: Entry, file: TemplateFile): string {
    const { job } = this;
    const { requirement, statement } = entry;
    const changes: Changes = {
      options: {
        ...modificationEdits(entry, requirement, { from: file.baseDir, baseDir: job.baseDir }),
        ...(!requirement.allowScripts && { 'allow-scripts': [] }),
      },
      plainMarker: job.dialect.isReadAlike !== undefined,
    };
    const spellings = rebasedSubjects(entry, file.baseDir, job).map((subject) =>
      editStatement(statement, subject === statement.subject.text ? changes : { ...changes, subject }),
    );
    if (spellings[0] === statement.raw) return statement.raw;
    const isTarget = ({ source }: Requirement): boolean => samePlace(source, requirement.source);
    return writeRequirement(
      spellings,
      { label: requirement.text, terms: requirement, isTarget, original: statement },
      job,
    ).text;
  }

  private writeInclude(line: Line, statement: IncludeStatement, file: TemplateFile): Row[] {
    const { reference, comment } = statement;
    if (this.job.keepIncludes)
      return [{ text: this.withValues(statement, [[reference, this.keptReferences(statement, file)]]), kind: 'other' }];
    const name = reference.text;
    const remark: Row[] = comment ? [{ text: comment.text, kind: 'comment' }] : [];
    if (statement.constraint) return [...remark, noteRow({ kind: 'constrained', text: `-c ${name}` })];
    return [...remark, ...this.inline(name, line.included)];
  }

  private keptReferences(statement: IncludeStatement, file: TemplateFile): string[] {
    const written = statement.reference.text;
    const { address, key } = (file.loaded.includes.get(statement) ?? file.loaded).document;
    if (!address) return this.rebased(written, file);
    const fragment = `#sha256=${this.job.digests.get(key)}`;
    // A remote template's references are relative to its URL, and the output has none.
    if (file.loaded.document.remote) return [escapedUrl(address.storable) + fragment];
    return [written.includes('#') ? written : written + fragment];
  }

  /** The statement with some of its values replaced, each by the plainest or else by the safest of its spellings. */
  private withValues(original: IncludeStatement | OptionsStatement, changes: [Token, string[]][]): string {
    const { raw } = original;
    if (changes.every(([token, [plainest]]) => plainest === token.text)) return raw;
    const valuesOf = (statement: Instruction): (Token | null)[] =>
      statement.kind === 'include' ? [statement.reference] : statement.options.map(({ value }) => value);
    const spelled = (index: number): string =>
      applyEdits(
        raw,
        changes.map(([token, spellings]): Edit => {
          const text = spellings.at(index) as string;
          return { ...token, text: /["']/.test(raw[token.start - 1] ?? '') ? text : quoted(text) };
        }),
      );
    const allowed = valuesOf(original).map(
      (token) => changes.find(([changed]) => changed === token)?.[1] ?? [token?.text],
    );
    const isMeant = (statement: Instruction): boolean => {
      const values = valuesOf(statement);
      return (
        statement.kind === original.kind &&
        values.length === allowed.length &&
        values.every((value, index) => allowed[index]?.includes(value?.text as string))
      );
    };
    return writeLine([spelled(0), spelled(-1)], { dialect: this.job.dialect, label: raw.trim(), isMeant, original });
  }

  /** Writes an included file between begin and end notes. `file` is undefined if it was already inlined earlier. */
  inline(name: string, file: TemplateFile | undefined): Row[] {
    const rows = file ? this.write(file.lines, file, false) : [];
    const end: Row = { ...noteRow({ kind: 'end', text: name }), kind: 'end' };
    return [noteRow({ kind: 'begin', text: name }), ...rows.map(enclosed), end];
  }

  private writeOptions(line: Line, statement: OptionsStatement, file: TemplateFile): Row[] {
    const { job } = this;
    const isOurs = line.added && withoutLineEnd(statement.raw) === '--legacy-peer-deps';
    if (isOurs && !job.set.options.some(({ name }) => name === 'legacy-peer-deps')) return [];
    if (isOutdatedRegistry(line, job)) return [];
    if (line.options?.some((option) => job.untrusted.has(option))) {
      return [noteRow({ kind: 'description', text: `not trusted: ${onOneLine(statement.raw)}` })];
    }
    const changes = statement.options.flatMap(({ name, value }, index): [Token, string[]][] => {
      const path = line.options?.[index]?.value;
      if (name !== 'find-links' || !value || !path || !isAbsolute(path) || !isRelativePath(value.text)) return [];
      return localPath(file.loaded.document.dir, value.text) === path ? [[value, this.rebased(value.text, file)]] : [];
    });
    return [{ text: this.withValues(statement, changes), kind: 'other' }];
  }

  private rebased(reference: string, { realDir }: TemplateFile): string[] {
    const { outDir, dialect } = this.job;
    if (realDir === outDir || !isRelativePath(reference)) return [reference];
    const path = dottedRelative(outDir, localPath(realDir, reference));
    if (variablesIn(reference).length > 0) return [path];
    // pip splits an include's path as a shell would, and takes no relative `file:` URL there.
    return dialect.isReadAlike && /^[^\s"]*'[^\s"]*$/.test(path) ? [path.replaceAll("'", "\\'")] : pathSpellings(path);
  }

  /** Removes credentials from a row, unless the output is the very file that the user typed them into. */
  private guardSecrets(row: Row, { statement }: Line, file: TemplateFile): Row {
    const text = withoutSecrets(row.text);
    if (text === row.text) return row;
    const { inPlace, reporter } = this.job;
    reporter.warn(`a URL holds a credential${inPlace ? '' : ', which is left out of the output'}`, {
      place: { ...file.loaded.origin, line: statement.line },
      hint:
        file.loaded.manifest === undefined
          ? 'write `${NAME}` in its place, and set that environment variable'
          : "keep the login in `.npmrc`, or in git's credential helper",
    });
    return inPlace ? row : { ...row, text };
  }
}

function isRelativePath(reference: string): boolean {
  return !isHttpUrl(reference) && !isAbsolute(reference) && !/^(?:~|\$\{|file:(?!\.)|[a-z]:[\\/])/i.test(reference);
}
