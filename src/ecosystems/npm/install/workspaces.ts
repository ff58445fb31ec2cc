// Step 2 of an install with `-w`.
import { isPinned } from '../../../model/requirement.js';
import type { Job } from '../resolve/job.js';
import type { Node } from '../tree/node.js';
import { type Tree, treeOf } from '../tree/tree.js';
import { isTyped, selectionOf, withWorkspaceLines } from '../workspaces/lines.js';
import { manifestReader } from '../workspaces/manifests.js';
import { subsetOf } from '../workspaces/subset.js';
import { withPatchFiles } from './patches.js';
import { resolvesNothing } from './requested.js';
import { buildWantedTree } from './wanted.js';

export async function buildWorkspacesTree(actual: Tree, job: Job): Promise<Tree> {
  const isFrozen = job.set.requirements.every(
    (line) => line.constraint || isTyped(line) || (isPinned(line) && line.group !== 'workspace'),
  );
  // Patches are read only now, since those that other workspaces need may be absent.
  if (isFrozen || resolvesNothing(job))
    return buildWantedTree(actual, await withPatchFiles(await withWorkspaceLines(job, actual.nodes)));
  // As in npm, ranges are resolved for the whole project, so that a workspace gets the versions that it has there.
  const whole = await buildWantedTree(
    actual,
    await withPatchFiles({ ...job, settings: { ...job.settings, omitDev: false } }),
  );
  return neededPart(whole, actual, job);
}

/** `install` only adds, so what is installed already stays, with all that it needs. */
async function neededPart(whole: Tree, actual: Tree, job: Job): Promise<Tree> {
  const pins = [...whole.nodes, ...whole.details.otherPlatforms];
  const typed = new Set(job.set.requirements.filter(isTyped).map(({ name }) => name));
  const isAsked = ({ name, under, requirement }: Node): boolean =>
    (under === '' && typed.has(name)) || (requirement !== undefined && isTyped(requirement));
  const { nodes } = await subsetOf(pins, {
    ...selectionOf(job),
    roots: pins.filter((pin) => isAsked(pin) || actual.get(pin.name, pin.under)),
    manifestOf: manifestReader(pins, { job, installed: actual.nodes, downloads: true, asksAboutOtherPlatforms: true }),
  });
  const kept = [...nodes].map(([pin, { under, marker }]): Node => ({ ...pin, under, marker }));
  const isHere = (node: Node): boolean => job.applies(node.marker);
  return treeOf(job.dir, kept.filter(isHere), {
    ...whole.details,
    otherPlatforms: kept.filter((node) => !isHere(node)),
  });
}
