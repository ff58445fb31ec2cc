import { posix } from 'node:path';
import { FreezeError, type Place } from '../../../model/errors.js';
import { placeOfOffset } from '../../../parser/json.js';
import { isRecord, type Manifest, parseManifest } from '../manifest/manifest.js';

export interface LockfileContext {
  /** For messages. */
  file: string;
  /** The absolute project folder, which is the base of local paths. */
  dir: string;
  /** A file of the same project and revision, such as `packages/web/package.json`; undefined where there is none. */
  readFile(relativePath: string): Promise<string | undefined>;
  /** Workspace folders relative to the project, where the caller knows them. */
  workspaces?: string[];
}

export type LockfileFormat = 'npm' | 'pnpm' | 'yarn' | 'bun';

/** What a reader is given. The text has no BOM. */
export interface Lockfile {
  format: LockfileFormat;
  text: string;
  context: LockfileContext;
}

/** Where a fault lies: at an offset, or at the first mention of some text. By default it is the end of the file. */
type Whereabouts = number | string;

export function damaged(lockfile: Lockfile, message: string, where?: Whereabouts): FreezeError {
  return new FreezeError('lockfile', message, {
    place: placeIn(lockfile, where),
    hint: `it may be cut short or badly merged: restore it from version control, or run \`${lockfile.format} install\``,
  });
}

export function missingEntry(lockfile: Lockfile, dependent: string, wanted: string): FreezeError {
  const message = `the lockfile has no entry for \`${wanted}\`, which ${dependent} needs`;
  return damaged(lockfile, message, dependent);
}

export function unsupportedVersion(lockfile: Lockfile, version: unknown, supported: string): FreezeError {
  if (typeof version !== 'string' && typeof version !== 'number') {
    return damaged(lockfile, 'the lockfile does not say which version of its format it has', 0);
  }
  return new FreezeError('lockfile', `version ${version} of ${lockfile.format}'s lockfile is not supported`, {
    place: placeIn(lockfile, /lockfileVersion|__metadata/.exec(lockfile.text)?.index),
    hint: `freeze reads versions ${supported}: write it again with a release of ${lockfile.format} that uses one of them`,
  });
}

export function placeIn({ text, context }: Lockfile, where?: Whereabouts): Place {
  const offset = typeof where === 'string' ? text.indexOf(where) : (where ?? -1);
  return placeOfOffset(text, offset < 0 ? text.trimEnd().length : offset, context.file);
}

/** A part of the file that has to be a table. */
export function tableOf(lockfile: Lockfile, value: unknown, label: string): Record<string, unknown> {
  if (isRecord(value)) return value;
  throw damaged(lockfile, `\`${label}\` is missing or incomplete in the lockfile`, label);
}

/** The same for a part that may be left out, though not left empty as a cut leaves it. */
export function optionalTableOf(lockfile: Lockfile, value: unknown, label: string): Record<string, unknown> {
  return value === undefined ? {} : tableOf(lockfile, value, label);
}

/** A value in a table whose keys are package names, so that `constructor` is not found by inheritance. */
export function lookUp(table: unknown, key: string): unknown {
  return isRecord(table) && Object.hasOwn(table, key) ? table[key] : undefined;
}

export async function manifestBeside({ context }: Lockfile, folder = '.'): Promise<Manifest | undefined> {
  const file = posix.join(folder, 'package.json');
  const text = await context.readFile(file);
  return text === undefined ? undefined : parseManifest(text, file);
}
