// Reads the notes `# freeze: accept ID until DAY: reason`, each of which silences one advisory of one package.
import { append, reachable } from '../collections.js';
import { type Advisory, idsOf } from '../model/advisory.js';
import type { Dialect } from '../model/dialect.js';
import { FreezeError, type Place } from '../model/errors.js';
import type { Pin } from '../model/pin.js';
import type { Reporter } from '../model/reporter.js';
import { parseNote } from '../parser/notes.js';
import type { Note } from '../parser/statement.js';
import type { Entry, Template, TemplateFile } from '../template/template.js';
import { maskCredentials } from '../text/credentials.js';
import type { Session } from './session.js';

export interface Acceptance {
  /** The package on the line below the note. */
  name: string;
  id: string;
  /** The last day on which it holds, in UTC. */
  until: string;
  isExpired: boolean;
  reason: string;
  place: Place;
}

/** A comment that may be such a note, with the requirements on the line below it. */
interface Written {
  note: Note | undefined;
  place: Place & { text: string };
  entries: Entry[];
}

const FORM = 'write `# freeze: accept ID until YYYY-MM-DD: reason` on a line of its own, above the line of the package';

/** The notes of some files and of their includes. A remote file's count only with `takesRemote`. */
export function readAcceptances(
  { files }: Pick<Template, 'files'>,
  { context: { reporter } }: Session,
  { takesRemote = false } = {},
): Acceptance[] {
  const all = reachable(files, (file) => file.lines.flatMap(({ included }) => included ?? []));
  return [...all].flatMap((file) => {
    const written = (file.loaded.manifest === undefined ? notesOfLines(file, reporter) : notesOfManifest(file)).filter(
      ({ note }) => isAcceptance(note),
    );
    if (!file.loaded.document.remote || takesRemote) return written.flatMap((one) => acceptancesOf(one, reporter));
    if (written.length > 0)
      reporter.notice('a remote file cannot accept its own advisories, so its notes are passed over', {
        place: written[0]?.place,
        hint: 'if you agree with them, name the file with `--accept` too',
      });
    return [];
  });
}

/** Returns a lookup of the notes about a pin's package, or about one of its advisories. The latest day comes first. */
export function acceptanceFinder(
  acceptances: readonly Acceptance[],
  { keyOf }: Dialect,
): (pin: Pin, advisory?: Advisory) => Acceptance[] {
  const byName = new Map<string, Acceptance[]>();
  for (const one of acceptances) append(byName, keyOf(one.name), one);
  return ({ packageName }, advisory) =>
    (byName.get(keyOf(packageName)) ?? [])
      .filter(({ id }) => !advisory || idsOf(advisory).includes(id.toLowerCase()))
      .sort((a, b) => Date.parse(b.until) - Date.parse(a.until));
}

/** Returns a test of whether a note that has not expired accepts an advisory of a pin. */
export function acceptedBy(
  acceptances: readonly Acceptance[],
  dialect: Dialect,
): (pin: Pin, advisory: Advisory) => boolean {
  const find = acceptanceFinder(acceptances, dialect);
  return (pin, advisory) => find(pin, advisory).some(({ isExpired }) => !isExpired);
}

/** A note with nothing after its first word, or with that word misspelled so, is still meant as one. */
function isAcceptance(note: Note | undefined): boolean {
  return note?.kind === 'accept' || (note?.kind === 'description' && /^accept(?:s|ed)?(?:$|[\s:])/i.test(note.text));
}

function notesOfLines({ lines, loaded }: TemplateFile, reporter: Reporter): Written[] {
  return lines.flatMap(({ statement, about, entry }) => {
    const place = { ...loaded.origin, line: statement.line, text: statement.raw.trimEnd() };
    if (/^freeze: accept\b/.test(entry?.requirement.comment ?? ''))
      reporter.warn('a note at the end of a line accepts nothing', { place, hint: FORM });
    return statement.kind === 'note' ? { note: statement.note, place, entries: about ? [about] : [] } : [];
  });
}

/** A manifest's comments are not among its restated lines, so they are found in its text. */
function notesOfManifest({ lines, loaded }: TemplateFile): Written[] {
  const entries = new Map<number | undefined, Entry[]>();
  for (const { entry } of lines) if (entry) append(entries, entry.requirement.place.line, entry);
  const written: Written[] = [];
  let above: Written[] = [];
  for (const [index, text] of (loaded.manifest ?? '').split(/\r?\n/).entries()) {
    const place = { ...loaded.origin, line: index + 1, text };
    if (text.trimStart().startsWith('#')) above.push({ note: parseNote(text.trim()), place, entries: [] });
    else {
      for (const one of above) written.push({ ...one, entries: entries.get(place.line) ?? [] });
      above = [];
    }
  }
  return [...written, ...above];
}

function acceptancesOf({ note, place, entries }: Written, reporter: Reporter): Acceptance[] {
  const terms = parseTerms(note as Note, place);
  const names = entries.flatMap(({ requirement }) => requirement.aliasOf ?? requirement.name ?? []);
  if (names.length === 0)
    reporter.notice(`the note on ${terms.id} accepts nothing, since no package is named on the line below it`, {
      place,
      hint: 'move it right above the line of the package, with no blank line between',
    });
  const isExpired = terms.until < new Date().toISOString().slice(0, 10);
  return names.map((name) => ({ ...terms, name, isExpired, place }));
}

function parseTerms({ kind, text }: Note, place: Written['place']): Pick<Acceptance, 'id' | 'until' | 'reason'> {
  const refuse = (message: string, part: string): never => {
    const start = part ? place.text.indexOf(part, place.text.indexOf(text)) : place.text.length;
    throw new FreezeError('syntax', message, {
      place: { ...place, column: start + 1, length: part.length || 1 },
      hint: FORM,
    });
  };
  if (kind !== 'accept') refuse('this note does not start with `accept` and the ID of an advisory', text);
  const [, id = '', word = '', until = '', rest = ''] = /^(\S*)\s*(\S*)\s*([^\s:]*)\s*(.*)$/s.exec(text) ?? [];
  if (!/^(?=.*\d|GHSA-)[a-z\d](?:[\w.:-]*[a-z\d])?$/i.test(id)) refuse(`\`${id}\` is not the ID of an advisory`, id);
  if (word !== 'until' || until === '') refuse(`the note does not say until which day ${id} is accepted`, word);
  // `Date` takes the 30th of February for a day in March.
  if (!/^\d{4}-\d\d-\d\d$/.test(until) || new Date(until).toJSON()?.slice(0, 10) !== until)
    refuse(`\`${until}\` is not a day such as 2027-03-01`, until);
  const reason = /^:\s*(\S.*)$/s.exec(rest)?.[1];
  return { id, until, reason: maskCredentials(reason ?? refuse('the day is not followed by `:` and a reason', rest)) };
}
