// What a reader of one lockfile format is given and returns, and the errors that all of them raise.
import { posix } from 'node:path';
import { FreezeError, type Place } from '../../../model/errors.js';
import { decodeText } from '../../../parser/encoding.js';
import { placeOfOffset } from '../../../parser/json.js';
import type { TableCutter } from '../../../parser/large-table.js';
import { isRecord } from '../../../parser/values.js';
import { type Manifest, parseManifest } from '../manifest/manifest.js';
import { type ProjectSettings, projectSettings } from '../manifest/settings/index.js';
import type { GraphNode, PackageGraph } from '../tree/graph.js';

export interface LockfileContext {
  /** For messages. */
  file: string;
  /** The absolute project folder, which is the base of local paths. */
  dir: string;
  /** A file of the same project and revision, such as `packages/web/package.json`; undefined where there is none. */
  readFile(relativePath: string): Promise<Uint8Array | undefined>;
  /** Workspace folders relative to the project, where the caller knows them. */
  workspaces?: string[];
  /** Looks for the workspace folders, for a format that does not record them. */
  findWorkspaces?(): Promise<string[]>;
}

/** What a reader returns. */
export interface LockfileGraph extends PackageGraph {
  /** The node in each folder, such as `packages/web/node_modules/a`, where the format records folders. */
  folders?: Map<string, GraphNode>;
  /** The packages inside each node's tarball, where the format records their versions. They are not among `nodes`. */
  bundled?: Map<GraphNode, GraphNode[]>;
  /** The format does not record peer dependencies. */
  lacksPeers?: boolean;
  /** The format has one entry for a package that is installed once for each set of peers. */
  lacksPeerVariants?: boolean;
  /** The format records what each package loads, and not what its manifest declares. */
  lacksRanges?: boolean;
  /** The package manager installs every entry, also one whose dependent is not on record. */
  installsEveryEntry?: boolean;
}

/** What a reader is given. The text has no BOM. */
export interface Lockfile {
  /** The command of the package manager that writes it. */
  manager: string;
  text: string;
  context: LockfileContext;
  /** Absent where the text must be parsed whole. */
  cutter?: TableCutter;
}

/** Where a fault lies: at an offset, or at the first mention of some text. By default it is the end of the file. */
type Position = number | string;

export function damaged(lockfile: Lockfile, message: string, where?: Position): FreezeError {
  return new FreezeError('lockfile', message, {
    place: placeIn(lockfile, where),
    hint: `it may be cut short or badly merged: restore it from version control, or run \`${lockfile.manager} install\``,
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
  return new FreezeError('lockfile', `version ${version} of ${lockfile.manager}'s lockfile is not supported`, {
    place: placeIn(lockfile, /lockfileVersion|__metadata/.exec(lockfile.text)?.index),
    hint: `freeze reads versions ${supported}: write it again with a release of ${lockfile.manager} that uses one of them`,
  });
}

export function placeIn({ text, context }: Lockfile, where?: Position): Place {
  const offset = typeof where === 'string' ? text.indexOf(where) : (where ?? -1);
  return placeOfOffset(text, offset < 0 ? text.trimEnd().length : offset, context.file);
}

/** A part of the file that has to be a table. */
export function tableOf(lockfile: Lockfile, value: unknown, label: string): Record<string, unknown> {
  if (isRecord(value)) return value;
  throw incomplete(lockfile, label);
}

export function incomplete(lockfile: Lockfile, label: string): FreezeError {
  return damaged(lockfile, `\`${label}\` is missing or incomplete in the lockfile`, label);
}

/** A table that may be absent. An empty key is what a truncated file leaves, and is refused. */
export function optionalTableOf(lockfile: Lockfile, value: unknown, label: string): Record<string, unknown> {
  return value === undefined ? {} : tableOf(lockfile, value, label);
}

/** A value in a table whose keys are package names, so that `constructor` is not found by inheritance. */
export function fieldOf(table: unknown, key: string): unknown {
  return isRecord(table) && Object.hasOwn(table, key) ? table[key] : undefined;
}

async function textBeside(context: Pick<LockfileContext, 'readFile'>, path: string): Promise<string | undefined> {
  const bytes = await context.readFile(path);
  return bytes && decodeText(bytes, path).text;
}

export async function manifestBeside(
  { context }: { context: Pick<LockfileContext, 'readFile'> },
  folder = '.',
): Promise<Manifest | undefined> {
  const file = posix.join(folder, 'package.json');
  const text = await textBeside(context, file);
  return text === undefined ? undefined : parseManifest(text, file);
}

/** The settings in the project's manifest and in its package manager's own file. */
export async function settingsBeside({ context }: Lockfile, manager: 'pnpm' | 'yarn-berry'): Promise<ProjectSettings> {
  const files = new Map<string, string>();
  for (const file of ['package.json', manager === 'pnpm' ? 'pnpm-workspace.yaml' : '.yarnrc.yml']) {
    const text = await textBeside(context, file);
    if (text !== undefined) files.set(file, text);
  }
  return projectSettings(files, manager);
}
