// A lockfile says little of the folders that it links or copies, so their manifests are read beside it.
import { existsSync } from 'node:fs';
import { mapLimited } from '../../../collections.js';
import { unlessExpected } from '../../../model/errors.js';
import { stringOf } from '../../../parser/values.js';
import { isWithin, posixRelative } from '../../../text/paths.js';
import { versionOf } from '../manifest/manifest.js';
import { TARBALL_ENDING } from '../syntax/spec.js';
import { noteDifferences } from '../tree/differences.js';
import type { GraphNode, PackageGraph } from '../tree/graph.js';
import { declaredEdges } from '../tree/node.js';
import { type Lockfile, manifestBeside } from './lockfile.js';

export async function readLocalPackages(graph: PackageGraph, lockfile: Lockfile): Promise<void> {
  const workspaces = new Set(graph.workspaces);
  const isUnread = (node: GraphNode): boolean =>
    node.editable ? !workspaces.has(node) && !stringOf(node.manifest?.name) : node.changedBy !== undefined;
  const unread = graph.nodes.flatMap((node) =>
    node.source.kind === 'path' && isUnread(node) && !TARBALL_ENDING.test(node.source.path)
      ? { node, path: node.source.path }
      : [],
  );
  // Without the project's own manifest, the absence of another says nothing.
  if (unread.length === 0 || !(await manifestBeside(lockfile))) return;
  const { dir } = lockfile.context;
  await mapLimited(unread, 8, async ({ node, path }) => {
    const manifest = await manifestBeside(lockfile, posixRelative(dir, path) || '.').catch(unlessExpected);
    if (!node.editable) return manifest && noteDifferences(node, declaredEdges({ manifest, editable: false }));
    if (!manifest) return void (node.lacksManifest = isWithin(dir, path) || existsSync(path));
    node.packageName = stringOf(manifest.name) ?? node.packageName;
    node.version = versionOf(manifest);
  });
}
