import { readFileSync } from 'node:fs';
import { sep } from 'node:path';
import cleanVersion from 'semver/functions/clean.js';
import { codeOf, FreezeError, isMissingFile, unlessExpected } from '../../../model/errors.js';
import { hashFromHex } from '../../../model/hashes.js';
import type { Edge, EdgeKind } from '../../../model/pin.js';
import { decodeText } from '../../../parser/encoding.js';
import { parseJson } from '../../../parser/json.js';
import { isRecord, recordOf, stringOf, stringsOf } from '../../../parser/values.js';

/** A `package.json`, or a lockfile entry of its shape. Published ones hold anything, so every field is unchecked. */
export type Manifest = Record<string, unknown>;

/** A manifest's `os`, `cpu` and `libc`. Entries may start with `!`. */
export interface PlatformRule {
  os?: string[];
  cpu?: string[];
  libc?: string[];
}

export const DEPENDENCY_FIELDS = [
  'dependencies',
  'devDependencies',
  'optionalDependencies',
  'peerDependencies',
] as const;

/** Undefined where the folder has no `package.json`. */
export function readManifest(folder: string): Manifest | undefined {
  // This runs once for every package, and both `join` and an encoding that is given as a string are slow.
  const file = `${folder.endsWith(sep) ? folder : folder + sep}package.json`;
  try {
    const text = readFileSync(file, { encoding: 'utf8' });
    return parseManifest(text.includes('\uFFFD') ? decodeText(readFileSync(file), file).text : text, file);
  } catch (error) {
    if (isMissingFile(error) || codeOf(error) === 'ELOOP' || codeOf(error) === 'EISDIR') return undefined;
    throw error;
  }
}

/** Undefined also where the `package.json` is damaged. */
export function intactManifest(folder: string): Manifest | undefined {
  try {
    return readManifest(folder);
  } catch (error) {
    return unlessExpected(error);
  }
}

export function parseManifest(text: string, file: string): Manifest {
  const manifest = parseJson(text, file);
  if (isRecord(manifest)) return manifest;
  throw new FreezeError('syntax', 'a package.json must hold a JSON object', { place: { file } });
}

/** The version as a registry spells it: `v1.0.0+build` is `1.0.0`. */
export function versionOf(manifest: Manifest): string | null {
  const version = stringOf(manifest.version);
  if (version === null || /^(?:0|[1-9]\d*)\.(?:0|[1-9]\d*)\.(?:0|[1-9]\d*)$/.test(version)) return version;
  return cleanVersion(version, { loose: true });
}

/** A manifest's dependencies as unresolved edges, one for each name. Where fields overlap, the later in npm's order wins. */
export function edgesOf(manifest: Manifest, options: { dev?: boolean } = {}): Edge<never>[] {
  const edges = new Map<string, Edge<never>>();
  const add = (field: unknown, kindOf: (name: string) => EdgeKind | undefined): void => {
    if (!isRecord(field)) return;
    for (const [name, spec] of Object.entries(field)) {
      const kind = kindOf(name);
      if (kind && typeof spec === 'string') edges.set(name, { name, spec, kind, to: null });
    }
  };
  const peerFlags = recordOf(manifest.peerDependenciesMeta);
  // pnpm and Yarn take a name that only this table has as an optional peer of any version.
  for (const name in peerFlags)
    if ((peerFlags[name] as Manifest | null)?.optional)
      edges.set(name, { name, spec: '*', kind: 'optionalPeer', to: null });
  add(manifest.peerDependencies, (name) => ((peerFlags[name] as Manifest | null)?.optional ? 'optionalPeer' : 'peer'));
  add(manifest.dependencies, () => 'prod');
  add(manifest.optionalDependencies, () => 'optional');
  // A dev dependency that is also needed at run time must survive `--omit dev`.
  const isRuntime = (name: string): boolean => ['prod', 'optional'].includes(edges.get(name)?.kind ?? '');
  if (options.dev) add(manifest.devDependencies, (name) => (isRuntime(name) ? undefined : 'dev'));
  return [...edges.values()];
}

export function bundledNames(manifest: Manifest): string[] {
  const bundled = manifest.bundleDependencies ?? manifest.bundledDependencies;
  if (bundled === true) return Object.keys(recordOf(manifest.dependencies));
  return isRecord(bundled) ? Object.keys(bundled) : Array.isArray(bundled) ? stringsOf(bundled) : [];
}

export function platformRuleOf(manifest: Manifest): PlatformRule {
  const rule: PlatformRule = {};
  for (const field of ['os', 'cpu', 'libc'] as const) {
    if (manifest[field] === undefined) continue;
    const values = stringsOf(manifest[field]).filter((value) => value !== 'any');
    if (values.length > 0) rule[field] = values;
  }
  return rule;
}

export const INSTALL_SCRIPTS = ['preinstall', 'install', 'postinstall'] as const;

export function declaresInstallScripts(manifest: Manifest): boolean {
  const scripts = recordOf(manifest.scripts);
  return (
    manifest.hasInstallScript === true || manifest.gypfile === true || INSTALL_SCRIPTS.some((name) => scripts[name])
  );
}

/** npm builds a package that has a `binding.gyp` although no script says so. */
export function runsScripts(manifest: Manifest, hasBindingGyp: () => boolean): boolean {
  return declaresInstallScripts(manifest) || (manifest.gypfile !== false && hasBindingGyp());
}

/** The hashes in an `integrity` field, without the options that may follow a `?`. */
export function hashesIn(integrity: unknown): string[] {
  return stringOf(integrity)?.match(/(?<!\S)sha(?:1|256|384|512)-[\w+/-]+=*(?=[\s?]|$)/g) ?? [];
}

/** The hashes that a registry publishes in a version's manifest. */
export function publishedHashes(manifest: Manifest | undefined): string[] {
  const { integrity, shasum } = distOf(manifest);
  const hashes = hashesIn(integrity);
  return hashes.length === 0 && stringOf(shasum) ? [hashFromHex('sha1', shasum as string)] : hashes;
}

export function distOf(manifest: Manifest | undefined): Manifest {
  return recordOf(manifest?.dist);
}
