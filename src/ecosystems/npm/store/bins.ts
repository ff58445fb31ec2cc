import { createRequire } from 'node:module';
import { posix } from 'node:path';
import { recordOf, stringOf, stringsOf } from '../../../parser/values.js';
import { isContainedPath } from '../../../text/paths.js';
import type { Manifest } from '../manifest/manifest.js';

type Bins = Record<string, string>;

/**
 * A package's commands and their files. As in npm, a path that climbs stops at the package's folder, so `../cli.js` is
 * `cli.js`. `listFiles` gives the files in one of the package's folders.
 */
export function binsOf(manifest: Manifest, listFiles: (folder: string) => string[]): Bins {
  const declared = manifest.bin || filesOfBinFolder(manifest, listFiles);
  const bin = Array.isArray(declared) ? stringsOf(declared) : declared;
  if (Array.isArray(bin) && bin.length === 0) return {};
  const normalize = createRequire(import.meta.url)('npm-normalize-package-bin') as (fields: Manifest) => { bin?: Bins };
  const bins = Object.entries(normalize({ name: stringOf(manifest.name), bin }).bin ?? {});
  // npm's rules let a drive letter or a control character through, and no link can be made of those.
  return Object.fromEntries(bins.filter((paths) => paths.every(isContainedPath)));
}

function filesOfBinFolder({ directories }: Manifest, listFiles: (folder: string) => string[]): string[] {
  const written = stringOf(recordOf(directories).bin) ?? '';
  const folder = posix.join('/', written.replaceAll('\\', '/'), '.').slice(1);
  if (folder === '' || !isContainedPath(folder)) return [];
  return listFiles(folder).filter((file) => !file.slice(folder.length).includes('/.'));
}
