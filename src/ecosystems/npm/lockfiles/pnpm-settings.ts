// What pnpm's lockfile records of the project's settings: patches, overrides, and checksums of extensions and hooks.
import type { Patch } from '../../../model/patch.js';
import { isRecord, recordOf, stringOf } from '../../../parser/values.js';
import type { Manifest } from '../manifest/manifest.js';
import {
  extensionsFor,
  type PackageExtension,
  patchesFor,
  type ProjectSettings,
  projectSettings,
} from '../manifest/settings/index.js';
import { selects } from '../manifest/settings/match.js';
import { parseParentSelector, parseSelector } from '../manifest/settings/tables.js';
import type { GraphNode } from '../tree/graph.js';
import { declaredEdges } from '../tree/node.js';
import { type Lockfile, settingsBeside } from './lockfile.js';
import { patchAt } from './nodes.js';

/** The project's settings are read only if the lockfile refers to them, since most diffs can do without. */
export async function pnpmSettingsFor(lockfile: Lockfile, document: Manifest): Promise<ProjectSettings> {
  const refersToSettings =
    document.packageExtensionsChecksum !== undefined ||
    Object.values(recordOf(document.patchedDependencies)).some((entry) => !isRecord(entry));
  return refersToSettings ? settingsBeside(lockfile, 'pnpm') : projectSettings(new Map(), 'pnpm');
}

/** A package from one of `namedRegistries` has a key such as `host@work:1.0.0`. */
export const NAMED_REGISTRY = /(?<=.@)(?!runtime:|file:)([A-Za-z][\w.-]*):(?=\d+\.\d+\.\d+[\w.+-]*$)/;

/** From version 11 on, the lockfile has only a patch's hash, and its path is in the settings. */
export function patchOfPackage(
  { name, version }: GraphNode,
  hash: string | undefined,
  { document, settings, dir }: { document: Manifest; settings: ProjectSettings; dir: string },
): Patch {
  const entry = Object.entries(recordOf(document.patchedDependencies)).find(
    ([selector, value]) =>
      selects(parseSelector(selector), { name, version }) && [undefined, recordOf(value).hash ?? value].includes(hash),
  )?.[1];
  const path =
    stringOf(recordOf(entry).path) ??
    patchesFor(settings, name, version)[0]?.path ??
    `patches/${name.replace('/', '__')}@${version}.patch`;
  return { ...patchAt(dir, path, hash), sha256: hash && /^[0-9a-f]{64}$/.test(hash) ? hash : null };
}

/** The lockfile has each package's dependencies as the settings left them, and no range. This marks where that matters. */
export function markChangedDependencies(nodes: GraphNode[], document: Manifest, settings: ProjectSettings): void {
  const overrides = Object.entries(recordOf(document.overrides)).map(([key, spec]) => ({
    ...parseParentSelector(key),
    spec,
  }));
  const overridden = new Set(overrides.map(({ name }) => name));
  const removals = overrides.filter(({ spec }) => spec === '-');
  const concernsAll =
    document.pnpmfileChecksum !== undefined ||
    document.ignoredOptionalDependencies !== undefined ||
    (document.packageExtensionsChecksum !== undefined && settings.packageExtensions.length === 0);
  for (const node of nodes) {
    const removed = removals.filter(({ parent }) => !parent || selects(parent, node)).map(({ name }) => name);
    if (node.editable) {
      const lost = removed.length > 0 ? declaredEdges(node).filter(({ name }) => removed.includes(name)) : [];
      if (lost.length > 0) node.without = lost.map(({ name }) => name);
      continue;
    }
    for (const edge of node.edges) if (overridden.has(edge.name)) edge.isOverridden = true;
    const extensions = extensionsFor(settings, node.name, node.version).filter((extension) => showsIn(node, extension));
    const isNamed = node.edges.some(({ isOverridden }) => isOverridden) || extensions.some(({ place }) => place);
    if (concernsAll || removed.length > 0 || isNamed) node.changedBy = 'settings';
    else if (extensions.length > 0) node.changedBy = 'built-in extensions';
  }
}

/** An optional peer that an extension adds changes no line, unless the manifest requires it and nothing provides it. */
function showsIn({ edges }: GraphNode, extension: PackageExtension): boolean {
  const { dependencies, optionalDependencies, peerDependencies, peerDependenciesMeta } = extension;
  const added = { ...dependencies, ...optionalDependencies, ...peerDependencies };
  return edges.some(({ name, kind, spec, to }) =>
    kind === 'optionalPeer'
      ? !to && Object.hasOwn(peerDependenciesMeta, name) && (spec !== '*' || extension.place !== undefined)
      : Object.hasOwn(added, name),
  );
}
