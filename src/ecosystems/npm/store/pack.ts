// Makes tarballs of folders and commits, through pacote.
import { createRequire } from 'node:module';
import { join } from 'node:path';
import type { Address } from '../../../model/address.js';
import type { Context } from '../../../model/context.js';
import { FreezeError } from '../../../model/errors.js';
import { recordOf } from '../../../parser/values.js';
import { INSTALL_SCRIPTS, type Manifest, readManifest } from '../manifest/manifest.js';
import { arboristClass } from './arborist-class.js';

/** pacote prepares a repository that has any of these scripts, or has workspaces. */
const PREPARED_FOR = [...INSTALL_SCRIPTS, 'build', 'prepack', 'prepare'];
/** The scripts that pacote's `npm install` then runs in it, with `prepack`, which Yarn Berry and pnpm run too. */
const BUILD_SCRIPTS = [...INSTALL_SCRIPTS, 'prepublish', 'prepack', 'preprepare', 'prepare', 'postprepare'];

/** The scripts that build a package from a repository, in order. */
export function buildScriptsOf(manifest: Manifest): string[] {
  const scripts = recordOf(manifest.scripts);
  const isPrepared = manifest.workspaces || PREPARED_FOR.some((name) => scripts[name]);
  // pacote runs `prepare` once more as it packs, which matters only if another script has come in between.
  const events = scripts.postprepare ? [...BUILD_SCRIPTS, 'prepare'] : BUILD_SCRIPTS;
  return isPrepared ? events.filter((name) => scripts[name]) : [];
}

export function manifestIn(folder: string, label: string | Address): Manifest {
  const manifest = readManifest(folder);
  if (manifest) return manifest;
  throw new FreezeError('install', `${label} has no package.json`, {
    hint: 'check the path; a package further down in a repository takes `#subdirectory=DIR`',
  });
}

/**
 * The tarball that `npm pack` would make of a folder. No script runs. npm's `global-ignore-file` is not passed on, since
 * a package must have the same files on every machine.
 */
export function packFolder(folder: string, context: Context): Promise<Buffer> {
  const pacote = createRequire(import.meta.url)('pacote') as {
    tarball(spec: string, options: object): Promise<Buffer>;
  };
  const [Arborist, cache] = [arboristClass(), join(context.cacheDir, 'freeze-pacote-1')];
  // The path is not part of the spec, where a `#` or `%` in it would not survive.
  return pacote.tarball('file:.', { where: folder, Arborist, cache, ignoreScripts: true });
}
