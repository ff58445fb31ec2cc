import { compareText } from '../collections.js';
import { hashesDisagree, strongestHashes } from '../model/hashes.js';
import { canHaveHash, type Pin, pinLabel } from '../model/pin.js';
import { isPinned, type Requirement } from '../model/requirement.js';
import { joinMarkers } from '../parser/marker.js';
import { isViaComment } from '../parser/notes.js';
import type { Note } from '../parser/statement.js';
import { formatVcsUrl } from '../parser/vcs-url.js';
import type { Entry, Line, TemplateFile } from '../template/template.js';
import { isWithin } from '../text/paths.js';
import { warnOfGuessedAddress } from './advice.js';
import { type Changes, editStatement } from './edit.js';
import type { FreezeJob } from './job.js';
import { isAtPlace, meets, namesExactly } from './match.js';
import { mergedModifications, modificationEdits, modificationOptions, modificationsOf } from './modifications.js';
import type { PackageNotes } from './package-notes.js';
import { namesPin, type Terms, writeRequirement } from './read-back.js';
import { endsAsPreference, needsFromNote } from './requests.js';
import { newSubjects, pinnedSubjects } from './subject.js';
import type { Variant } from './variants.js';
import { type ViaEdit, ViaWriter } from './via.js';

/** A requirement line and the notes that belong above it. */
export interface PinLine {
  notes: Note[];
  text: string;
  /** The new text of the `# via` comments below it. */
  below?: ViaEdit['below'];
}

/** Writes the lines of pins. */
export class PinWriter {
  /** Pins whose line needs a hash that the set lacks. */
  readonly unhashed = new Set<Pin>();
  /** Pins whose line lets their scripts run. */
  readonly allowed = new Set<Pin>();
  readonly via: ViaWriter;
  private readonly names: Set<string>;
  /**
   * The name and marker of each line on which the user wrote a marker. Such a marker must not be copied to an added
   * line of the same name.
   */
  private readonly typedMarkers: Set<string>;
  private readonly keepsHashes: boolean;
  private readonly continuation: string;
  private readonly continuesHashes: boolean;
  private readonly earlier: Map<string, Entry>;
  private readonly packageNotes: PackageNotes;

  constructor(
    private readonly job: FreezeJob,
    lines: Line[],
    { eol, packageNotes }: { eol: string; packageNotes: PackageNotes },
  ) {
    this.packageNotes = packageNotes;
    const hashed = lines.find(({ entry }) => entry && entry.requirement.hashes.length > 0)?.entry?.statement;
    const hash = hashed?.options.find((option) => option.name === 'hash');
    this.keepsHashes = hashed !== undefined;
    this.continuation = ` \\${eol}    `;
    this.continuesHashes = hashed?.raw.slice(hash?.gap, hash?.start).includes('\\') ?? false;
    this.names = new Set(job.set.pins.map((pin) => pin.name));
    const typed = job.template.requirements.filter((line) => line.marker !== null && !line.preference);
    this.typedMarkers = new Set(typed.map(({ name, marker }) => `${name} ${marker}`));
    const previous = (job.previous?.files ?? []).flatMap((file) => file.lines.flatMap(({ entry }) => entry ?? []));
    this.earlier = new Map(
      previous.flatMap((entry) => (revisionKey(entry.requirement) ? [[revisionKey(entry.requirement), entry]] : [])),
    );
    this.via = new ViaWriter(job);
  }

