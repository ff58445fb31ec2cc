import { chmodSync, existsSync, readdirSync, readlinkSync, statSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join, relative, resolve } from 'node:path';
import { compareText } from '../../../collections.js';
import { isPresent, lstatIfPresent, realPath, shownPath } from '../../../disk/files.js';
import { usersFileInTheWay } from '../../../disk/guard.js';
import { FreezeError } from '../../../model/errors.js';
import { isWithin } from '../../../text/paths.js';
import { binsOf } from '../store/bins.js';
import type { Copy, PinTree } from '../tree/tree.js';
import type { Plan } from './plan.js';

/** The commands to link and to remove. */
export interface BinPlan {
  /** By the link's path. */
  link: Map<string, { target: string; copy: Copy; file: string }>;
  remove: string[];
}

const WINDOWS = process.platform === 'win32';
const SHIM_ENDINGS = WINDOWS ? ['', '.cmd', '.ps1'] : [''];

export function planBins(
  tree: PinTree,
  plan: Plan,
  { installed, global }: { installed: readonly Copy[]; global: boolean },
): BinPlan {
  const globalFolder = WINDOWS ? tree.dir : join(tree.dir, '..', 'bin');
  const folderOf = (modules: string): string =>
    global && dirname(modules) === tree.dir ? globalFolder : join(modules, '.bin');
  const pathOf = (at: string, { name }: Copy, command: string): string =>
    join(folderOf(at.slice(0, -name.length - 1)), command);
  const wanted: BinPlan['link'] = new Map();
  // Where two packages claim a command, the one of that name has it, then one that is no alias, then the first.
  const rank = (copy: Copy, command: string): number =>
    copy.name.split('/').at(-1) === command ? 0 : copy.name === copy.packageName ? 1 : 2;
  for (const copy of tree.copies) {
    for (const [command, file] of Object.entries(commandsOf(copy))) {
      const path = pathOf(tree.pathOf(copy), copy, command);
      const rival = wanted.get(path)?.copy;
      if (rival && (rank(rival, command) - rank(copy, command) || compareText(rival.name, copy.name)) < 0) continue;
      wanted.set(path, { target: relative(dirname(path), join(tree.pathOf(copy), file)), copy, file });
    }
  }

  const leaving = new Set([...plan.remove, ...plan.place.keys()]);
  const commandsAt = (copies: readonly Copy[]): Set<string> =>
    new Set(
      copies.flatMap((copy) =>
        Object.keys(commandsOf(copy)).map((command) => pathOf(copy.at as string, copy, command)),
      ),
    );
  const owned = commandsAt(installed.filter((copy) => leaving.has(copy.at as string)));
  const result: BinPlan = { link: new Map(), remove: [] };
  for (const [path, link] of wanted) {
    const isReplaced = leaving.has(tree.folderOf(link.copy.under));
    if (!isReplaced && (WINDOWS ? existsSync(`${path}.cmd`) && !owned.has(path) : linkTarget(path) === link.target))
      continue;
    if (global && link.copy.under === '' && !owned.has(path)) refuseForeignCommand(path, tree.dir);
    // Copying a tree turns its links into files, and those still belong to their package.
    else if (!WINDOWS && lstatIfPresent(path)?.isFile() && !commandsAt(installed).has(path))
      throw usersFileInTheWay(path);
    result.link.set(path, link);
  }
  const isOurs = (path: string): boolean =>
    WINDOWS || [...leaving].some((folder) => isWithin(folder, resolve(dirname(path), linkTarget(path) ?? '.')));
  const stale = [...owned].filter((path) => !wanted.has(path) && isOurs(path));
  result.remove = [...stale, ...result.link.keys()]
    .flatMap((path) => SHIM_ENDINGS.map((ending) => path + ending))
    .filter(isPresent);
  return result;
}

function commandsOf({ content, manifest, folder, at, editable, allowScripts }: Copy): Record<string, string> {
  if (content && !at) return (allowScripts && content.binsOnceBuilt) || content.bins;
  const home = (editable ? folder : at) as string;
  if (!manifest || !(manifest.bin ?? manifest.directories)) return {};
  const listFiles = (inner: string): string[] =>
    (statSync(join(home, inner), { throwIfNoEntry: false })?.isDirectory()
      ? readdirSync(join(home, inner), { withFileTypes: true })
      : []
    ).flatMap((entry) => (entry.isDirectory() ? listFiles(`${inner}/${entry.name}`) : `${inner}/${entry.name}`));
  try {
    // An editable's command may be a file that its build has yet to make.
    return Object.fromEntries(
      Object.entries(binsOf(manifest, listFiles)).filter(([, file]) => editable || existsSync(join(home, file))),
    );
  } catch (error) {
    // What another tool let in gets no commands from us, but must not stand in the way of its own removal.
    if (at && error instanceof FreezeError) return {};
    throw error;
  }
}

function linkTarget(path: string): string | undefined {
  try {
    return readlinkSync(path);
  } catch {
    return undefined;
  }
}

function refuseForeignCommand(path: string, dir: string): void {
  const target = linkTarget(path);
  const leadsToPackage = target !== undefined && isWithin(join(dir, 'node_modules'), resolve(dirname(path), target));
  if (leadsToPackage || !existsSync(path)) return;
  throw new FreezeError('overwrite', `${shownPath(path)} belongs to some other program`, {
    hint: 'remove it, or do not install this package globally',
  });
}

/** Windows has no links to files for ordinary users, and gets npm's shims. */
export async function writeShims({ link }: BinPlan): Promise<void> {
  const shim = createRequire(import.meta.url)('cmd-shim') as { ifExists(file: string, path: string): Promise<void> };
  for (const [path, { target }] of link) await shim.ifExists(resolve(dirname(path), target), path);
}

/**
 * For linked folders and for files that a script made: the store's are runnable already. A checkout's are left alone,
 * since a new mode would count as an edit.
 */
export function makeLinkedCommandsRunnable({ link }: BinPlan): void {
  for (const [command, { copy, file, target }] of link) {
    const isDue = copy.editable
      ? !copy.isForeignFolder && copy.source.kind === 'path'
      : copy.allowScripts && copy.content?.binsOnceBuilt;
    if (!isDue) continue;
    const named = resolve(dirname(command), target);
    const [home, path] = [realPath(named.slice(0, -file.length)), realPath(named)];
    const stats = isWithin(home, path) ? statSync(path, { throwIfNoEntry: false }) : undefined;
    if (stats) chmodSync(path, stats.mode | ((stats.mode & 0o444) >> 2));
  }
}
