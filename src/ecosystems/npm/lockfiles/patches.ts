// Completes the patches of a lockfile's packages from the files beside it.
import { posix } from 'node:path';
import { mapLimited } from '../../../collections.js';
import type { LockfileText } from '../../../model/ecosystem.js';
import { unlessExpected } from '../../../model/errors.js';
import { hashOf, hexOf } from '../../../model/hashes.js';
import type { Patch } from '../../../model/patch.js';
import type { Reporter } from '../../../model/reporter.js';
import { placeKey, samePlace } from '../../../model/source.js';
import { patchFileOf } from '../../../template/patch.js';
import { posixRelative } from '../../../text/paths.js';
import type { PatchPackageFile } from '../manifest/settings/index.js';
import { parsePatchPackageFile, patchPackageFolder, USUAL_PATCH_FOLDER } from '../manifest/settings/patch-package.js';
import type { GraphEdge, GraphNode } from '../tree/graph.js';
import { childFolder } from './hoisted.js';
import { type LockfileGraph, manifestBeside } from './lockfile.js';
import { patchAt } from './nodes.js';

/** Adds patch-package's patches, of which no lockfile knows, and gives every patch the hash that its file has. */
export async function addPatches(graph: LockfileGraph, lockfile: LockfileText, reporter: Reporter): Promise<void> {
  const mayRunIt = ({ hasScripts, edges }: GraphNode): boolean =>
    hasScripts || edges.some(({ name }) => name === 'patch-package');
  for (const workspace of [undefined, ...graph.workspaces.filter(mayRunIt)])
    await addPatchPackageFiles({ graph, workspace, lockfile }, reporter);
  const read = new Map<string, Promise<Uint8Array | undefined>>();
  const edited = new Set<string>();
  const withHash = async (patch: Patch): Promise<Patch> => {
    const path = posixRelative(lockfile.dir, placeKey(patch.source));
    read.set(path, read.get(path) ?? lockfile.readSibling(path));
    const bytes = await read.get(path);
    if (!bytes) return patch;
    const { sha256, text } = patchFileOf(patch, bytes);
    if (!isAsLocked(patch, [Buffer.from(bytes), text])) edited.add(path);
    return { ...patch, sha256, read: async () => bytes };
  };
  const patched = graph.nodes.filter(({ patches }) => patches);
  await mapLimited(patched, 8, async (node) => (node.patches = await Promise.all(node.patches?.map(withHash) ?? [])));
  for (const path of [...edited].sort()) {
    reporter.warn(`${path} has changed since ${lockfile.name} was written, and counts as it is now`, {
      hint: "install with the project's package manager, which brings the lockfile up to date",
    });
  }
}

/** npm records a patch's sha512, and pnpm from version 10 on the sha256 of its text with LF line ends. */
function isAsLocked({ sha256, checksum = '' }: Patch, readings: Buffer[]): boolean {
  if (checksum.startsWith('sha512-')) return readings.some((bytes) => hashOf(bytes) === checksum);
  const withLf = (bytes: Buffer): Buffer => Buffer.from(bytes.toString().replaceAll('\r\n', '\n'));
  return sha256 === null || readings.some((bytes) => hexOf(hashOf(withLf(bytes), 'sha256')) === sha256);
}

/** The project or workspace in which patch-package runs. */
interface Member {
  graph: LockfileGraph;
  workspace: GraphNode | undefined;
  lockfile: LockfileText;
}

async function addPatchPackageFiles(member: Member, reporter: Reporter): Promise<void> {
  const { workspace, lockfile } = member;
  const start = workspace?.folder ? posixRelative(lockfile.dir, workspace.folder) : '';
  const manifest = await manifestBeside({ context: { readFile: lockfile.readSibling } }, start || '.').catch(
    unlessExpected,
  );
  const named = patchPackageFolder(manifest ?? {});
  if (workspace && named === undefined) return;
  const folder = posix.join(start, named ?? USUAL_PATCH_FOLDER);
  const names = (await lockfile.listSiblings(folder)).sort();
  for (const file of names.flatMap((name) => parsePatchPackageFile(posix.join(folder, name)) ?? [])) {
    const patch = patchAt(lockfile.dir, file.path);
    // Where the project does not say that it runs patch-package, only a file for the very version can be meant.
    const targets = targetsOfFile(file, start, member).filter(
      ({ version }) => named !== undefined || version === file.version,
    );
    if (targets.length === 0 && named !== undefined)
      reporter.warn(`${file.path} is for a package that ${lockfile.name} does not have in that folder`);
    for (const node of targets)
      if (!node.patches?.some(({ source }) => samePlace(source, patch.source)))
        node.patches = [...(node.patches ?? []), patch];
  }
}

/** patch-package patches a folder, whatever version is in it. A format without folders must go by the file's version. */
function targetsOfFile({ names, version }: PatchPackageFile, start: string, { graph, workspace }: Member): GraphNode[] {
  if (graph.folders) return [graph.folders.get(names.reduce(childFolder, start))].filter(isCopy);
  const loadedBy = ({ edges }: { edges: GraphEdge[] }): GraphNode[] =>
    edges.flatMap(({ name, to }) => (name === names.at(-1) && isCopy(to) ? to : []));
  const direct = names.length === 1 ? loadedBy(workspace ?? graph) : [];
  if (direct.length > 0) return direct;
  const loaded = [...new Set([graph, ...graph.nodes].flatMap(loadedBy))];
  return loaded.length > 1 ? loaded.filter((node) => node.version === version) : loaded;
}

function isCopy(node: GraphNode | null | undefined): node is GraphNode {
  return node?.editable === false;
}
