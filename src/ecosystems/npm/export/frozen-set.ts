// Loads a frozen set for `export` and `bundle`, which need its tree and tarballs but install nothing.
import { mapLimited } from '../../../collections.js';
import type { Context } from '../../../model/context.js';
import { placed } from '../../../model/errors.js';
import type { InstallSettings, RequirementSet } from '../../../model/install.js';
import { isPinned } from '../../../model/requirement.js';
import { createJob } from '../install/index.js';
import { patchedContents } from '../install/patches.js';
import { withManifests } from '../install/wanted.js';
import { hasOption, type Job } from '../resolve/job.js';
import { readRequirements, refuseUnpinned } from '../resolve/requirements.js';
import { patchedContent } from '../store/patched.js';
import type { Content } from '../store/store.js';
import type { Node } from '../tree/node.js';
import { Tree, treeOf } from '../tree/tree.js';
import { refuseUnmet, unmetEdges } from '../tree/unmet.js';
import { withWorkspaceLines } from '../workspaces/lines.js';

/** A frozen set with nothing installed. */
export interface FrozenSet {
  /** The nodes of every platform. An editable from a repository is a fixed copy. */
  tree: Tree;
  /** The store's entries for the packages of the job's platform, with their patches applied. */
  contents: ReadonlyMap<Node, Content>;
  job: Job;
}

interface Loading {
  context: Context;
  settings?: InstallSettings;
  /** Also get the manifests of other platforms' packages. */
  everyPlatform?: boolean;
}

/** Fetches a set as if for `dir`, and refuses one that would need resolving. */
export async function loadFrozenSet(
  set: RequirementSet,
  dir: string,
  { context, settings, everyPlatform }: Loading,
): Promise<FrozenSet> {
  const requirements = set.requirements.map((line) =>
    line.source.kind === 'vcs' ? { ...line, editable: false } : line,
  );
  const whole = createJob({ dir, global: false }, { ...settings, set: { ...set, requirements }, exact: true }, context);
  const job = await withWorkspaceLines(whole, []);
  const { pins, ranges, otherPlatforms } = await readRequirements(job, { nodes: [], isFreed: () => false });
  const branches = pins.flatMap(({ requirement }) =>
    requirement?.source.kind === 'vcs' && !isPinned(requirement) ? requirement : [],
  );
  refuseUnpinned([...ranges.flatMap((slot) => slot.requirements), ...branches], 'this takes');

  const details = { otherPlatforms, legacyPeerDeps: hasOption(job, 'legacy-peer-deps') };
  const here = await withManifests(treeOf(dir, pins, details), new Tree(dir, []), job);
  const contents = await patchedContents(
    await job.fetcher.contentsOf(here.nodes.filter((node) => !node.editable)),
    job,
  );
  job.fetcher.warnOfUnverified(here.nodes, contents);
  refuseUnmet(
    unmetEdges(here).filter(({ kind, to }) => to || kind !== 'optional'),
    '`freeze lock` completes a set',
  );
  const withManifest = async (node: Node): Promise<Node> =>
    (await job.fetcher
      .withManifest(node)
      .catch((error: unknown) => Promise.reject(placed(error, node.requirement?.place)))) ?? node;
  const others = everyPlatform ? await mapLimited(otherPlatforms, 16, withManifest) : otherPlatforms;
  // An export has no other way to patch another platform's package than to pack it.
  for (const node of everyPlatform ? others.filter(({ patches }) => patches?.length) : [])
    contents.set(node, await patchedContent(node, await job.fetcher.contentOf(node), job));
  return { tree: treeOf(dir, [...here.nodes, ...here.details.orphans, ...others]), contents, job };
}
