import { existsSync, statSync } from 'node:fs';
import { basename, join, resolve, sep } from 'node:path';
import { readJsonIfIntact, readTextIfPresent, realPath, shownPath } from '../../../disk/files.js';
import type { Context } from '../../../model/context.js';
import type { Reporter } from '../../../model/reporter.js';
import { DIRECT_URL, type DirectUrl, FROM_INDEX, originOf } from '../project/direct-url.js';
import { eggRequirements, type Metadata, readMetadata } from '../project/metadata.js';
import { keyOfPackage, type Release } from '../project/release.js';
import { isName, keyOf } from '../syntax/names.js';
import { entriesOf } from './site.js';

/** An installed release. */
export interface Distribution extends Release {
  /** The path of its metadata in a site folder, such as a `dist-info` folder. */
  readonly entry: string;
  /** Whether the user asked for the package by name, as its `REQUESTED` file records. */
  readonly requested: boolean;
}

type Reading = Pick<Context, 'reporter' | 'cwd'>;

const ENTRY = /\.(dist-info|egg-info|egg-link|egg)$/i;
/** Parts of the standard library that some Pythons list as packages. */
const STANDARD_LIBRARY = ['python', 'wsgiref', 'argparse'];

/** The distributions by normalized name. An earlier folder hides a later one, as it does for `import`. */
export function readDistributions(folders: readonly string[], context: Reading): Map<string, Distribution> {
  const found = new Map<string, Distribution>();
  for (const folder of folders) {
    for (const [key, distribution] of readFolder(folder, context)) if (!found.has(key)) found.set(key, distribution);
  }
  return found;
}

export function isStandardLibrary(key: string): boolean {
  return STANDARD_LIBRARY.includes(key);
}

function readFolder(folder: string, { reporter, cwd }: Reading): Map<string, Distribution> {
  const found = new Map<string, Distribution>();
  for (const name of entriesOf(folder)) {
    const kind = ENTRY.exec(name)?.[1]?.toLowerCase();
    if (!kind || name.startsWith('.')) continue;
    const entry = folder + sep + name;
    const distribution = name.startsWith('~') ? undefined : readEntry(entry, kind, cwd);
    if (!distribution || !isName(distribution.packageName)) {
      const why = name.startsWith('~') ? 'an interrupted pip left it behind' : 'its metadata cannot be read';
      reporter.warn(`${shownPath(entry)} is skipped: ${why}`, {
        hint: 'delete it, and install the package again if you need it',
      });
      continue;
    }
    const key = keyOfPackage(distribution);
    const duplicate = found.get(key);
    found.set(key, duplicate ? laterOf(duplicate, distribution, reporter) : distribution);
  }
  return found;
}

/** Of two distributions with one name, the later counts, since its files overwrote the other's. */
function laterOf(a: Distribution, b: Distribution, reporter: Reporter): Distribution {
  const [stale, later] = statSync(a.entry).mtimeMs > statSync(b.entry).mtimeMs ? [b, a] : [a, b];
  // Debian ships some packages with both kinds of metadata.
  if (a.version === b.version) return a;
  reporter.warn(
    `${later.packageName} is recorded twice, as ${stale.version} and ${later.version}: the later install, ${later.version}, counts`,
    {
      hint: `if that is right, delete ${shownPath(stale.entry)}`,
    },
  );
  return later;
}

function readEntry(entry: string, kind: string, cwd: string): Distribution | undefined {
  if (kind === 'egg-link') return readEggLink(entry);
  if (kind === 'dist-info') {
    const metadata = readMetadata(`${entry}${sep}METADATA`);
    const file = entry + sep + DIRECT_URL;
    // PEP 610 keeps the variables of the user's line in `direct_url.json`, so the address counts as the user's.
    // conda's packages record the folder that they were built in, which is on no user's machine.
    const direct = existsSync(file) && !isFromConda(entry) ? readJsonIfIntact<DirectUrl>(file) : undefined;
    const origin = originOf(direct, { comesFrom: 'user', cwd });
    return metadata && { ...metadata, ...origin, entry, requested: existsSync(`${entry}${sep}REQUESTED`) };
  }
  const metadata =
    kind === 'egg' ? (readEggInfo(join(entry, 'EGG-INFO')) ?? zippedEgg(basename(entry))) : readEggInfo(entry);
  return metadata && { ...metadata, ...FROM_INDEX, entry, requested: false };
}

export function isFromConda(entry: string): boolean {
  return readTextIfPresent(join(entry, 'INSTALLER'))?.trim() === 'conda';
}

/** distutils wrote a single file in place of the folder. */
function readEggInfo(path: string): Metadata | undefined {
  const metadata = readMetadata(join(path, 'PKG-INFO')) ?? readMetadata(path);
  if (!metadata || metadata.requires.length > 0) return metadata;
  return { ...metadata, requires: eggRequirements(readTextIfPresent(join(path, 'requires.txt')) ?? '') };
}

function zippedEgg(file: string): Metadata | undefined {
  const [packageName, version] = file.slice(0, -'.egg'.length).split('-');
  return packageName && version ? { packageName, version: version.replaceAll('_', '-'), requires: [] } : undefined;
}

/** An egg link, from `setup.py develop`, names the metadata's folder and then the path from there to the project. */
function readEggLink(entry: string): Distribution | undefined {
  const [written = '', toProject = '.'] = (readTextIfPresent(entry) ?? '').split(/\r?\n/).map((line) => line.trim());
  const base = resolve(entry, '..', written);
  const candidates = entriesOf(base).flatMap(
    (name) => (name.endsWith('.egg-info') && readEggInfo(join(base, name))) || [],
  );
  const metadata =
    candidates.find(({ packageName }) => keyOf(entry).endsWith(keyOf(`${sep}${packageName}.egg-link`))) ??
    candidates[0];
  const source = { kind: 'path', path: realPath(resolve(base, toProject)) } as const;
  return metadata && { ...metadata, source, editable: true, hashes: [], entry, requested: true };
}
