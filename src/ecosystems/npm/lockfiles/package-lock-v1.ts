// Converts version 1 of npm's lockfile, so that one reader serves every version.
import { stringOf } from '../../../parser/values.js';
import type { Manifest } from '../manifest/manifest.js';
import { parseAlias, TARBALL_ENDING } from '../syntax/spec.js';
import { childFolder } from './hoisted.js';
import { damaged, type Lockfile, manifestBeside, optionalTableOf, tableOf } from './lockfile.js';

/** No file system takes a longer path, and the paths of an endless nest would fill the memory. */
const LONGEST_FOLDER = 32_767;

/** Version 1's nested `dependencies`, as the table by folder that later versions have. */
export async function flattenVersion1(lockfile: Lockfile, dependencies: unknown): Promise<Map<string, Manifest>> {
  const entries = new Map<string, Manifest>();
  const pending = [{ owner: '', dependencies }];
  for (const { owner, dependencies } of pending) {
    if (owner.length > LONGEST_FOLDER) throw damaged(lockfile, 'the lockfile nests packages too deeply');
    for (const [name, value] of Object.entries(optionalTableOf(lockfile, dependencies, 'dependencies'))) {
      const old = tableOf(lockfile, value, name);
      const folder = childFolder(owner, name);
      const target = linkTargetOf(old);
      if (target === undefined) {
        entries.set(folder, modernEntry(old));
      } else {
        entries.set(folder, { link: true, resolved: target });
        if (target !== '' && !entries.has(target)) {
          entries.set(target, (await manifestBeside(lockfile, target)) ?? { name, dependencies: old.requires });
        }
      }
      pending.push({ owner: target ?? folder, dependencies: old.dependencies });
    }
  }
  return entries;
}

function linkTargetOf(old: Manifest): string | undefined {
  const version = stringOf(old.version);
  if (!version?.startsWith('file:') || TARBALL_ENDING.test(version)) return undefined;
  return version.slice('file:'.length).replaceAll('\\', '/').replace(/^\.$/, '');
}

/** In version 1, `version` also holds aliases and fixed sources. */
function modernEntry(old: Manifest): Manifest {
  const written = stringOf(old.version) ?? '';
  const alias = parseAlias(written);
  const isAddress = !alias && written.includes(':');
  return {
    name: alias?.name,
    version: isAddress ? undefined : (alias?.range ?? written),
    resolved: isAddress ? written : old.resolved,
    requested: isAddress,
    integrity: old.integrity,
    inBundle: old.bundled,
    dev: old.dev,
    optional: old.optional,
    dependencies: old.requires,
  };
}
