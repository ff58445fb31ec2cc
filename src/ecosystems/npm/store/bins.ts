import { join, posix } from 'node:path';
import { FreezeError } from '../../../model/errors.js';
import { isContainedPath } from '../../../model/paths.js';
import { intactManifest, isRecord, type Manifest, stringOf } from '../manifest.js';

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

/** The commands of a package's bundled dependencies, which its scripts may call: each link's path, and its file's. */
export function bundledBins(dir: string, files: readonly string[]): Record<string, string> {
  const links: Record<string, string> = {};
  for (const file of files) {
    if (!file.startsWith('node_modules/')) continue;
    const [, home, modules] = /^(((?:.*\/)?node_modules)\/(?:@[^/]+\/)?[^/]+)\/package\.json$/.exec(file) ?? [];
    const manifest = home && intactManifest(join(dir, home));
    for (const [command, target] of Object.entries(manifest ? binsOf(manifest, () => []) : {})) {
      const link = `${modules}/.bin/${command}`;
      if (files.includes(`${home}/${target}`) && !files.includes(link)) links[link] ??= `${home}/${target}`;
    }
  }
  return links;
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
