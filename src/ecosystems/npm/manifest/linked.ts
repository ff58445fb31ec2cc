// Tells which package a linked folder holds, also where it has no `package.json` of its own.
import { basename, resolve } from 'node:path';
import { recordOf, stringOf } from '../../../parser/values.js';
import { foldersUpFrom } from '../../../text/paths.js';
import { intactManifest, type Manifest, readManifest, versionOf } from './manifest.js';

export function linkedIdentity(folder: string): { name: string; version: string | null } | undefined {
  const manifest = linkedManifest(folder);
  return manifest && { name: stringOf(manifest.name) ?? basename(folder), version: versionOf(manifest) };
}

/** pnpm links a workspace by its `publishConfig.directory`, which its build may not have made yet. */
export function linkedManifest(folder: string): Manifest | undefined {
  return readManifest(folder) ?? publishedAs(folder);
}

/** The name and version of the nearest package above, if this folder is the one that it publishes. */
function publishedAs(folder: string): Manifest | undefined {
  for (const outer of foldersUpFrom(folder).slice(1)) {
    const manifest = intactManifest(outer);
    if (!manifest) continue;
    const directory = stringOf(recordOf(manifest.publishConfig).directory);
    const isPublished = directory !== null && resolve(outer, directory) === folder;
    return isPublished ? { name: manifest.name, version: manifest.version } : undefined;
  }
  return undefined;
}
