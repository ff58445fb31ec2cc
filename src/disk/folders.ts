import { existsSync, mkdirSync, rmdirSync } from 'node:fs';
import { dirname } from 'node:path';
import { endOfLinks, isPresent } from './files.js';

/**
 * Readies the path of a folder that is about to be made and filled. If the folder does not exist yet, the result removes
 * it and its new parents again, as far as they are still empty.
 */
export function prepareFolder(path: string): (() => void) | undefined {
  // A link to a folder that is not there yet stays a link.
  if (!existsSync(path) && isPresent(path)) mkdirSync(endOfLinks(path), { recursive: true });
  const missing: string[] = [];
  for (let folder = path; !existsSync(folder); folder = dirname(folder)) missing.push(folder);
  if (missing.length === 0) return undefined;
  return () => {
    try {
      for (const folder of missing) rmdirSync(folder);
    } catch {
      // A checkout is in the folder, or another install has begun.
    }
  };
}
