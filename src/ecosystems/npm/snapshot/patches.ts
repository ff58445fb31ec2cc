// Finds the patches that the packages on disk have. Only freeze's record is taken at its word: for any other file that
// names a patch, the package's own files must show it.
import { join, posix } from 'node:path';
import { groupBy } from '../../../collections.js';
import { namesIn, realPath } from '../../../disk/files.js';
import type { Context } from '../../../model/context.js';
import { unlessExpected } from '../../../model/errors.js';
import type { Patch } from '../../../model/patch.js';
import { pinLabel } from '../../../model/pin.js';
import type { Requirement } from '../../../model/requirement.js';
import { placeKey } from '../../../model/source.js';
import { patchLabel, readPatch } from '../../../template/patch.js';
import { childFolder } from '../lockfiles/hoisted.js';
import { patchAt } from '../lockfiles/nodes.js';
import type { Manifest } from '../manifest/manifest.js';
import { parsePatchPackageFile, patchPackageFolder } from '../manifest/settings/patch-package.js';
import type { HintSource } from './installer-files.js';
import type { ProjectLockfile } from './project-lockfile.js';
import type { DiskNode } from './scan.js';

interface Project {
  manifest: Manifest | undefined;
  lockfile: ProjectLockfile | undefined;
}

interface Sources {
  dir: string;
  /** What freeze installed, unless a package manager has been at work since. */
  recorded: HintSource | undefined;
  /** The files of other installers, and then a record that they may have outdated. */
  hints: HintSource[];
  requirements: readonly Requirement[];
}

export async function addAppliedPatches(
  graph: Project & { nodes: DiskNode[] },
  sources: Sources,
  context: Context,
): Promise<void> {
  const { dir, recorded, hints, requirements } = sources;
  const byFolder = patchPackagePatches(graph, dir);
  const lines = groupBy(
    requirements.filter(({ patches }) => patches.length > 0),
    ({ aliasOf, name }) => aliasOf ?? name,
  );
  for (const node of graph.nodes) {
    if (node.editable) continue;
    const installed = recorded?.(node);
    node.patches = installed?.patches;
    if (node.patches || hints.length + byFolder.size + lines.size === 0) continue;
    const locked = hints.map((hintOf) => hintOf(node)?.patches).find(Boolean) ?? [];
    const named = distinct([...locked, ...(byFolder.get(node.folder) ?? [])]);
    const candidates = [named, locked, ...(lines.get(node.packageName) ?? []).map(({ patches }) => patches)];
    for (const patches of candidates) if (patches.length > 0) node.patches ??= await ifApplied(patches, node, context);
    // What freeze has installed is what its set said, whatever the project's own manager would do.
    const lacking = installed ? undefined : named.find((_, index) => !node.patches?.[index]);
    if (!lacking) continue;
    context.reporter.warn(
      `${pinLabel(node)} does not have the changes of ${patchLabel(lacking)}, which is left out of the set`,
      {
        hint: "install again with the project's package manager; patch-package runs only with install scripts",
      },
    );
  }
}

/** Returns a function that gives the patches that a package may have, before anything else is known of it. */
export function namedPatchFinder(graph: Project, dir: string): (node: DiskNode) => readonly Patch[] | undefined {
  const byFolder = patchPackagePatches(graph, dir);
  const lockfile = graph.lockfile?.hasPatches ? graph.lockfile : undefined;
  return (node) => {
    const [locked, loose] = [lockfile?.find(node, undefined)?.patches, byFolder.get(node.folder)];
    return locked && loose ? distinct([...locked, ...loose]) : (locked ?? loose);
  };
}

/** The files of patch-package, by the real folder that they are for. */
function patchPackagePatches({ manifest }: Project, dir: string): Map<string, Patch[]> {
  const folder = patchPackageFolder(manifest ?? {}) ?? 'patches';
  const files = namesIn(join(dir, folder))
    .sort()
    .flatMap((name) => parsePatchPackageFile(posix.join(folder, name)) ?? []);
  const groups = groupBy(files, ({ names }) => realPath(join(dir, names.reduce(childFolder, ''))));
  return new Map([...groups].map(([target, group]) => [target, group.map(({ path }) => patchAt(dir, path))]));
}

function distinct(patches: Patch[]): Patch[] {
  return patches.length < 2 ? patches : [...new Map(patches.map((patch) => [placeKey(patch.source), patch])).values()];
}

async function ifApplied(patches: readonly Patch[], node: DiskNode, context: Context): Promise<Patch[] | undefined> {
  const files = await Promise.all(patches.map((patch) => readPatch(patch, context))).catch(unlessExpected);
  const { areApplied } = await import('../patch/applied.js');
  if (!files || !areApplied(files, node.folder, node.packageName)) return undefined;
  return files.map(({ source, sha256 }) => ({ source, sha256 }));
}
