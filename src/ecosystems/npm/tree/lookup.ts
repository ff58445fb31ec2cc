// How Node.js finds a package by name. Trees, the hoister, lockfiles and the disk all resolve their edges here.
import { basename, dirname } from 'node:path';
import type { Draft } from '../../../model/pin.js';

/** A folder that may have a `node_modules`. */
export interface Folder<T> {
  /** What its `node_modules` holds, by name. */
  readonly children?: Pick<Map<string, T>, 'get'>;
  /** The next folder in which Node.js looks. */
  readonly parent?: Folder<T>;
}

/** The package that code in `from` gets by `require(name)`. */
export function lookUp<T>(from: Folder<T> | undefined, name: string): T | undefined {
  for (let folder = from; folder; folder = folder.parent) {
    const found = folder.children?.get(name);
    if (found) return found;
  }
  return undefined;
}

/** Gives the folder at a path, with the folders above it as its parents. A search ends at `top`. */
export function foldersByPath<T>(
  childrenAt: (path: string) => Folder<T>['children'],
  top?: string,
): (path: string) => Folder<T> {
  type Linked = Draft<Folder<T>>;
  const folders = new Map<string, Linked>();
  return (start) => {
    let inner: Linked | undefined;
    for (let path = start; ; path = dirname(path)) {
      const known = folders.get(path);
      const folder = known ?? {
        children: isNamed(path, 'node_modules') ? undefined : childrenAt(path),
        parent: undefined,
      };
      if (inner) inner.parent = folder;
      if (!known) folders.set(path, (inner = folder));
      if (known || path === top || isNamed(path, '..') || path === dirname(path)) return folders.get(start) as Linked;
    }
  };
}

function isNamed(path: string, name: string): boolean {
  return path.endsWith(name) && basename(path) === name;
}
