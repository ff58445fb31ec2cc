// Gives parsed statements their meaning in one ecosystem. A template is the input whose order and comments are kept.
import { NONE } from '../collections.js';
import { realPath } from '../disk/files.js';
import { LIMITS } from '../limits.js';
import type { ComesFrom } from '../model/address.js';
import type { Context } from '../model/context.js';
import type { Dialect } from '../model/dialect.js';
import { FreezeError, unlessExpected } from '../model/errors.js';
import { createReporter } from '../model/reporter.js';
import { isPinned, type Layer, type Requirement, type SetOption } from '../model/requirement.js';
import { isLocalSource, type VcsSource } from '../model/source.js';
import { isAboutNextLine } from '../parser/notes.js';
import { parseLine } from '../parser/parse.js';
import type { Note, RequirementStatement, Statement } from '../parser/statement.js';
import { parseVcsUrl } from '../parser/vcs-url.js';
import type { LoadedFile } from './load.js';
import { baseDirOf } from './local-path.js';
import { type Reading, readRequirement } from './requirement.js';
import { readOptions } from './set-options.js';
import { isBare } from './write-line.js';

/** A statement with its meaning. */
export interface Line {
  statement: Statement;
  /** Whether the line is under an "added" heading. */
  added: boolean;
  /** Whether the line is between the begin and end notes of an inlined file. */
  inlined: boolean;
  /** The line's requirement. For a note with a commented-out line, the requirement of that line. */
  entry?: Entry;
  /** For a note about a requirement, that requirement. */
  about?: Entry;
  /** For an include, the file where it is first reached. */
  included?: TemplateFile;
  options?: SetOption[];
  /** A begin or end note whose partner is missing. */
  unpaired?: boolean;
}

export interface Entry {
  statement: RequirementStatement;
  requirement: Requirement;
  notes: readonly Note[];
  /** The kind of note, if the requirement is commented out inside one. */
  commentedOutAs?: 'not installed' | 'overridden' | 'without';
}

export interface TemplateFile {
  loaded: LoadedFile;
  layer: Layer;
  /** Real paths: its own folder, and where its requirements' local paths start. */
  realDir: string;
  baseDir: string;
  lines: Line[];
}

/** Requirements files as one ecosystem reads them. */
export interface Template {
  files: TemplateFile[];
  /** The requirements and constraints that are not commented out, in reading order. */
  requirements: Requirement[];
  /** Pins of included files that the including file leaves out with a `without` note. */
  without: Requirement[];
  options: SetOption[];
  projects: object[];
}

/** A frozen file can be included and inlined again, so notes may nest deeper than includes. */
const MAX_INLINED_DEPTH = 2 * LIMITS.includeDepth;

const MISTAKES = {
  'continued comment': ['pip would take the next line as part of this comment, and lose it', 'remove the `\\`'],
  'space after backslash': ['pip would reject the white space after this `\\`', 'remove it'],
} as const;

export function readTemplate(
  roots: readonly LoadedFile[],
  dialect: Dialect,
  context: Context & Pick<Reading, 'isOnlyCompared'>,
): Template {
  const template: Template = { files: [], requirements: [], without: [], options: [], projects: [] };
  const read = new Map<LoadedFile, TemplateFile>();

  const readFile = (loaded: LoadedFile, includedBy: Layer[]): TemplateFile | undefined => {
    const earlier = read.get(loaded);
    earlier?.layer.includedBy.push(...includedBy.filter((layer) => layer !== earlier.layer.includedBy.at(-1)));
    if (earlier) return undefined;
    const { document, origin, constraint } = loaded;
    const realDir = realPath(document.dir);
    const baseDir = dialect.pathsStartAtFile ? realDir : baseDirOf(context);
    const file: TemplateFile = { loaded, layer: { includedBy }, realDir, baseDir, lines: [] };
    read.set(loaded, file);
    const comesFrom: ComesFrom = document.remote ? 'remote' : 'user';
    const { reporter, isOnlyCompared } = context;
    const reading = { dialect, origin, baseDir, document, comesFrom, constraint, reporter, isOnlyCompared };
    if (loaded.manifest === undefined) readLines(file, reading, template, readFile);
    else readManifestLines(file, reading, { template, context });
    return file;
  };

  template.files = roots.flatMap((root) => readFile(root, []) ?? []);
  return template;
}

