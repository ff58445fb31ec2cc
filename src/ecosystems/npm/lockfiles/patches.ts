// Completes the patches of a lockfile's packages from the files beside it.
import { posix } from 'node:path';
import { groupBy, mapLimited } from '../../../collections.js';
import type { LockfileText } from '../../../model/ecosystem.js';
import { unlessExpected } from '../../../model/errors.js';
import type { Patch } from '../../../model/patch.js';
import type { Reporter } from '../../../model/reporter.js';
import { placeKey, samePlace } from '../../../model/source.js';
import { patchFileOf } from '../../../template/patch.js';
import { posixRelative } from '../../../text/paths.js';
import type { PatchPackageFile } from '../manifest/settings/index.js';
import { parsePatchPackageFile, patchPackageFolder } from '../manifest/settings/patch-package.js';
import type { GraphNode } from '../tree/graph.js';
import { childFolder } from './hoisted.js';
import { type LockfileGraph, manifestBeside } from './lockfile.js';
import { patchAt } from './nodes.js';

/** Adds patch-package's patches, of which no lockfile knows, and gives every patch the hash that its file has. */
export async function addPatches(graph: LockfileGraph, lockfile: LockfileText, reporter: Reporter): Promise<void> {
  await addPatchPackageFiles(graph, lockfile, reporter);
  const read = new Map<string, Promise<Uint8Array | undefined>>();
  const withHash = async (patch: Patch): Promise<Patch> => {
    const path = posixRelative(lockfile.dir, placeKey(patch.source));
    read.set(path, read.get(path) ?? lockfile.readSibling(path));
    const bytes = await read.get(path);
    return bytes ? { ...patch, sha256: patchFileOf(patch, bytes).sha256, read: async () => bytes } : patch;
  };
  const patched = graph.nodes.filter(({ patches }) => patches);
  await mapLimited(patched, 8, async (node) => (node.patches = await Promise.all(node.patches?.map(withHash) ?? [])));
}

async function addPatchPackageFiles(graph: LockfileGraph, lockfile: LockfileText, reporter: Reporter): Promise<void> {
  const manifest = await manifestBeside({ context: { readFile: lockfile.readSibling } }).catch(unlessExpected);
  const named = patchPackageFolder(manifest ?? {});
  const folder = named ?? 'patches';
  const names = (await lockfile.listSiblings(folder)).sort();
  const files = names.flatMap((name) => parsePatchPackageFile(posix.join(folder, name)) ?? []);
  const targetOf = files.length > 0 ? targetFinder(graph) : () => [];
  for (const file of files) {
    const patch = patchAt(lockfile.dir, file.path);
    // Where the project does not say that it runs patch-package, only a file for the very version can be meant.
    const targets = targetOf(file).filter(({ version }) => named !== undefined || version === file.version);
    if (targets.length === 0 && named !== undefined)
      reporter.warn(`${file.path} is for a package that ${lockfile.name} does not have in that folder`);
    for (const node of targets)
      if (!node.patches?.some(({ source }) => samePlace(source, patch.source)))
        node.patches = [...(node.patches ?? []), patch];
  }
}

/** patch-package patches a folder, whatever version is in it. A format without folders must go by the file's version. */
function targetFinder(graph: LockfileGraph): (file: PatchPackageFile) => GraphNode[] {
  const edges = groupBy(
    [graph, ...graph.nodes].flatMap((node) => node.edges),
    ({ name }) => name,
  );
  return ({ names, version }) => {
    if (graph.folders) return [graph.folders.get(names.reduce(childFolder, ''))].filter(isCopy);
    const name = names.at(-1) as string;
    const loaded = [...new Set(edges.get(name)?.map(({ to }) => to))].filter(isCopy);
    const exact = loaded.filter((node) => node.version === version);
    const direct = names.length === 1 ? graph.edges.find((edge) => edge.name === name)?.to : undefined;
    return isCopy(direct) ? [direct] : exact.length > 0 || loaded.length > 1 ? exact : loaded;
  };
}

function isCopy(node: GraphNode | null | undefined): node is GraphNode {
  return node?.editable === false;
}
