// The links in `.bin` folders, by which the commands of packages run.
import { chmodSync, existsSync, readlinkSync, statSync } from 'node:fs';
import { dirname, join, relative, resolve } from 'node:path';
import { compareText } from '../../../collections.js';
import { isPresent, lstatIfPresent, realPath, shownPath } from '../../../disk/files.js';
import { usersFileInTheWay } from '../../../disk/guard.js';
import { FreezeError } from '../../../model/errors.js';
import { isWithin } from '../../../text/paths.js';
import { filesIn } from '../manifest/modules.js';
import { binsOf } from '../store/bins.js';
import { SHIM_ENDINGS, shimTarget } from '../store/shims.js';
import type { Node } from '../tree/node.js';
import type { Tree } from '../tree/tree.js';
import type { FetchedPlan } from './plan.js';

export interface BinPlan {
  /** By the link's path. */
  link: Map<string, Command>;
  remove: string[];
}

interface Command {
  node: Node;
  /** The command's file, from its package and from the link. */
  file: string;
  target: string;
  /** The file is not from the store, which has made its own files runnable already. */
  needsMode: boolean;
}

const WINDOWS = process.platform === 'win32';
const ENDINGS = WINDOWS ? SHIM_ENDINGS : [''];

/** `replaced` are the paths of the packages that are removed or placed anew. */
export function planBins(
  { plan: { tree }, contents, actual }: FetchedPlan,
  { replaced, global }: { replaced: ReadonlySet<string>; global: boolean },
): BinPlan {
  const linkPath = (node: Node, within: Tree, command: string): string =>
    global && node.under === ''
      ? join(tree.dir, WINDOWS ? '' : '../bin', command)
      : join(within.parentFolderOf(node.under), 'node_modules', '.bin', command);
  const onceBuilt = (node: Node): Record<string, string> | undefined =>
    node.allowScripts ? contents.get(node)?.binsOnceBuilt : undefined;
  const commandsOf = (node: Node, within: Tree): Record<string, string> =>
    onceBuilt(node) ?? contents.get(node)?.bins ?? commandsOnDisk(node, within);
  const wanted: BinPlan['link'] = new Map();
  // Where two packages claim a command, the one of that name has it, then one that is no alias, then the first.
  const rank = ({ name, packageName }: Node, command: string): number =>
    name.split('/').at(-1) === command ? 0 : name === packageName ? 1 : 2;
  for (const node of tree.nodes) {
    // A checkout's files keep their mode, since a new one would count as an edit.
    const needsMode = node.editable ? !node.isExternal && node.source.kind === 'path' : onceBuilt(node) !== undefined;
    for (const [command, file] of Object.entries(commandsOf(node, tree))) {
      const path = linkPath(node, tree, command);
      const rival = wanted.get(path)?.node;
      if (rival && (rank(rival, command) - rank(node, command) || compareText(rival.name, node.name)) < 0) continue;
      wanted.set(path, { target: relative(dirname(path), join(tree.pathOf(node), file)), node, file, needsMode });
    }
  }

  const linksOf = (nodes: readonly Node[]): Set<string> =>
    new Set(
      nodes.flatMap((node) =>
        Object.keys(commandsOf(node, actual.tree)).map((command) => linkPath(node, actual.tree, command)),
      ),
    );
  const outdated = linksOf(actual.tree.nodes.filter((node) => replaced.has(actual.tree.pathOf(node))));
  const link: BinPlan['link'] = new Map();
  for (const [path, command] of wanted) {
    // A shim also names the interpreter of its file, which a new version may change.
    const isRight = linkTarget(path) === command.target && !(WINDOWS && outdated.has(path));
    if (isRight && !replaced.has(tree.parentFolderOf(command.node.under))) continue;
    if (global && command.node.under === '' && !outdated.has(path)) refuseOtherProgramsCommand(path, tree.dir);
    // Copying a tree turns its links into files, and those still belong to their package.
    else if (!WINDOWS && lstatIfPresent(path)?.isFile() && !linksOf(actual.tree.nodes).has(path))
      throw usersFileInTheWay(path);
    link.set(path, command);
  }
  const leadsToReplaced = (path: string): boolean =>
    [...replaced].some((folder) => isWithin(folder, resolve(dirname(path), linkTarget(path) ?? '.')));
  const stale = [...outdated].filter((path) => !wanted.has(path) && leadsToReplaced(path));
  const remove = [...stale, ...link.keys()].flatMap((path) => ENDINGS.map((ending) => path + ending));
  return { link, remove: remove.filter(isPresent) };
}

function commandsOnDisk(node: Node, tree: Tree): Record<string, string> {
  const { manifest, editable } = node;
  if (!manifest || !(manifest.bin ?? manifest.directories)) return {};
  const folder = editable ? (node.folder as string) : tree.pathOf(node);
  const listFiles = (inner: string): string[] =>
    statSync(join(folder, inner), { throwIfNoEntry: false })?.isDirectory()
      ? filesIn(join(folder, inner), `${inner}/`)
      : [];
  // An editable's command may be a file that its build has yet to make.
  return Object.fromEntries(
    Object.entries(binsOf(manifest, listFiles)).filter(([, file]) => editable || existsSync(join(folder, file))),
  );
}

function linkTarget(path: string): string | undefined {
  try {
    return WINDOWS ? shimTarget(path) : readlinkSync(path);
  } catch {
    return undefined;
  }
}

function refuseOtherProgramsCommand(path: string, dir: string): void {
  const target = linkTarget(path);
  const leadsToPackage = target !== undefined && isWithin(join(dir, 'node_modules'), resolve(dirname(path), target));
  const taken = ENDINGS.map((ending) => path + ending).find(existsSync);
  if (leadsToPackage || !taken) return;
  throw new FreezeError('overwrite', `${shownPath(taken)} belongs to some other program`, {
    hint: 'remove it, or do not install this package globally',
  });
}

export function makeLinkedCommandsRunnable({ link }: BinPlan): void {
  for (const [command, { file, target, needsMode }] of link) {
    if (!needsMode) continue;
    const named = resolve(dirname(command), target);
    const [folder, path] = [realPath(named.slice(0, -file.length)), realPath(named)];
    const stats = isWithin(folder, path) ? statSync(path, { throwIfNoEntry: false }) : undefined;
    if (stats) chmodSync(path, stats.mode | ((stats.mode & 0o444) >> 2));
  }
}
