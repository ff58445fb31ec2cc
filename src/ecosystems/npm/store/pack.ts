// Makes tarballs of folders and commits, through pacote.
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { withScratchFolder } from '../../../disk/scratch.js';
import type { Address } from '../../../model/address.js';
import type { Context } from '../../../model/context.js';
import { FreezeError } from '../../../model/errors.js';
import type { VcsSource } from '../../../model/source.js';
import { folderIn, refuseOffline } from '../../../transaction/checkouts.js';
import { exportRevision } from '../../../vcs/index.js';
import { INSTALL_SCRIPTS, type Manifest, readManifest, recordOf } from '../manifest/manifest.js';

/** pacote prepares a repository that has any of these scripts, or has workspaces. */
const PREPARED_FOR = [...INSTALL_SCRIPTS, 'build', 'prepack', 'prepare'];
/** The scripts that pacote's `npm install` then runs in it, with `prepack`, which Yarn and pnpm run as well. */
const BUILD_SCRIPTS = [...INSTALL_SCRIPTS, 'prepublish', 'prepack', 'preprepare', 'prepare', 'postprepare'];

/** The scripts that build a package from a repository, in order. */
export function buildScriptsOf(manifest: Manifest): string[] {
  const scripts = recordOf(manifest.scripts);
  const isPrepared = manifest.workspaces || PREPARED_FOR.some((name) => scripts[name]);
  return isPrepared ? BUILD_SCRIPTS.filter((name) => scripts[name]) : [];
}

export function manifestIn(folder: string, label: string | Address): Manifest {
  const manifest = readManifest(folder);
  if (manifest) return manifest;
  throw new FreezeError('install', `${label} has no package.json`, {
    hint: 'check the path; a package further down in a repository takes `#subdirectory=DIR`',
  });
}

/** Runs `work` on a throwaway copy of the package at one revision. */
export function withExport<T>(
  source: VcsSource,
  context: Context,
  work: (folder: string, revision: string) => Promise<T>,
): Promise<T> {
  refuseOffline(source, context);
  context.reporter.progress(`Fetching ${source.url}`);
  return withScratchFolder(async (scratch) => {
    const root = join(scratch, 'source');
    const revision = await exportRevision(source, root, context.signal);
    return work(folderIn(root, source), revision);
  });
}

/** The tarball that `npm pack` would make of a folder. No script runs. */
export function packFolder(folder: string, context: Context): Promise<Buffer> {
  const require = createRequire(import.meta.url);
  const pacote = require('pacote') as { tarball(spec: object, options: object): Promise<Buffer> };
  // A parsed spec, since a `#` or `%` in the path would not survive as text.
  const spec = { type: 'directory', fetchSpec: folder, raw: folder, rawSpec: folder, saveSpec: `file:${folder}` };
  const Result = (require('npm-package-arg') as { Result: { prototype: object } }).Result;
  const options = {
    Arborist: require('@npmcli/arborist') as unknown,
    ignoreScripts: true,
    cache: join(context.cacheDir, 'freeze-pacote-1'),
  };
  return pacote.tarball(Object.assign(Object.create(Result.prototype) as object, spec), options);
}
