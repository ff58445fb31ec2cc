import { posix } from 'node:path';
import { FreezeError } from '../../../model/errors.js';
import { isContainedPath } from '../../../text/paths.js';
import { isRecord, type Manifest, stringOf } from '../manifest/manifest.js';

/** A package's commands and their files. `listFiles` gives the files in one of its folders. */
export function binsOf(manifest: Manifest, listFiles: (folder: string) => string[]): Record<string, string> {
  const name = stringOf(manifest.name) ?? '';
  const bins: Record<string, string> = Object.create(null) as Record<string, string>;
  for (const [command, file] of declaredBins(manifest, name, listFiles)) {
    if (typeof file !== 'string' || file === '') continue;
    const target = posix.normalize(file.replaceAll('\\', '/').replace(/^\/+/, ''));
    if (!isContainedPath(command) || !isContainedPath(target)) {
      throw new FreezeError('untrusted', `the bin \`${command}\` of ${name} leads outside its folder`, {
        hint: "do not use this version, and tell the package's owner",
      });
    }
    const plain = command.split(/[\\/:]/).at(-1);
    if (plain && plain !== '.') bins[plain] = target;
  }
  return bins;
}

function declaredBins(
  { bin, directories }: Manifest,
  name: string,
  listFiles: (folder: string) => string[],
): [string, unknown][] {
  const named = (file: string): [string, string] => [posix.basename(file), file];
  if (typeof bin === 'string') return [[name, bin]];
  if (Array.isArray(bin)) return bin.map(String).map(named);
  if (isRecord(bin)) return Object.entries(bin);
  const folder = isRecord(directories) && stringOf(directories.bin);
  if (!folder || !isContainedPath(folder)) return [];
  return listFiles(posix.normalize(folder).replace(/\/$/, ''))
    .map(named)
    .filter(([command]) => !command.startsWith('.'));
}