interface Scope {
  layer: Layer;
  added: boolean;
  begin?: Line;
  reference?: string;
}

function readLines(
  file: TemplateFile,
  reading: Reading,
  template: Template,
  readFile: (loaded: LoadedFile, includedBy: Layer[]) => TemplateFile | undefined,
): void {
  const scopes: Scope[] = [{ layer: file.layer, added: false }];
  let notes: [Line, Note][] = [];
  for (const statement of file.loaded.statements) {
    const scope = scopes.at(-1) as Scope;
    const line: Line = { statement, added: scope.added, inlined: scopes.length > 1, entry: undefined };
    file.lines.push(line);
    if ('mistake' in statement && statement.mistake) {
      const [text, hint] = MISTAKES[statement.mistake];
      reading.reporter.warn(text, { place: { ...reading.origin, line: statement.line }, hint });
    }
    if (statement.kind === 'heading') scope.added = true;
    else if (statement.kind === 'options') line.options = readOptions(statement, reading, file.loaded.document.dir);
    else if (statement.kind === 'include') {
      const included = file.loaded.includes.get(statement);
      line.included = included && readFile(included, [scope.layer]);
    } else if (statement.kind === 'requirement') {
      line.entry = { statement, requirement: readRequirement(statement, reading, scope.layer), notes: NONE };
    } else if (statement.kind === 'note') {
      if (isAboutNextLine(statement.note)) notes.push([line, statement.note]);
      else if (['begin', 'end'].includes(statement.note.kind)) changeScope(scopes, line, statement.note);
      else line.entry = readCommentedOutLine(statement.note, statement.line, reading, scope.layer);
    }
    for (const option of line.options ?? [])
      if (option.name !== 'ecosystem' && (!reading.constraint || option.value !== null)) template.options.push(option);
    if (line.entry) {
      if (notes.length > 0) attachNotes(notes, line.entry, reading);
      register(line.entry, line.added, template);
    }
    if (line.entry || !['note', 'comment'].includes(statement.kind)) notes = [];
  }
}

function register({ requirement, commentedOutAs }: Entry, added: boolean, template: Template): void {
  // A range under the heading was typed by a person, so it is a request and not a preference.
  requirement.preference = requirement.under.length > 0 || (added && isPinned(requirement) && !requirement.from);
  if (commentedOutAs === 'without') template.without.push(requirement);
  else if (!commentedOutAs) template.requirements.push(requirement);
}

function changeScope(scopes: Scope[], line: Line, { kind, text }: Note): void {
  line.unpaired = true;
  if (kind === 'begin') {
    if (scopes.length > MAX_INLINED_DEPTH) return;
    scopes.push({
      layer: { includedBy: [(scopes.at(-1) as Scope).layer] },
      added: false,
      begin: line,
      reference: text,
    });
    return;
  }
  const index = scopes.findLastIndex((scope) => scope.reference === text);
  const begin = index < 0 ? undefined : scopes.splice(index)[0]?.begin;
  if (begin) line.unpaired = begin.unpaired = false;
}

function readCommentedOutLine({ kind, text }: Note, line: number, reading: Reading, layer: Layer): Entry | undefined {
  if (kind !== 'not installed' && kind !== 'overridden' && kind !== 'without') return undefined;
  const entry = readNoteLine(text, line, reading, layer);
  return entry && { ...entry, commentedOutAs: kind };
}

