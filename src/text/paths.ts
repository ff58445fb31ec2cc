import { dirname, isAbsolute, relative, sep } from 'node:path';
import { reachable } from '../collections.js';

/** Whether a relative path, read on any platform, stays inside the folder it starts from. */
export function isContainedPath(path: string): boolean {
  return !/^[\\/]|^[a-z]:|\p{Cc}/iu.test(path) && !path.split(/[\\/]/).includes('..');
}

/** Whether `path` is `folder` or lies below it. */
export function isWithin(folder: string, path: string): boolean {
  const way = relativePath(folder, path);
  return way !== '..' && !way.startsWith(`..${sep}`) && !isAbsolute(way);
}

/** A folder and each one above it, nearest first. */
export function foldersUpFrom(start: string): string[] {
  return [...reachable([start], (dir) => [dirname(dir)])];
}

/** Node's `relative` is slow, and most paths lie plainly below the folder. */
export function relativePath(from: string, to: string): string {
  const below = isAbsolute(from) && to.startsWith(from + sep) ? to.slice(from.length + 1) : '';
  const isPlain = !/(?:^|[\\/])\.{0,2}(?:[\\/]|$)/.test(below);
  return isPlain ? below : relative(from, to);
}

export function posixRelative(from: string, to: string): string {
  return relativePath(from, to).replaceAll(sep, '/');
}

/** A path as a requirements file spells it: `.`, `./lib` or `../lib`. */
export function dottedRelative(from: string, to: string): string {
  const way = posixRelative(from, to);
  if (way === '') return '.';
  return way === '..' || way.startsWith('../') || isAbsolute(way) ? way : `./${way}`;
}
