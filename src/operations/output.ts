// Opens and writes the output file, and refuses to overwrite a file that freeze did not write.
import { isUtf8 } from 'node:buffer';
import { existsSync, readFileSync, statSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { endOfLinks, explainFileError, realPath, shownPath } from '../disk/files.js';
import { replaceFile } from '../disk/guard.js';
import { evidenceOfOtherEcosystem } from '../ecosystems/choose.js';
import { LIMITS } from '../limits.js';
import type { Context } from '../model/context.js';
import { FreezeError, type Place } from '../model/errors.js';
import type { PinSet } from '../model/pin.js';
import { createReporter } from '../model/reporter.js';
import { isPinned } from '../model/requirement.js';
import { decodeText } from '../parser/encoding.js';
import { placeOfOffset } from '../parser/json.js';
import { HEADING } from '../parser/notes.js';
import { ConflictMarkerError } from '../parser/parse.js';
import { ecosystemDeclaredBy } from '../parser/statement.js';
import { type Conflict, splitConflict } from '../template/conflict.js';
import { type Document, isHttpUrl, openDocument, textDocument } from '../template/document.js';
import { hasNameOfOtherKind, hasPipName } from '../template/kinds.js';
import { allFiles, type LoadedFile, NotRequirementsFileError, parseDocument } from '../template/load.js';
import type { Template } from '../template/template.js';
import { isCompiled } from './compiled.js';
import type { Session } from './session.js';

const FORCE_HINT = 'name another output, or overwrite this one with `--force`';

/** The file that a frozen set goes to. */
export interface Output {
  path: string;
  name: string;
  /** The file's current content. Absent if there is no such file, or it holds nothing that could be lost. */
  existing?: Document;
  /** The current content, if it parses as a requirements file. Its includes are not read. */
  parsed?: LoadedFile;
  conflict?: Conflict;
  force: boolean;
}

/** With `mergesConflict`, an output that has a merge conflict is parsed as our side of it, until the two are merged. */
export async function openOutput(
  reference: string,
  { force, mergesConflict }: { force: boolean; mergesConflict: boolean },
  context: Context,
): Promise<Output> {
  const path = resolve(context.cwd, reference);
  const output: Output = { path, name: shownPath(path, context.cwd), force };
  const stats = statOutput(reference, path, `to freeze the packages in it, use \`-E ${reference}\``);
  try {
    if (stats?.isFile() && stats.size > 0) {
      output.existing = await openDocument(pathToFileURL(path).href, LIMITS.requirementsBytes, context);
      output.conflict = mergesConflict ? splitConflict(decodeText(output.existing.bytes, output.name).text) : undefined;
      output.parsed = parseOutput(output, output.conflict?.ours, context);
    }
  } catch (error) {
    if (!(error instanceof FreezeError) || error.code === 'file') throw error;
    if (!force) throw otherKind(output, error);
  }
  const looksOther = output.parsed?.manifest !== undefined || (hasNameOfOtherKind(path) && !isMarked(output.parsed));
  if (looksOther && !force) throw otherKind(output);
  return looksOther ? { ...output, parsed: undefined, conflict: undefined } : output;
}

/** Parses the existing output, or `text` in its place. Includes are not read. */
export function parseOutput({ existing, name, path }: Output, text: string | undefined, context: Context): LoadedFile {
  const file = existing ?? { ...textDocument('', name, { ...context, cwd: dirname(path) }), key: path };
  const document = { ...file, ...(text !== undefined && { bytes: Buffer.from(text) }) };
  return parseDocument(document, { file: name }, false, { ...context, reporter: createReporter() });
}

export function statOutput(
  reference: string,
  path: string,
  folderHint: string,
): { size: number; isFile(): boolean } | undefined {
  const refuse = (reason: string, hint: string): never => {
    throw new FreezeError('file', `cannot write ${reference}: ${reason}`, { hint });
  };
  if (isHttpUrl(reference)) refuse('it is a URL', 'a template follows `-r`, and the output is a local file');
  const stats = statSync(path, { throwIfNoEntry: false });
  if (stats?.isDirectory()) refuse('it is a folder', folderHint);
  if (!existsSync(dirname(endOfLinks(path))) || /[\\/]$/.test(reference)) {
    refuse('there is no such folder', 'name a file in a folder that exists');
  }
  return stats;
}

export function otherKind({ name, existing }: Output, cause?: FreezeError): FreezeError {
  // `--force` would throw away both sides of a conflict, whatever kind of file has it.
  const text = existing ? Buffer.from(existing.bytes).toString() : '';
  const at = text.search(/^<{7}(?: |$)/m);
  if (at >= 0 || cause instanceof ConflictMarkerError) {
    const { place, hint } = new ConflictMarkerError(at < 0 ? (cause?.place as Place) : placeOfOffset(text, at, name));
    return new FreezeError('overwrite', `${name} has a merge conflict`, { place, hint });
  }
  const reason = cause && !(cause instanceof NotRequirementsFileError) ? `: ${cause.message}` : '';
  return new FreezeError('overwrite', `${name} is not a requirements file${reason}`, {
    place: cause?.place,
    hint: FORCE_HINT,
  });
}

/** Whether the output is the one and only template. */
export function isTheTemplate({ path, name }: Output, files: LoadedFile[]): boolean {
  const key = realPath(path);
  const roots = files.filter((file) => !file.constraint);
  if (roots.length === 1 && roots[0]?.document.key === key && roots[0].manifest === undefined) return true;
  if (!allFiles(files).some((file) => file.document.key === key && !file.constraint)) return false;
  throw new FreezeError(
    'overwrite',
    `${name} is part of the input, and writing the whole set to it would repeat the rest`,
    {
      hint: 'name another output, or make it the only `-r`',
    },
  );
}

/** Refuses to replace another ecosystem's set, unless it declares no ecosystem and mostly lists the same packages. */
export function refuseOtherEcosystem(
  { parsed, name, force }: Output,
  { previous, set }: { previous: Template; set: PinSet },
  { dialect, environment, context }: Session,
): void {
  if (force || !parsed) return;
  const evidence = evidenceOfOtherEcosystem(parsed, dialect.name, {
    choice: { dir: environment.dir },
    cwd: context.cwd,
  });
  if (!evidence) return;
  const keys = new Set(set.pins.map((pin) => dialect.keyOf(pin.name)));
  const lost = previous.requirements.filter((line) => line.name !== null && !keys.has(dialect.keyOf(line.name)));
  if (!evidence.isDeclared && lost.length * 2 < Math.max(1, previous.requirements.length)) return;
  throw new FreezeError(
    'overwrite',
    `${name} lists ${evidence.ecosystem.name} packages, and this set has ${dialect.name} ones`,
    { hint: FORCE_HINT },
  );
}

/** Refuses to replace a file that a person wrote, which is what swapped arguments would do. */
export function refuseUnfrozen(
  output: Output,
  previous: Template,
  { templates, text }: { templates: LoadedFile[]; text: string },
): void {
  if (output.force || isMarked(output.parsed) || (output.existing && Buffer.from(text).equals(output.existing.bytes)))
    return;
  const kept = new Set(text.split(/\r\n|\r|\n/).map((line) => line.trim()));
  const lines = previous.files[0]?.lines ?? [];
  const lost = lines.filter(({ statement }) => !kept.has(statement.raw.trim()));
  // A line for another platform is copied as it is, so freeze may have written it unpinned.
  const isUnpinned = lost.some(({ entry, statement }) =>
    entry
      ? !isPinned(entry.requirement) && entry.requirement.marker === null
      : statement.kind === 'include' && !statement.reference.text.includes('#sha256='),
  );
  const isOnlyNotes = lines.every(({ statement }) => statement.kind === 'comment' || statement.kind === 'blank');
  const losesNotes = isOnlyNotes && lost.some(({ statement }) => statement.kind === 'comment');
  if (!isUnpinned && !losesNotes && !(lines.length > 0 && templates.some(hasHeading) && text.includes(HEADING))) return;
  throw new FreezeError('overwrite', `${output.name} is a requirements file that freeze did not write`, {
    hint: 'the order is `freeze -r TEMPLATE OUT`; to overwrite it all the same, use `--force`',
  });
}

/** Refuses to replace a person's list of pins, where only its name has made it the output, if that would lose a line. */
export function refuseHandwritten(
  { output, previous }: { output: Output | undefined; previous?: Template },
  text: string,
  { dialect }: Session,
): void {
  const [file] = previous?.files ?? [];
  if (!output?.existing || output.force || !file || isMarked(output.parsed) || isCompiled(file, dialect)) return;
  if (file.lines.some(({ statement }) => ecosystemDeclaredBy(statement))) return;
  const words = new Set(text.match(/[\w@/.-]+/g)?.map(dialect.keyOf));
  const lost = file.lines.find(({ statement, entry }) => {
    const comment = statement.kind === 'comment' ? statement.raw.trim() : entry?.statement.comment?.text;
    const name = entry?.requirement.name;
    return (comment && !text.includes(comment)) || (name && !words.has(dialect.keyOf(name)));
  });
  if (!lost) return;
  throw new FreezeError(
    'overwrite',
    `freeze did not write ${output.name}, and locking the project would lose this line`,
    {
      place: { file: output.name, line: lost.statement.line, text: lost.statement.raw.trimEnd() },
      hint: `to use the file as it is, name it, as in \`freeze install -r ${output.name}\`; to replace it, run \`freeze lock --force\``,
    },
  );
}

function hasHeading(file: LoadedFile): boolean {
  return file.statements.some(({ kind }) => kind === 'heading');
}

function isMarked(file: LoadedFile | undefined): boolean {
  return (
    file?.statements.some(
      (one) => one.kind === 'heading' || (one.kind === 'note' && !['ecosystem', 'accept'].includes(one.note.kind)),
    ) ?? false
  );
}

/** Advises an `--ecosystem` line, without which pip would install unrelated packages of the same names. */
export function adviseOnName({ name, path }: Output, text: string, { dialect, context }: Session): void {
  if (dialect.namedInFile || !hasPipName(path) || /^\s*--ecosystem\b/m.test(text)) return;
  context.reporter.notice(
    `pip and its tools take a file named ${name} for theirs, and this one lists ${dialect.name} packages`,
    {
      hint: `add the line \`--ecosystem ${dialect.name}\` to it or to its template, and they stop there`,
    },
  );
}

export function holdsText({ existing }: Output, text: string): boolean {
  return existing !== undefined && isUtf8(existing.bytes) && new TextDecoder().decode(existing.bytes) === text;
}

/** Writes the output atomically if its text has changed, and returns whether it wrote. */
export function writeOutput(output: Output, text: string): boolean {
  const { path, name, existing, force } = output;
  if (holdsText(output, text)) return false;
  try {
    const stats = statSync(path, { throwIfNoEntry: false });
    if (stats?.isFile() && stats.size === 0 && text === '') return false;
    replaceFile(path, text, force && stats?.isFile() ? readFileSync(path) : existing?.bytes);
    return true;
  } catch (error) {
    throw explainFileError(error, `write ${name}`);
  }
}