  /** `variant` gives the marker, where the line is one of several that the template's line becomes. */
  rewrite(line: Line, pins: Pin[], file: TemplateFile, variant?: Variant): PinLine {
    const { job } = this;
    const entry = line.entry as Entry;
    const { requirement, statement } = entry;
    const pin = pins[0] as Pin;
    const changed = !namesExactly(requirement, pin, job.dialect);
    const isOurs = line.added && endsAsPreference(requirement, job);
    if (!requirement.preference && job.applies(requirement.marker)) this.warnOfMismatch(requirement, pin, changed);

    const changes: Changes = { options: {}, plainMarker: job.dialect.isReadAlike !== undefined };
    const marker = markerOf(pins);
    const followsPin =
      (isOurs && (job.set.coversOtherPlatforms || (job.isResolved && job.dialect.markers))) ||
      requirement.group === 'optional';
    const isTyped = isOurs && requirement.marker === null && this.typedMarkers.has(`${requirement.name} ${marker}`);
    if (followsPin && !isTyped && marker !== requirement.marker) changes.marker = marker;
    if (variant && variant.marker !== requirement.marker) changes.marker = variant.marker;

    const parents = parentList(pins);
    if (parents !== requirement.under.toSorted(compareText).join(',')) changes.options.under = [`--under ${parents}`];
    const modifications =
      isOurs && requirement.patches.every(({ sha256 }) => sha256 !== null)
        ? modificationsOf(pin)
        : mergedModifications(requirement, pin, { names: this.names, reporter: job.reporter });
    Object.assign(
      changes.options,
      modificationEdits(entry, modifications, { from: file.baseDir, baseDir: job.baseDir }),
    );
    const override = pins.some((copy) => copy.override);
    if (override ? !requirement.override : requirement.override && isOurs && pin.edges) {
      changes.options.override = override ? ['--override'] : [];
    }
    const allowed = requirement.allowScripts || this.allows(pin);
    const isGranted = statement.options.some((option) => option.name === 'allow-scripts');
    if (allowed !== isGranted) changes.options['allow-scripts'] = allowed ? ['--allow-scripts'] : [];
    if (allowed) pins.forEach((copy) => this.allowed.add(copy));
    const hashes = this.hashesFor(requirement, pin, changed);
    if (hashes) {
      changes.options.hash = hashes.map(this.hashOption);
      changes.hashGap = this.hashGap(hashes);
    }
    const isVia = statement.comment === null || isViaComment(statement.comment.text);
    const via = this.via.editFor(line, pins);
    if (job.annotate && isOurs && isVia && !(job.isCompiled && this.via.isOn(line)) && this.via.knows(marker)) {
      const comment = this.via.commentFor(pins);
      if (comment !== (statement.comment?.text ?? null)) changes.comment = comment;
    } else changes.comment = via?.comment;
    const notes = this.notesFor(entry, pin, { changed, added: line.added });
    const spellings = pinnedSubjects(entry, pin, file.baseDir, job).map((subject) =>
      editStatement(statement, subject === statement.subject.text ? changes : { ...changes, subject }),
    );
    if (spellings[0] === statement.raw && file.baseDir === job.baseDir)
      return { notes, text: statement.raw, below: via?.below };
    const terms: Terms = {
      marker: changes.marker === undefined ? requirement.marker : changes.marker,
      under: parentsOfPins(pins),
      hashes: hashes ?? requirement.hashes,
      override: changes.options.override ? override : requirement.override,
      allowScripts: allowed,
      buildOptions: requirement.buildOptions,
      ...modifications,
    };
    return { notes, text: this.write(spellings, pin, { terms, entry }), below: via?.below };
  }

  create(pins: Pin[]): PinLine {
    const pin = pins[0] as Pin;
    const marker = markerOf(pins);
    const hashes = this.wantsHash(pin, true) ? this.hashesOf(pin) : [];
    const via = this.job.annotate && this.via.knows(marker) ? this.via.commentFor(pins) : null;
    if (this.allows(pin)) pins.forEach((copy) => this.allowed.add(copy));
    const [override, allowScripts] = [pins.some((copy) => copy.override), this.allows(pin)];
    const modifications = modificationsOf(pin);
    const parts = [
      marker && ` ; ${marker}`,
      pin.under && ` --under ${parentList(pins)}`,
      ...modificationOptions(modifications, this.job.baseDir).map((option) => ` ${option}`),
      override && ' --override',
      allowScripts && ' --allow-scripts',
      hashes.map((hash) => this.hashGap(hashes) + this.hashOption(hash)).join(''),
      via && `  ${via}`,
    ];
    const spellings = newSubjects(pin, this.job).map((subject) => subject + parts.filter(Boolean).join(''));
    const terms = {
      marker,
      under: parentsOfPins(pins),
      hashes,
      override,
      allowScripts,
      buildOptions: [],
      ...modifications,
    };
    const notes = [...this.sourceNotes(pin, pin.source.kind === 'vcs'), ...this.packageNotes.notesFor(pin)];
    return { notes, text: this.write(spellings, pin, { terms }) };
  }

  private write(spellings: string[], pin: Pin, { terms, entry }: { terms: Terms; entry?: Entry }): string {
    const { dialect, reporter } = this.job;
    const isTarget = (read: Requirement): boolean => namesPin(read, pin, dialect);
    const { text, read } = writeRequirement(
      spellings,
      { label: pinLabel(pin), terms, isTarget, original: entry?.statement },
      this.job,
    );
    const isOnLine = entry?.requirement.source.kind === 'vcs' && isAtPlace(entry.requirement, pin);
    warnOfGuessedAddress(isOnLine ? entry.requirement.source : pin.source, read.source, reporter);
    return text;
  }

  private allows(pin: Pin): boolean {
    const { allowScripts, dialect } = this.job;
    return pin.allowScripts === true || allowScripts.has(dialect.keyOf(pin.name));
  }

