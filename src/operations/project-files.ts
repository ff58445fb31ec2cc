// Chooses the files of a command that names none.
import { existsSync } from 'node:fs';
import { basename } from 'node:path';
import { shownPath } from '../disk/files.js';
import { ECOSYSTEMS } from '../ecosystems/index.js';
import type { Context } from '../model/context.js';
import { FreezeError } from '../model/errors.js';
import type { ProjectFiles } from '../model/project.js';
import { type CommonOptions, openSession } from './session.js';

/** A project's files, with paths from the working directory. */
export interface Project extends ProjectFiles {
  hasFrozen: boolean;
}

/** Finds the project's files, and notes in `context` that the command is about that project. */
export async function projectFiles(options: CommonOptions, context: Context): Promise<Project> {
  if (options.global)
    throw new FreezeError('usage', 'no file is named, and the global packages have no project', {
      hint: 'name a file with `-r FILE`',
    });
  const look = async (ecosystem: CommonOptions['ecosystem']): Promise<Found> => {
    const inputs = { files: [], usesEnvironment: true, isOnlyLooking: true };
    const { environment, dialect, assumed } = await openSession({ ...options, ecosystem }, context, inputs);
    return { files: await environment.projectFiles(), ecosystem: dialect.name, assumed };
  };
  let found = await look(options.ecosystem);
  // In a folder with no manifest, the names of its files tell the ecosystem.
  for (const { name } of found.assumed && !hasAny(found.files) ? ECOSYSTEMS.slice(1) : []) {
    const other = await look(name);
    if (hasAny(other.files)) found = other;
  }
  const { dir, template, frozen, lockfile } = found.files;
  const shown = (path: string): string => shownPath(path, context.cwd);
  context.project = { dir, ecosystem: found.ecosystem, file: shown(template ?? lockfile ?? frozen) };
  return {
    ...found.files,
    template: template && shown(template),
    frozen: shown(frozen),
    hasFrozen: existsSync(frozen),
    lockfile: lockfile && shown(lockfile),
  };
}

interface Found {
  files: ProjectFiles;
  ecosystem: NonNullable<CommonOptions['ecosystem']>;
  assumed: boolean;
}

function hasAny({ template, frozen, lockfile }: ProjectFiles): boolean {
  return template !== undefined || lockfile !== undefined || existsSync(frozen);
}

/** The set that a command reads where none is named: the project's frozen file, or else its own lockfile. */
export function projectFrozenFile(project: Project, context: Context): string {
  const file = frozenFileOf(project);
  if (file === undefined) throw noFrozenFile(project);
  context.reporter.notice(`using ${file}`);
  return file;
}

export function frozenFileOf({ frozen, hasFrozen, lockfile }: Project): string | undefined {
  return hasFrozen ? frozen : lockfile;
}

export function noFrozenFile({ frozen, template }: Project): FreezeError {
  return new FreezeError('usage', `no file is named, and the project has no ${basename(frozen)} and no lockfile`, {
    hint: `name a frozen file with \`-r FILE\`${template ? ', or write one with `freeze lock`' : ''}`,
  });
}

export async function namedOrProjectFiles(
  options: CommonOptions & { requirements?: string[] },
  context: Context,
): Promise<string[]> {
  if (options.requirements?.length) return options.requirements;
  return [projectFrozenFile(await projectFiles(options, context), context)];
}
