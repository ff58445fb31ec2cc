// Finds the patches that the packages on disk have. Only freeze's record is taken at its word: for any other file that
// names a patch, the package's own files must show it.
import { join, posix } from 'node:path';
import { append } from '../../../collections.js';
import { namesIn, realPath, shownPath } from '../../../disk/files.js';
import type { Context } from '../../../model/context.js';
import { unlessExpected } from '../../../model/errors.js';
import type { Patch } from '../../../model/patch.js';
import type { Requirement } from '../../../model/requirement.js';
import { placeKey } from '../../../model/source.js';
import { patchLabel, readPatch } from '../../../template/patch.js';
import { childFolder } from '../lockfiles/hoisted.js';
import { patchAt } from '../lockfiles/nodes.js';
import type { Manifest } from '../manifest/manifest.js';
import { parsePatchPackageFile, patchPackageFolder, USUAL_PATCH_FOLDER } from '../manifest/settings/patch-package.js';
import type { HintSource } from './installer-files.js';
import type { ProjectLockfile } from './project-lockfile.js';
import type { DiskNode } from './scan.js';

interface Project {
  manifest: Manifest | undefined;
  lockfile: ProjectLockfile | undefined;
  workspaces: readonly DiskNode[];
}

interface Sources {
  dir: string;
  /** What freeze installed, unless a package manager has been at work since. */
  recorded: HintSource | undefined;
  /** npm's hidden lockfile, and then a record that another installer may have outdated. */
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
  const lines = Map.groupBy(
    requirements.filter(({ patches }) => patches.length > 0),
    ({ aliasOf, name }) => aliasOf ?? name,
  );
  for (const node of graph.nodes) {
    if (node.editable) continue;
    const installed = recorded?.(node);
    node.patches = installed?.patches;
    if (node.patches) continue;
    const locked = graph.lockfile?.patchesOf(node) ?? [];
    if (locked.length + hints.length + byFolder.size + lines.size === 0) continue;
    // Yarn may have copies of one release with different patches, and only a copy's files show which it has.
    const hinted = hints.map((hintOf) => hintOf(node)?.patches).find(Boolean);
    const own = [...(hinted ? [hinted] : []), ...locked];
    const named = (own.length > 0 ? own : [[]]).map((patches) =>
      distinct([...patches, ...(byFolder.get(node.folder) ?? [])]),
    );
    const candidates = [...named, ...own, ...(lines.get(node.packageName) ?? []).map(({ patches }) => patches)];
    for (const patches of candidates) if (patches.length > 0) node.patches ??= await ifApplied(patches, node, context);
    const count = node.patches?.length ?? 0;
    // What freeze has installed is what its set said, whatever the project's own manager would do.
    if (installed || named.some((patches) => patches.length <= count)) continue;
    const lacking = named.at(-1)?.[count] as Patch;
    const isLoose = byFolder.get(node.folder)?.includes(lacking);
    context.reporter.warn(
      `${shownPath(node.folder)} does not have the changes of ${patchLabel(lacking)}, and is frozen without it`,
      {
        hint: isLoose
          ? 'run `npx patch-package`, which an install without scripts skips'
          : "install again with the project's package manager",
      },
    );
  }
}

/** Returns a function that gives the patches that a package may have, before anything else is known of it. */
export function namedPatchFinder(graph: Project, dir: string): (node: DiskNode) => readonly Patch[] | undefined {
  const byFolder = patchPackagePatches(graph, dir);
  return (node) => {
    const [locked, loose] = [graph.lockfile?.patchesOf(node)[0], byFolder.get(node.folder)];
    return locked && loose ? distinct([...locked, ...loose]) : (locked ?? loose);
  };
}

/** The files of patch-package, in the project and its workspaces, by the real folder that they are for. */
function patchPackagePatches({ manifest, workspaces }: Project, dir: string): Map<string, Patch[]> {
  const byFolder = new Map<string, Patch[]>();
  for (const member of [{ folder: dir, manifest: manifest ?? {} }, ...workspaces]) {
    const patches = patchPackageFolder(member.manifest) ?? (member.folder === dir ? USUAL_PATCH_FOLDER : undefined);
    for (const name of patches === undefined ? [] : namesIn(join(member.folder, patches)).sort()) {
      const file = parsePatchPackageFile(posix.join(patches as string, name));
      if (file)
        append(
          byFolder,
          realPath(join(member.folder, file.names.reduce(childFolder, ''))),
          patchAt(member.folder, file.path),
        );
    }
  }
  return byFolder;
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
