// A tarball may hold a `node_modules` that its manifest does not declare as a bundle. npm unpacks it with the rest, so
// its packages are files of their parent, and get no pins.
import { lstatIfPresent } from '../../../disk/files.js';
import { posixRelative } from '../../../text/paths.js';
import { bundledNames, intactManifest, versionOf } from '../manifest/manifest.js';
import { listModules, type ModuleEntry } from '../manifest/modules.js';
import type { Content } from '../store/store.js';
import type { Node } from '../tree/node.js';
import type { HiddenLockfile } from './installer-files.js';
import type { EnvironmentRecord } from './record.js';
import type { UndeclaredFinder } from './scan.js';

export function undeclaredInContent({ dir, folders, manifest }: Content): Node['undeclared'] {
  const hasAny = folders.includes('node_modules') && bundledNames(manifest).length === 0;
  return hasAny ? versionsOf(listModules(dir)) : undefined;
}

/** The record names such packages. In npm's tree they are those that its hidden lockfile lacks, though it is newer. */
export function undeclaredFinder(
  dir: string,
  { record, lockfile }: { record: EnvironmentRecord | undefined; lockfile: HiddenLockfile },
): UndeclaredFinder {
  const isListed = (path: string): boolean => posixRelative(dir, path) in lockfile.packages;
  const wasUnpackedByNpm = (folder: string, { path }: ModuleEntry): boolean =>
    /(?:^|\/)node_modules\//.test(posixRelative(dir, folder)) &&
    isListed(folder) &&
    (lstatIfPresent(path)?.mtimeMs ?? Infinity) <= lockfile.writtenAt &&
    bundledNames(intactManifest(folder) ?? {}).length === 0;
  return (folder, entries) => {
    const unlisted = entries.filter(({ path, isLink }) => !isLink && !record?.installed.has(path) && !isListed(path));
    const parent = record?.installed.get(folder);
    return versionsOf(unlisted.filter((entry) => isUndeclared(entry, parent) || wasUnpackedByNpm(folder, entry)));
  };
}

/** Whether an entry is still the package that its parent's tarball put there. */
export function isUndeclared({ name, path }: ModuleEntry, parent: Node | undefined): boolean {
  return parent?.undeclared?.[name] !== undefined && parent.undeclared[name] === versionAt(path);
}

function versionsOf(entries: readonly ModuleEntry[]): Node['undeclared'] {
  return entries.length > 0 ? Object.fromEntries(entries.map(({ name, path }) => [name, versionAt(path)])) : undefined;
}

function versionAt(path: string): string | null {
  return versionOf(intactManifest(path) ?? {});
}
