// A patch may edit `package.json`, but no package manager resolves dependencies anew. A package's name, version and
// dependencies therefore stay those that were published, and this file recovers them from a patched folder.
import { without } from '../../../collections.js';
import type { Context } from '../../../model/context.js';
import { unlessExpected } from '../../../model/errors.js';
import { hashOf } from '../../../model/hashes.js';
import type { Patch } from '../../../model/patch.js';
import { stringOf } from '../../../parser/values.js';
import { readPatch } from '../../../template/patch.js';
import { edgesOf, type Manifest, parseManifest, versionOf } from '../manifest/manifest.js';
import { essentialsOf } from '../store/unpack.js';
import type { Node, PublishedManifest } from '../tree/node.js';
import type { DiskNode } from './scan.js';

/** What the record keeps of a manifest that patches have changed; undefined if they left its essential fields alone. */
export function publishedManifestOf(published: Manifest, patched: Manifest): PublishedManifest | undefined {
  const patchedHash = hashOfEssentials(patched);
  return patchedHash === hashOfEssentials(published) ? undefined : { fields: essentialsOf(published), patchedHash };
}

/** A manifest on disk with its published fields, if it is still the one that the patches made. */
export function asPublished(manifest: Manifest, published: Node['published']): Manifest {
  if (!published || published.patchedHash !== hashOfEssentials(manifest)) return manifest;
  const others = without(Object.keys(manifest), Object.keys(essentialsOf(manifest)));
  return { ...Object.fromEntries(others.map((field) => [field, manifest[field]])), ...published.fields };
}

/** Finds the published fields where another installer has applied the patches, by undoing those in memory. */
export async function publishedBefore(
  patches: readonly Patch[],
  node: DiskNode,
  context: Context,
): Promise<Node['published']> {
  const files = await Promise.all(patches.map((patch) => readPatch(patch, context))).catch(unlessExpected);
  if (!files?.some(({ text }) => text.includes('package.json'))) return undefined;
  const { undoPatches } = await import('../patch/applied.js');
  const original = undoPatches(files, node.folder, node.packageName)?.get('package.json');
  try {
    return original
      ? publishedManifestOf(parseManifest(original.bytes.toString(), 'package.json'), node.manifest)
      : undefined;
  } catch (error) {
    return unlessExpected(error);
  }
}

/** Gives a node its published name, version and edges. */
export function restorePublished(node: DiskNode, published: PublishedManifest): void {
  const manifest = asPublished(node.manifest, published);
  if (manifest === node.manifest) return;
  const packageName = (manifest.name !== node.manifest.name && stringOf(manifest.name)) || node.packageName;
  Object.assign(node, { manifest, published, packageName, version: versionOf(manifest), edges: edgesOf(manifest) });
}

/** A dependency that a patch adds is loaded only if it happens to be there, as an optional peer is. */
export function addPatchedEdges(node: DiskNode, patched: Manifest): void {
  const added = edgesOf(patched).filter(({ name }) => node.edges.every((edge) => edge.name !== name));
  for (const { name } of added) node.edges.push({ name, spec: '*', kind: 'optionalPeer', to: null });
}

/** npm reads the patched manifest on its next run, and then prunes a dependency that the patch has dropped. */
export function dropPrunedEdges(node: DiskNode, patched: Manifest): void {
  const kept = new Set(edgesOf(patched).map(({ name }) => name));
  const pruned = node.edges.filter(
    ({ name, kind, to }) => !to && !kept.has(name) && (kind === 'prod' || kind === 'peer'),
  );
  if (pruned.length === 0) return;
  node.without = [...(node.without ?? []), ...pruned.map(({ name }) => name)];
  node.edges = without(node.edges, pruned);
}

function hashOfEssentials(manifest: Manifest): string {
  return hashOf(Buffer.from(JSON.stringify(essentialsOf(manifest))), 'sha256');
}
