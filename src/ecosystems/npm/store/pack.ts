// Makes tarballs of folders and commits.
import { createRequire } from 'node:module';
import type * as Tar from 'tar';
import type { Address } from '../../../model/address.js';
import { FreezeError } from '../../../model/errors.js';
import { recordOf } from '../../../parser/values.js';
import { INSTALL_SCRIPTS, type Manifest, readManifest } from '../manifest/manifest.js';
import { arboristClass } from './arborist-class.js';

/** The time that npm gives to every file of a tarball, so that the same files give the same bytes. */
export const PACKED_AT = new Date('1985-10-26T08:15:00Z');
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
 * A tarball of the files that npm 11 would pack. No script runs. npm 12 chooses other files for some `files` fields, and a
 * frozen commit must give the same files in every release, so `npm-packlist` stays at version 10.
 */
export async function packFolder(path: string): Promise<Buffer> {
  const require = createRequire(import.meta.url);
  const packlist = require('npm-packlist') as (tree: object, options: object) => Promise<string[]>;
  const { createSync } = require('tar') as typeof Tar;
  const Arborist = arboristClass<{ loadActual(): Promise<object> }>();
  const files = await packlist(await new Arborist({ path }).loadActual(), { path });
  const options = { cwd: path, prefix: 'package/', portable: true, gzip: { level: 9 }, mtime: PACKED_AT };
  return Buffer.concat([...createSync(options, files)]);
}
