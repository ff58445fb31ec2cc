// The `packages` of a project's own package-lock.json for a set. A package that has not moved keeps its entry.
import { mapLimited } from '../../../collections.js';
import type { Context } from '../../../model/context.js';
import type { SetOption } from '../../../model/requirement.js';
import type { PinSet } from '../../../model/pin.js';
import { samePlace } from '../../../model/source.js';
import { recordOf, stringOf } from '../../../parser/values.js';
import { posixRelative } from '../../../text/paths.js';
import { splitFolder } from '../lockfiles/hoisted.js';
import { bundledNames, declaresInstallScripts, intactManifest, type Manifest } from '../manifest/manifest.js';
import { listModules } from '../manifest/modules.js';
import { noSuchVersion } from '../registry/registry.js';
import { binsOf } from '../store/bins.js';
import { Fetcher } from '../store/fetcher.js';
import { gitSpec, sourceOfSpec } from '../syntax/spec.js';
import type { Node } from '../tree/node.js';
import { treeOf } from '../tree/tree.js';

/** By folder. */
export type Entries = Record<string, Manifest>;
type Entry = [folder: string, entry: Manifest];

export async function packageLockEntries(
  { pins }: PinSet,
  { dir, old, options }: { dir: string; old: Entries; options: readonly SetOption[] },
  context: Context,
): Promise<Entries> {
  const fetcher = new Fetcher(context, options);
  const tree = treeOf(dir, pins);
  const all = Object.entries(old).filter(([folder]) => folder !== '');
  const byName = Map.groupBy(all, ([folder]) => splitFolder(folder)?.[1]);
  const bundled = all.filter(([, { inBundle }]) => inBundle);
  const entriesOf = async (node: Node): Promise<Entry[]> => {
    const folder = posixRelative(dir, tree.pathOf(node));
    const candidates = byName.get(node.name)?.filter(([, entry]) => isEntryOf(node, entry, dir)) ?? [];
    const [was, entry] =
      candidates.find(([one]) => one === folder) ?? candidates.find(([, one]) => !one.inBundle) ?? [];
    if (was === undefined || !entry) return newEntries(node, folder, { dir, fetcher });
    const inside = bundledNames(entry).length > 0 ? bundled.filter(([one]) => one.startsWith(`${was}/`)) : [];
    return [[folder, entry], ...inside.map(([one, own]): Entry => [folder + one.slice(was.length), own])];
  };
  const copies = await mapLimited(
    tree.nodes.filter(({ editable }) => !editable),
    16,
    entriesOf,
  );
  // Links and the folders that they lead to do not move.
  const linked = all.filter(([folder, { link }]) => link || !splitFolder(folder) || folder.startsWith('../'));
  return Object.fromEntries([...linked, ...copies.flat()]);
}

function isEntryOf({ name, packageName, version, source }: Node, entry: Manifest, dir: string): boolean {
  if (entry.link || entry.version !== version || (entry.name ?? name) !== packageName) return false;
  if (source.kind === 'registry') return true;
  const recorded = sourceOfSpec(stringOf(entry.resolved) ?? '', dir);
  if (!recorded || !samePlace(recorded, source)) return false;
  return source.kind !== 'vcs' || (recorded.kind === 'vcs' && recorded.revision === source.revision);
}

/** An entry holds the whole manifest, of which npm keeps the fields that its lockfile has. */
async function newEntries(
  node: Node,
  folder: string,
  { dir, fetcher }: { dir: string; fetcher: Fetcher },
): Promise<Entry[]> {
  const { source, packageName, version } = node;
  const isPublished =
    source.kind === 'registry' && !(await fetcher.findLinks?.versionsOf(packageName, version as string))?.length;
  const manifest = isPublished
    ? await fetcher.registry.manifest(packageName, version as string)
    : (await fetcher.contentOf(node)).manifest;
  if (!manifest) throw noSuchVersion(node);
  const resolved =
    source.kind === 'registry'
      ? (stringOf(recordOf(manifest.dist).tarball) ?? undefined)
      : source.kind === 'vcs'
        ? gitSpec(source)
        : source.kind === 'url'
          ? source.url.storable
          : `file:${posixRelative(dir, source.path)}`;
  const own: Entry = [
    folder,
    { ...entryOfManifest(manifest), resolved, integrity: node.hashes.join(' ') || undefined },
  ];
  if (bundledNames(manifest).length === 0) return [own];
  return [own, ...bundledEntries((await fetcher.contentOf(node)).dir, folder)];
}

function bundledEntries(unpacked: string, folder: string): Entry[] {
  return listModules(unpacked).flatMap(({ name, path }): Entry[] => {
    const inner = `${folder}/node_modules/${name}`;
    const manifest = intactManifest(path);
    return manifest ? [[inner, { ...entryOfManifest(manifest), inBundle: true }], ...bundledEntries(path, inner)] : [];
  });
}

function entryOfManifest(manifest: Manifest): Manifest {
  const optional = recordOf(manifest.optionalDependencies);
  // A registry lists each optional dependency as a plain one too.
  const required = Object.entries(recordOf(manifest.dependencies)).filter(([name]) => !Object.hasOwn(optional, name));
  const bundled = bundledNames(manifest);
  return {
    ...manifest,
    // These mean something else in an entry than a publisher could mean by them.
    ...{ link: undefined, resolved: undefined, integrity: undefined, inBundle: undefined, devDependencies: undefined },
    dependencies: Object.fromEntries(required),
    // npm respells `bin` when it installs a package, but not when it only writes the lockfile.
    bin: binsOf(manifest, () => []),
    bundleDependencies: bundled.length > 0 ? bundled : undefined,
    hasInstallScript: declaresInstallScripts(manifest) || undefined,
    hasShrinkwrap: manifest._hasShrinkwrap === true || undefined,
  };
}
