import { readFileSync } from 'node:fs';
import { sep } from 'node:path';
import cleanVersion from 'semver/functions/clean.js';
import { codeOf, FreezeError, isMissingFile } from '../../../model/errors.js';
import type { EdgeKind } from '../../../model/pin.js';
import { decodeText } from '../../../parser/encoding.js';
import { parseJson } from '../../../parser/json.js';
import type { GraphEdge, PlatformRule } from '../tree/graph.js';

/** A `package.json`, or a lockfile entry of its shape. Published ones hold anything, so every field is unchecked. */
export type Manifest = Record<string, unknown>;

/** Undefined where the folder has no `package.json`. */
export function readManifest(folder: string): Manifest | undefined {
  // `join` is slow, and this runs once for every package.
  const file = `${folder.endsWith(sep) ? folder : folder + sep}package.json`;
  try {
    const text = readFileSync(file, 'utf8');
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
    if (error instanceof FreezeError) return undefined;
    throw error;
  }
}

export function parseManifest(text: string, file: string): Manifest {
  const manifest = parseJson(text, file);
  if (isRecord(manifest)) return manifest;
  throw new FreezeError('syntax', 'a package.json must hold a JSON object', { place: { file } });
}

export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

export function stringOf(value: unknown): string | null {
  return typeof value === 'string' && value !== '' ? value : null;
}

/** The version as a registry spells it: `v1.0.0+build` is `1.0.0`. */
export function versionOf(manifest: Manifest): string | null {
  const version = stringOf(manifest.version);
  if (version === null || /^(?:0|[1-9]\d*)\.(?:0|[1-9]\d*)\.(?:0|[1-9]\d*)$/.test(version)) return version;
  return cleanVersion(version, { loose: true });
}

/** Unresolved edges, one a name. Where fields overlap, the later in npm's order wins. */
export function edgesOf(manifest: Manifest, options: { dev?: boolean } = {}): GraphEdge[] {
  const edges = new Map<string, GraphEdge>();
  const add = (field: unknown, kindOf: (name: string) => EdgeKind | undefined): void => {
    if (!isRecord(field)) return;
    for (const [name, spec] of Object.entries(field)) {
      const kind = kindOf(name);
      if (kind && typeof spec === 'string') edges.set(name, { name, spec, kind, to: null });
    }
  };
  const peerFlags = isRecord(manifest.peerDependenciesMeta) ? manifest.peerDependenciesMeta : {};
  add(manifest.peerDependencies, (name) => ((peerFlags[name] as Manifest | null)?.optional ? 'optionalPeer' : 'peer'));
  add(manifest.dependencies, () => 'prod');
  add(manifest.optionalDependencies, () => 'optional');
  // What is also needed at run time must survive `--omit dev`.
  const isRuntime = (name: string): boolean => ['prod', 'optional'].includes(edges.get(name)?.kind ?? '');
  if (options.dev) add(manifest.devDependencies, (name) => (isRuntime(name) ? undefined : 'dev'));
  return [...edges.values()];
}

export function bundledNames(manifest: Manifest): string[] {
  const bundled = manifest.bundleDependencies ?? manifest.bundledDependencies;
  if (bundled === true) return Object.keys(isRecord(manifest.dependencies) ? manifest.dependencies : {});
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
  const scripts = isRecord(manifest.scripts) ? manifest.scripts : {};
  return (
    manifest.hasInstallScript === true || manifest.gypfile === true || INSTALL_SCRIPTS.some((name) => scripts[name])
  );
}

export function stringsOf(value: unknown): string[] {
  if (!Array.isArray(value)) return typeof value === 'string' ? [value] : [];
  return value.filter((item): item is string => typeof item === 'string');
}
