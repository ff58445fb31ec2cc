// Looks for the user's work in what an install is about to delete or replace.
import { lstatSync, readFileSync } from 'node:fs';
import { join, sep } from 'node:path';
import { without } from '../../../collections.js';
import { isPresent, lstatIfPresent } from '../../../disk/files.js';
import { checkRemovable, type Removable, usersFileInTheWay } from '../../../disk/guard.js';
import { unlessExpected } from '../../../model/errors.js';
import { algorithmOf } from '../../../model/hashes.js';
import type { Package } from '../../../model/package.js';
import { pinLabel } from '../../../model/pin.js';
import { patchFileOf } from '../../../template/patch.js';
import { isWithin, posixRelative } from '../../../text/paths.js';
import { someOf } from '../../../text/wording.js';
import { warnOfEdits } from '../../../transaction/warnings.js';
import { filesIn } from '../manifest/modules.js';
import { commitsFor } from '../patch/package-paths.js';
import type { Job } from '../resolve/job.js';
import { type Content, type Store, unpackedAt } from '../store/store.js';
import type { Node } from '../tree/node.js';
import type { Actual } from './actual.js';

/** A file that is written this soon after its folder is made was copied with the tree, and not edited. */
const COPY_SLACK_MS = 2000;

/** The entries at these paths. Working copies and the user's own files are refused, and edited packages get a warning. */
export function checkRemovals(
  paths: { packages: string[]; files: string[] },
  { tree, record, isOurs }: Actual,
  job: Job,
): Removable[] {
  const { reporter } = job.context;
  const packages = entriesAt(paths.packages);
  const installed = new Map(packages.length > 0 ? tree.nodes.map((node) => [tree.pathOf(node), node]) : []);
  const isShipped = (path: string): boolean => {
    const [folder = '', owner] = [...installed].findLast(([one]) => isWithin(one, path)) ?? [];
    const inner = posixRelative(folder, path);
    return (
      (owner &&
        contentOf(owner, job.fetcher.store)?.files.some((file) => file === inner || file.startsWith(`${inner}/`))) ===
      true
    );
  };
  const checked = packages.map((path) => {
    const removable = checkRemovable(path, isShipped);
    const isKnown = installed.has(path) || record?.installed.has(path);
    if (!isKnown && holdsOwnFiles(path) && !isShipped(path)) throw usersFileInTheWay(path);
    return removable;
  });
  const copies = packages.flatMap((path) => installed.get(path) ?? []).filter((node) => !node.editable);
  warnOfEdits(copies.filter((node) => wasEdited(node, job)).map(pinLabel), reporter);
  const added = copies.filter((node) => isOurs && !record?.installed.has(node.folder as string));
  if (added.length > 0) {
    const hint = 'keep a package of your own outside node_modules, and link it with `-e PATH`';
    reporter.warn(`this install discards what freeze did not put there: ${someOf(added.map(pinLabel), 20)}`, { hint });
  }
  const files = entriesAt([...packages, ...paths.files]).slice(packages.length);
  return [...checked, ...files.map((path) => checkRemovable(path))];
}

/** The paths that exist. Those behind a link that is itself removed belong to the linked folder, and are left out. */
function entriesAt(paths: string[]): string[] {
  const present = [...new Set(paths)].filter(isPresent);
  const links = present.filter((path) => lstatSync(path).isSymbolicLink());
  return present.filter((path) => !links.some((link) => path.startsWith(link + sep)));
}

/** No package manager leaves a plain file, or a folder of files with no manifest, in a package's place. */
function holdsOwnFiles(path: string): boolean {
  const stats = lstatSync(path);
  if (!stats.isDirectory()) return !stats.isSymbolicLink();
  return !isPresent(join(path, 'package.json')) && filesIn(path).length > 0;
}

function contentOf({ hashes }: Package, store: Store): Content | undefined {
  const integrity = hashes.find((hash) => algorithmOf(hash) === 'sha512');
  return integrity === undefined ? undefined : store.byIntegrity(integrity);
}

/** Compares with the store where that has the package, and otherwise goes by the time of npm's last install. */
function wasEdited(node: Node, { fetcher: { store }, dir }: Job): boolean {
  // Scripts write to their package, which is no edit.
  if (node.built) return false;
  const folder = node.folder as string;
  const patched = patchedPaths(node);
  if (!patched) return false;
  const present = without(filesIn(folder), patched);
  const installedByNpm = lstatIfPresent(join(dir, 'node_modules', '.package-lock.json'))?.mtimeMs;
  const content = installedByNpm === undefined ? contentOf(node, store) : undefined;
  if (!content) {
    const since = Math.max(installedByNpm ?? Infinity, lstatSync(folder).birthtimeMs + COPY_SLACK_MS);
    return since < Infinity && present.some((file) => lstatSync(join(folder, file)).mtimeMs > since);
  }
  const shipped = new Set(without(content.files, patched).filter((file) => !file.startsWith('node_modules/')));
  if (present.length !== shipped.size || present.some((file) => !shipped.has(file))) return true;
  return present.some((file) => {
    const [ours, stored] = [join(folder, file), join(content.dir, file)];
    const [stats, original] = [lstatSync(ours), lstatIfPresent(stored)];
    if (!original || !stats.isFile()) return original !== undefined;
    // An edit through a hard link has changed the store's file too.
    if (stats.ino === original.ino) return stats.mtimeMs > unpackedAt(content);
    return original.mtimeMs <= unpackedAt(content) && !readFileSync(ours).equals(readFileSync(stored));
  });
}

/** The files that a package's patches change. Undefined if a patch is no longer at hand, so that edits cannot be told from it. */
function patchedPaths({ patches = [], packageName, name }: Node): string[] | undefined {
  const files = patches.flatMap((patch) => {
    const { source, sha256 } = patch;
    const isAtHand = source.kind === 'path' && lstatIfPresent(source.path)?.isFile();
    const file = isAtHand ? patchFileOf(patch, readFileSync(source.path)) : undefined;
    return file?.sha256 === sha256 ? file : [];
  });
  if (files.length < patches.length) return undefined;
  try {
    const paths = files
      .flatMap((file) => commitsFor(file, [packageName, name]).flat())
      .flatMap(({ from, to }) => [from, to]);
    return paths.flatMap((path) => [path, path.replace(/\.gitignore$/, '.npmignore')]);
  } catch (error) {
    return unlessExpected(error);
  }
}