  private warnOfMismatch(requirement: Requirement, pin: Pin, changed: boolean): void {
    const { dialect, reporter } = this.job;
    const { place, from } = requirement;
    // A pin that an earlier run wrote is expected to move, within the range that it came from.
    const asked = from && isPinned(requirement) ? from : requirement;
    const isMetByLink = asked.source.kind === 'registry' && pin.editable;
    if (!changed || (meets(asked, pin, dialect) && (isMetByLink || isAtPlace(asked, pin)))) return;
    const elsewhere = !isMetByLink && !isAtPlace(asked, pin);
    const how = elsewhere ? 'from another source than' : isPinned(asked) ? 'in place of' : 'outside the range of';
    reporter.warn(`${pinLabel(pin)} is installed, ${how} \`${asked.text}\``, { place });
  }

  private wantsHash(pin: Pin, changed: boolean): boolean {
    return canHaveHash(pin) && (this.job.hashes || (changed && this.keepsHashes));
  }

  /** The hashes to write, or undefined to leave the line's hashes as they are. */
  private hashesFor(requirement: Requirement, pin: Pin, changed: boolean): string[] | undefined {
    if (requirement.hashes.length === 0) return this.wantsHash(pin, changed) ? this.hashesOf(pin) : undefined;
    if (changed) return this.wantsHash(pin, changed) ? this.hashesOf(pin) : [];
    if (!hashesDisagree(requirement.hashes, pin.hashes)) return undefined;
    const { place } = requirement;
    this.job.reporter.warn(`the installed ${pinLabel(pin)} has another hash than this line had`, { place });
    return this.hashesOf(pin);
  }

  private hashesOf(pin: Pin): string[] {
    if (pin.hashes.length === 0) this.unhashed.add(pin);
    return strongestHashes(pin.hashes);
  }

  private readonly hashOption = (hash: string): string => `--hash=${this.job.dialect.formatHash(hash)}`;

  private hashGap(hashes: string[]): string {
    return this.continuesHashes || hashes.length > 1 ? this.continuation : ' ';
  }

  private notesFor(
    { requirement, notes }: Entry,
    pin: Pin,
    { changed, added }: { changed: boolean; added: boolean },
  ): Note[] {
    const { job } = this;
    const existing = (kind: Note['kind']): Note[] => notes.filter((note) => note.kind === kind);
    const { source, editable, text } = requirement;
    const isRequest = added ? !endsAsPreference(requirement, job) : !requirement.preference;
    const isSatisfied = pin.editable && !editable;
    const remembersRange =
      changed && (added || !isSatisfied) && needsFromNote(requirement, { inPlace: job.inPlace, added });
    const wanted: Note[][] = [
      remembersRange ? [{ kind: 'from', text: editable ? `-e ${text}` : text }] : existing('from'),
    ];
    if (pin.editable) wanted.push(isSatisfied ? [{ kind: 'satisfies', text }] : existing('satisfies'));

    const missing = pin.edges?.filter((edge) => edge.kind === 'optional' && !edge.to && !this.names.has(edge.name));
    const leftOut = missing?.map((edge) => edge.name).sort(compareText);
    if (!leftOut) wanted.push(existing('left out'));
    else if (leftOut.length > 0 && isRequest) wanted.push([{ kind: 'left out', text: leftOut.join(', ') }]);

    const asUrl = pin.source.kind === 'vcs' && !(editable && source.kind === 'path' && source.path === pin.folder);
    if (asUrl && !changed) wanted.push(existing('description'));
    else wanted.push(pin.folder || asUrl ? this.sourceNotes(pin, asUrl) : existing('checkout'));
    return [...wanted.flat(), ...this.packageNotes.notesFor(pin)];
  }

  private sourceNotes(pin: Pin, asUrl: boolean): Note[] {
    const { source, checkout } = pin;
    if (source.kind !== 'vcs') return [];
    if (!asUrl) {
      // A file cannot name the commit that will contain it, so the output's own checkout gets no note.
      const holdsOutput = checkout && isWithin(checkout.root, this.job.outDir);
      return holdsOutput ? [] : [{ kind: 'checkout', text: formatVcsUrl(source) }];
    }
    if (!isPinned(pin)) return [{ kind: 'unknown commit', text: '' }];
    const earlier = this.earlier.get(revisionKey(pin))?.notes.filter((note) => note.kind === 'description');
    return earlier ?? (checkout?.description ? [{ kind: 'description', text: checkout.description }] : []);
  }
}

function revisionKey({ source }: Pick<Pin, 'source'>): string {
  return source.kind === 'vcs' && source.revision ? `${source.vcs} ${source.revision}` : '';
}

function parentsOfPins(pins: Pin[]): string[] {
  return [...new Set(pins.flatMap((pin) => pin.under || []))];
}

function parentList(pins: Pin[]): string {
  return parentsOfPins(pins).sort(compareText).join(',');
}

/** The marker of a line that lists several copies, which must hold wherever any copy's marker does. */
function markerOf(pins: Pin[]): string | null {
  const markers = new Set(pins.map((pin) => pin.marker));
  if (markers.size === 1 || markers.has(null)) return markers.has(null) ? null : (pins[0] as Pin).marker;
  return joinMarkers([...markers] as string[]);
}
