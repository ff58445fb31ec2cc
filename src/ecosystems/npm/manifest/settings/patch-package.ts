// patch-package works beside any manager. Its files are named like `parent++@scope+name+1.2.3+001+title.dev.patch`.
import { posix } from 'node:path';
import { recordOf, stringsOf } from '../../../../parser/values.js';
import { edgesOf, type Manifest } from '../manifest.js';
import type { PatchPackageFile } from './settings.js';

const FILE_NAME = /^((?:(?:@[^+]+\+)?[^+]+\+\+)*(?:@[^+]+\+)?[^+]+)\+(\d+\.\d+\.\d+[^+]*?)(?:\+.*?)?(\.dev)?\.patch$/;

/** A project may run patch-package where its manifest does not show it, such as in CI. */
export const USUAL_PATCH_FOLDER = 'patches';

/** The folder that patch-package reads; undefined in a project that neither runs it nor depends on it. */
export function patchPackageFolder(manifest: Manifest): string | undefined {
  const scripts = stringsOf(Object.values(recordOf(manifest.scripts))).filter((text) => text.includes('patch-package'));
  if (scripts.length === 0 && !edgesOf(manifest, { dev: true }).some(({ name }) => name === 'patch-package'))
    return undefined;
  const named = /patch-package[^&|;]*--patch-dir[= ]+["']?([^\s"'&|;]+)/.exec(scripts.join(';'))?.[1];
  return posix.normalize(named ?? USUAL_PATCH_FOLDER).replace(/\/$/, '');
}

/** Undefined for a file of another kind. */
export function parsePatchPackageFile(path: string): PatchPackageFile | undefined {
  const [, names, version = '', dev] = FILE_NAME.exec(posix.basename(path)) ?? [];
  if (names === undefined) return undefined;
  return { names: names.split('++').map((name) => name.replace('+', '/')), version, path, isDevOnly: Boolean(dev) };
}

export function patchPackageFiles(manifest: Manifest, paths: Iterable<string>): PatchPackageFile[] {
  const folder = patchPackageFolder(manifest) ?? USUAL_PATCH_FOLDER;
  const inFolder = [...paths].filter((path) => path.startsWith(`${folder}/`));
  return inFolder.sort().flatMap((path) => parsePatchPackageFile(path) ?? []);
}
