import { isUtf8 } from 'node:buffer';
import { existsSync, type Stats, statSync, writeFileSync } from 'node:fs';
import { basename, dirname, resolve } from 'node:path';
import { explainFileError, realPath, shownPath } from '../disk/files.js';
import type { Context } from '../model/context.js';
import { FreezeError } from '../model/errors.js';
import { LIMITS } from '../model/limits.js';
import { createReporter } from '../model/reporter.js';
import { isPinned } from '../model/requirement.js';
import { HEADING } from '../parser/notes.js';
import { type Document, isHttpUrl, openDocument } from '../template/document.js';
import { allFiles, type LoadedFile, parseDocument } from '../template/load.js';
import type { Template } from '../template/template.js';

const OTHER_KIND =
  /\.(?:jsonc?|ya?ml|toml|[cm]?[jt]sx?|py|md|rst|html?|xml|sh|ini|cfg|lockb|tgz|whl|zip)$|^(?:yarn|bun|uv|poetry|Pipfile|Cargo)\.lock$|^\.(?:npmrc|env|git\w*)$|^(?:Makefile|Dockerfile|LICENSE|README)$/i;

/** The file that a frozen set goes to. */
export interface Output {
  path: string;
  name: string;
  /** Absent where there is no such file yet, or none that could be lost. */
  existing?: Document;
  /** It stands as a requirements file. Its includes are not read. */
  parsed?: LoadedFile;
  force: boolean;
}

export async function openOutput(reference: string, force: boolean, context: Context): Promise<Output> {
  const path = resolve(context.cwd, reference);
  const output: Output = { path, name: shownPath(path, context.cwd), force };
  const stats = statOutput(reference, path);
  try {
    if (stats?.isFile() && stats.size > 0) {
      output.existing = await openDocument(path, LIMITS.requirementsBytes, context);
      output.parsed = parseDocument(output.existing, { file: output.name }, false, {
        ...context,
        reporter: createReporter(),
      });
    }
  } catch (error) {
    if (!(error instanceof FreezeError) || error.code === 'file') throw error;
    if (!force) throw otherKind(output, error);
  }
  const looksOther =
    output.parsed?.manifest !== undefined || (OTHER_KIND.test(basename(path)) && !isMarked(output.parsed));
  if (looksOther && !force) throw otherKind(output);
  return looksOther ? { ...output, parsed: undefined } : output;
}

function statOutput(reference: string, path: string): Stats | undefined {
  const refuse = (reason: string, hint: string): never => {
    throw new FreezeError('file', `cannot write ${reference}: ${reason}`, { hint });
  };
  if (isHttpUrl(reference)) refuse('it is a URL', 'a template follows `-r`, and the output is a local file');
  const stats = statSync(path, { throwIfNoEntry: false });
  if (stats?.isDirectory()) refuse('it is a folder', `to freeze the packages in it, use \`-E ${reference}\``);
  if (!existsSync(dirname(path)) || /[\\/]$/.test(reference)) {
    refuse('there is no such folder', 'name a file in a folder that exists');
  }
  return stats;
}

export function otherKind({ name }: Output, cause?: FreezeError): FreezeError {
  return new FreezeError('overwrite', `${name} is not a requirements file${cause ? `: ${cause.message}` : ''}`, {
    place: cause?.place,
    hint: 'name another output, or overwrite this one with `--force`',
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
  if (!isUnpinned && !(lines.length > 0 && templates.some(hasHeading) && text.includes(HEADING))) return;
  throw new FreezeError('overwrite', `${output.name} is a requirements file that freeze did not write`, {
    hint: 'the order is `freeze -r TEMPLATE OUT`; to overwrite it all the same, use `--force`',
  });
}

function hasHeading(file: LoadedFile): boolean {
  return file.statements.some(({ kind }) => kind === 'heading');
}

function isMarked(file: LoadedFile | undefined): boolean {
  return (
    file?.statements.some((one) => one.kind === 'heading' || (one.kind === 'note' && one.note.kind !== 'ecosystem')) ??
    false
  );
}

/** Atomic, and only on change. Returns whether it wrote. */
export async function writeOutput({ path, name, existing }: Output, text: string): Promise<boolean> {
  if (existing && isUtf8(existing.bytes) && new TextDecoder().decode(existing.bytes) === text) return false;
  try {
    const stats = statSync(path, { throwIfNoEntry: false });
    if (stats?.isFile() && stats.size === 0 && text === '') return false;
    // A pipe or a device cannot be replaced.
    if (stats && !stats.isFile()) writeFileSync(path, text);
    else (await import('write-file-atomic')).default.sync(path, text);
    return true;
  } catch (error) {
    throw explainFileError(error, `write ${name}`);
  }
}
