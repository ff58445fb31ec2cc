// Step 1 of an install: the tree that is in `node_modules` now.
import { withFields } from '../../../collections.js';
import { isPresent } from '../../../disk/files.js';
import { FreezeError } from '../../../model/errors.js';
import { createReporter } from '../../../model/reporter.js';
import { isWithin } from '../../../text/paths.js';
import { hasAnyStateFile, linkerOf } from '../lockfiles/index.js';
import { bundledNames, declaresInstallScripts, intactManifest, versionOf } from '../manifest/manifest.js';
import { listModules, type ModuleEntry } from '../manifest/modules.js';
import type { Job } from '../resolve/job.js';
import { asPublished } from '../snapshot/patched-manifests.js';
import { type EnvironmentRecord, readRecord, recordedNodes } from '../snapshot/record.js';
import { isUndeclared } from '../snapshot/undeclared.js';
import { meetsSpec } from '../syntax/meets-spec.js';
import { platformOf, platformTest } from '../syntax/platform.js';
import { type Node, slotOf } from '../tree/node.js';
import { Tree, treeOf } from '../tree/tree.js';

export interface Actual {
  /** Each node has its manifest. */
  tree: Tree;
  record: EnvironmentRecord | undefined;
  /** freeze made the tree, and no package manager has installed into it since. */
  isOurs: boolean;
}

export function refuseLinkedLayout(dir: string): void {
  const manager = linkerOf(dir);
  if (!manager) return;
  throw new FreezeError('environment', `${manager} manages this node_modules, and freeze will not change it`, {
    hint: 'remove node_modules first, or install into another folder with `-E DIR`',
  });
}

export async function readActualTree(job: Job): Promise<Actual> {
  const { dir } = job;
  const record = readRecord(dir);
  const top = listModules(dir);
  const isOurs = record !== undefined && !hasAnyStateFile(dir);
  const quick = top.length === 0 ? new Tree(dir, []) : isOurs ? fromRecord(record, top, dir) : undefined;
  return { tree: quick ?? (await fromSnapshot(record, job)), record, isOurs };
}

/** The record's tree, if the disk holds just that. This is far quicker than a snapshot. */
function fromRecord({ installed, ...details }: EnvironmentRecord, top: ModuleEntry[], dir: string): Tree | undefined {
  const nodes: Node[] = [];
  const entries = [...top];
  for (const { path, isLink } of entries) {
    const node = installed.get(path);
    const onDisk = node && !isLink && !node.editable ? intactManifest(path) : undefined;
    const manifest = onDisk && asPublished(onDisk, node?.published);
    if (!node || !manifest || versionOf(manifest) !== node.version) return undefined;
    // Release 0.1.0 recorded every package that an install left alone as having no scripts.
    const hasScripts = node.hasScripts || declaresInstallScripts(manifest);
    const hasBundle = bundledNames(manifest).length > 0;
    const inner = listModules(path);
    const bundled = hasBundle ? inner.flatMap((entry) => (installed.has(entry.path) ? [] : entry.name)) : undefined;
    nodes.push(withFields(node, { folder: path, manifest, hasScripts, bundled }));
    for (const entry of inner)
      if (installed.has(entry.path) || !(hasBundle || isUndeclared(entry, node))) entries.push(entry);
  }
  const tree = treeOf(dir, nodes, details);
  // A record may have come with a clone, and its names must not lead anywhere else than its paths.
  return tree.nodes.length === installed.size && tree.nodes.every((node) => tree.pathOf(node) === node.folder)
    ? tree
    : undefined;
}

async function fromSnapshot(record: EnvironmentRecord | undefined, { dir, global, context }: Job): Promise<Tree> {
  const { snapshot } = await import('../snapshot/index.js');
  const request = { requirements: [], options: [], online: false, skipsDamaged: true, takesEveryWorkspace: true };
  const { nodes, details } = await snapshot({ dir, global }, request, { ...context, reporter: createReporter() }).catch(
    (error: unknown) => {
      // The folder holds entries, but no package.
      if (error instanceof FreezeError && error.code === 'environment') return new Tree(dir, []);
      throw error;
    },
  );
  // Only a copy's ranges count as overridden. A linked folder's may just have been edited, and are then to be met.
  const overridden = new Set(
    nodes.flatMap(({ editable, edges = [] }) =>
      editable ? [] : edges.flatMap(({ spec, to }) => (to?.override && !meetsSpec(spec, to) ? to : [])),
    ),
  );
  const recorded = new Map(recordedNodes(record).map((node) => [slotOf(node), node]));
  const all = nodes.map((node) =>
    withRecord({ ...node, override: overridden.has(node) }, recorded.get(slotOf(node)), dir),
  );
  const applies = platformTest(platformOf(record?.platform));
  const otherPlatforms = all.filter((node) => !node.manifest && !applies(node.marker));
  const onDisk = all.filter((node) => node.manifest);
  const tree = treeOf(dir, onDisk, {
    otherPlatforms,
    legacyPeerDeps: details.legacyPeerDeps,
    isComplete: record?.isComplete,
  });
  // A snapshot hoists, and so may give a package a folder in which it does not lie.
  return tree.with(
    tree.nodes.filter((node) => (node.editable ? isPresent(tree.pathOf(node)) : node.folder === tree.pathOf(node))),
  );
}

function withRecord(node: Node, recorded: Node | undefined, dir: string): Node {
  const { editable, folder, version } = node;
  const known = recorded?.editable === editable && (editable || recorded.version === version) ? recorded : undefined;
  const { built, askedRevision, override } = known ?? {};
  const merged = { ...node, edges: undefined, override: node.override || override, built, askedRevision };
  if (!editable || !folder) return merged;
  const source = known?.source.kind === 'path' ? ({ kind: 'path', path: folder } as const) : node.source;
  // A checkout that an install made under `--src` belongs to the environment, wherever it lies.
  return { ...merged, source, isExternal: known?.source.kind !== 'vcs' && !isWithin(dir, folder) };
}