/** A note that cannot be read is only a comment, but a remote one must not carry what a remote line may not. */
function readNoteLine(text: string, line: number, reading: Reading, layer: Layer): Entry | undefined {
  try {
    const statement = parseLine(text, reading.origin, line);
    if (statement.kind !== 'requirement') return undefined;
    const requirement = readRequirement(statement, { ...reading, reporter: createReporter() }, layer);
    return { statement, requirement, notes: NONE };
  } catch (error) {
    if (!(error instanceof FreezeError) || (reading.comesFrom === 'remote' && error.code === 'untrusted')) throw error;
    return undefined;
  }
}

function attachNotes(notes: [Line, Note][], entry: Entry, reading: Reading): void {
  const own = notes.filter(([, note]) => applyNote(note, entry, reading));
  for (const [line] of own) line.about = entry;
  entry.notes = own.map(([, note]) => note);
}

/** Applies a note to the requirement below it. Returns false if the note was about another line, since removed. */
function applyNote(note: Note, entry: Entry, reading: Reading): boolean {
  const { requirement, statement } = entry;
  const { keyOf } = reading.dialect;
  if (note.kind === 'from') {
    const from = readNoteLine(note.text, statement.line, reading, requirement.layer)?.requirement;
    if (!from || (from.name && requirement.name && keyOf(from.name) !== keyOf(requirement.name))) return false;
    requirement.from = from;
  }
  if (note.kind === 'left out') requirement.leftOut = note.text.split(/[,\s]+/);
  if (['description', 'unknown commit'].includes(note.kind) && requirement.source.kind !== 'vcs') return false;
  if (['satisfies', 'checkout'].includes(note.kind) && !requirement.editable) return false;
  if (note.kind === 'checkout') requirement.checkoutOf = repositoryInNote(note, reading);
  return true;
}

/** A note that names no repository is only a comment. */
function repositoryInNote({ text }: Note, { comesFrom }: Reading): VcsSource | undefined {
  try {
    const { source } = parseVcsUrl(text, comesFrom === 'remote' ? 'remote' : 'metadata');
    return comesFrom === 'remote' && isLocalSource(source) ? undefined : source;
  } catch (error) {
    return unlessExpected(error);
  }
}

function readManifestLines(
  file: TemplateFile,
  reading: Reading,
  { template, context }: { template: Template; context: Context },
): void {
  const { manifest = '', document } = file.loaded;
  const where = { file: document.name, dir: document.remote ? null : document.dir };
  const translated = reading.dialect.translateManifest?.(manifest, where, { ...context, cwd: baseDirOf(context) });
  if (!translated) {
    throw new FreezeError('ecosystem', `this is not a ${reading.dialect.name} requirements file`, {
      place: reading.origin,
      hint: 'name a requirements file',
    });
  }
  if (translated.project) template.projects.push(translated.project);
  for (const { text, options, line, group, kind } of translated.lines) {
    const bare = parseLine(`${text}\n`, reading.origin, line);
    if (kind === 'option' && bare.kind === 'options' && bare.options.length === 1) {
      const own = readOptions(bare, reading, file.baseDir);
      file.lines.push({ statement: bare, added: false, inlined: false, options: own });
      template.options.push(...own);
      continue;
    }
    const statement = options ? parseLine(`${text} ${options}\n`, reading.origin, line) : bare;
    if (bare.kind !== 'requirement' || !isBare(bare) || statement.kind !== 'requirement') {
      const place = { ...reading.origin, line };
      throw new FreezeError('syntax', `${JSON.stringify(text)} is not a valid dependency`, {
        place,
        hint: 'mend its name and range',
      });
    }
    const isConstraint = kind === 'constraint';
    const requirement = readRequirement(
      statement,
      isConstraint ? { ...reading, constraint: true } : reading,
      file.layer,
    );
    const entry = { statement, requirement: { ...requirement, group }, notes: NONE };
    if (!isConstraint) file.lines.push({ statement, added: false, inlined: false, entry });
    register(entry, false, template);
  }
}
