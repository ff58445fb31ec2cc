// Lets `lock` work on the output of pip-compile or uv, whose lines are all pins, by reading the files that it came from.
import { statSync } from 'node:fs';
import { basename, extname, resolve } from 'node:path';
import type { Dialect } from '../model/dialect.js';
import { FreezeError, unlessExpected } from '../model/errors.js';
import { EVERY_GROUP } from '../model/groups.js';
import { createReporter } from '../model/reporter.js';
import { isPinned, type Requirement } from '../model/requirement.js';
import { COMPILER_HEADER, dependentOfReason, fileOfReason, parseVia } from '../parser/via.js';
import { commentFinder } from '../template/comments.js';
import { loadFiles } from '../template/load.js';
import { readTemplate, type Template, type TemplateFile } from '../template/template.js';
import { foldersUpFrom } from '../text/paths.js';
import { openRequirements, type Session } from './session.js';

/** Whether a file has a compiler's header, or a `# via` that names the file that it was compiled from. */
export function isCompiled(file: TemplateFile | undefined, { hasCompilers }: Dialect): boolean {
  if (!file || !hasCompilers) return false;
  const own = file.lines.filter(({ inlined }) => !inlined);
  if (own.some(({ statement }) => COMPILER_HEADER.test(statement.raw))) return true;
  const reasons = reasonsIn(file);
  return own.some(({ entry }) => entry && reasons(entry.requirement).some((reason) => fileOfReason(reason)?.isRequest));
}

/** Whether the added pins of a set have `# via` comments, as a compiler's would, so that new ones need them too. */
export function isAnnotated(file: TemplateFile | undefined, { hasCompilers }: Dialect): boolean {
  if (!file || !hasCompilers) return false;
  const reasons = reasonsIn(file);
  const added = file.lines.flatMap(({ entry }) => (entry?.requirement.preference ? entry.requirement : []));
  return added.filter((line) => reasons(line).length > 0).length * 2 > added.length;
}

function reasonsIn(file: TemplateFile): (line: Requirement) => string[] {
  const commentsOf = commentFinder({ files: [file] });
  return (requirement) => parseVia(commentsOf({ requirement }))?.reasons ?? [];
}

/**
 * Makes the lines that only other packages need into added pins, which may move or go. Returns the lines of the files
 * that it was compiled from, as constraints, and gives each requested pin the extras that those ask for.
 */
export async function unpinCompiled(
  file: TemplateFile,
  isFreed: (name: string) => boolean,
  session: Session,
): Promise<Requirement[]> {
  const { dialect, ecosystem } = session;
  const reasonsOf = reasonsIn(file);
  const lines = file.lines.flatMap((line) => {
    const requirement = line.entry?.commentedOutAs ? undefined : line.entry?.requirement;
    if (!requirement || requirement.preference || !isPinned(requirement)) return [];
    return { line, requirement, reasons: reasonsOf(requirement) };
  });
  const listed = new Set(
    file.lines.flatMap(({ entry }) =>
      entry ? dialect.keyOf(entry.requirement.name ?? ecosystem.identify(entry.requirement)?.name ?? '') : [],
    ),
  );
  const pathsOf = (reasons: string[]): string[] => reasons.flatMap((reason) => fileOfReason(reason)?.path ?? []);
  const fromHeader = inputsInHeader(file);
  const inputs = new Map<string, Template | undefined>();
  for (const path of new Set([...lines.flatMap(({ reasons }) => pathsOf(reasons)), ...fromHeader]))
    inputs.set(path, await readInput(path, file, session));
  const asked = [...inputs.values()]
    .flatMap((input) => input?.requirements ?? [])
    .filter(({ name, source }) => name && source.kind === 'registry');

  for (const { line, requirement, reasons } of lines) {
    const key = dialect.keyOf(requirement.name ?? '');
    const isNeeded = (reason: string): boolean =>
      fileOfReason(reason)
        ? !fileOfReason(reason)?.isRequest
        : listed.has(dialect.keyOf(dependentOfReason(reason) ?? ''));
    const isAdded = reasons.length > 0 && reasons.every(isNeeded) && !requirement.editable;
    const needed = pathsOf(reasons).length > 0 || isAdded ? pathsOf(reasons) : fromHeader;
    const unread = needed.find((path) => !inputs.get(path));
    if (unread !== undefined && isFreed(key)) throw unreadInput(requirement, unread);
    if (isAdded && unread === undefined) line.added = requirement.preference = true;
    const extras = asked
      .filter((one) => !one.constraint && dialect.keyOf(one.name ?? '') === key)
      .flatMap((one) => one.extras);
    if (!isAdded) requirement.extras = [...new Set([...requirement.extras, ...extras])];
  }
  return asked.map((line) => ({ ...line, constraint: true, hashes: [] }));
}

/** The inputs in the header's command. Without any, pip-compile reads the `.in` file of the output's name. */
function inputsInHeader({ lines, loaded }: TemplateFile): string[] {
  const own = basename(loaded.document.key);
  const command = lines
    .map(({ statement }) => /^#\s+(pip-compile|uv (?:pip compile|export))\b(.*)/.exec(statement.raw))
    .find(Boolean);
  if (command?.[1] === 'uv export') return ['pyproject.toml'];
  const named = command?.[2]?.match(
    /[^\s='"]+(?:\.in|pyproject\.toml|setup\.(?:py|cfg))(?![^\s'"])|(?<=\s)(?:pyproject\.toml|setup\.(?:py|cfg))/g,
  );
  return named ?? [`${basename(own, extname(own))}.in`];
}

/** A path in a comment starts where the compiler ran, which is the working directory or a folder above the output. */
async function readInput(
  path: string,
  { realDir }: TemplateFile,
  { dialect, context }: Session,
): Promise<Template | undefined> {
  const folders = [context.cwd, ...foldersUpFrom(realDir)];
  const found = folders
    .map((dir) => resolve(dir, path))
    .find((file) => statSync(file, { throwIfNoEntry: false })?.isFile());
  if (!found || /setup\.(?:py|cfg)$/.test(path)) return undefined;
  // The comments do not say which groups and extras were compiled, so the ranges of all of them count.
  const quiet = { ...context, reporter: createReporter(), selection: EVERY_GROUP };
  const read = async (): Promise<Template> =>
    readTemplate(await loadFiles(await openRequirements([found], quiet), quiet), dialect, quiet);
  return read().catch(unlessExpected);
}

function unreadInput({ name, place }: Requirement, path: string): FreezeError {
  return new FreezeError('usage', `${name} cannot move, because its range is in ${path}, which freeze cannot read`, {
    place,
    hint: `name the file that has the ranges: \`freeze lock -r FILE ${place.file}\``,
  });
}
