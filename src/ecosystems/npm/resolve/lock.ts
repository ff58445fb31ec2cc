// `freeze lock`: resolves a set without installing it, starting from an earlier result.
import { mapLimited } from '../../../collections.js';
import type { ResolveRequest } from '../../../model/install.js';
import { mapPins, pinLabel, type PinSet } from '../../../model/pin.js';
import { createReporter } from '../../../model/reporter.js';
import { isPinned, type Requirement } from '../../../model/requirement.js';
import { samePlace } from '../../../model/source.js';
import { patchLabel } from '../../../template/patch.js';
import { someOf } from '../../../text/wording.js';
import { pinSetOf } from '../tree/hoisted-tree.js';
import { type Node, slotOf } from '../tree/node.js';
import type { Tree } from '../tree/tree.js';
import { Constraints } from './constraints.js';
import { resolveTree, withManifestIfAvailable } from './index.js';
import { hasOption, type Job } from './job.js';
import { meetsRanges, preferencesOf, readRequirements } from './requirements.js';
import type { Resolution } from './resolution.js';
import { refuseUnsupported } from './unsupported.js';

export async function resolveSet(request: ResolveRequest, job: Job): Promise<PinSet> {
  const { earlier, secondChoices } = request;
  refuseUnsupported(job);
  if (secondChoices.length === 0) return resolveFrom(request, job);
  // A first choice that is dropped would still have held the top of the tree against the second, so a trial run finds those.
  const { pins } = await resolveFrom(request, { ...job, context: { ...job.context, reporter: createReporter() } });
  const isUsed = (line: Requirement): boolean =>
    pins.some(({ name, version }) => name === line.name && version === line.version);
  const secondOf = (line: Requirement): Requirement | undefined =>
    secondChoices.find(
      (other) => other.name === line.name && other.under.join() === line.under.join() && isUsed(other),
    );
  return resolveFrom(
    { ...request, earlier: earlier.map((line) => (isUsed(line) ? line : (secondOf(line) ?? line))) },
    job,
  );
}

async function resolveFrom({ earlier, secondChoices, isFreed }: ResolveRequest, job: Job): Promise<PinSet> {
  const { reporter } = job.context;
  const before = earlier
    .filter((line) => !line.constraint && isPinned(line))
    .map(withoutTemplateOptions)
    .flatMap(preferencesOf);
  const { pins, ranges, otherPlatforms, overridden } = await readRequirements(job, { nodes: before, isFreed });
  const given = [...pins, ...otherPlatforms.filter((node) => node.requirement?.preference)];
  const taken = new Set(given.map(slotOf));
  const kept = before.filter((node) => !taken.has(slotOf(node)) && !node.editable && node.requirement?.name);
  const keptBySlot = new Map(kept.map((node) => [slotOf(node), node]));
  const met = new Map<string, Requirement[]>();
  await mapLimited(ranges, 32, async (slot) => {
    const node = keptBySlot.get(slotOf(slot));
    if (!node || isFreed(node.name) || !meetsRanges(node, slot) || !job.applies(node.marker)) return;
    // A version may have been unpublished, or be missing from a mirror.
    if (await withManifestIfAvailable(node, job)) met.set(slotOf(slot), slot.requirements);
    else reporter.warn(`the registry does not have ${pinLabel(node)}, so it cannot stay`);
  });
  const locked = [...given, ...kept.map((node) => (met.has(slotOf(node)) ? { ...node, direct: true } : node))];

  const resolution: Resolution = {
    locked,
    ranges: ranges.filter((slot) => !met.has(slotOf(slot))),
    met,
    overridden,
    preferred: secondChoices.flatMap(preferencesOf),
    constraints: new Constraints(job.set.requirements, job.applies),
    legacyPeerDeps: hasOption(job, 'legacy-peer-deps'),
    isFreed,
  };
  const tree = await resolveTree(resolution, job);
  const names = new Set(tree.nodes.map(({ name }) => name));
  const dropped = locked.filter(({ name }) => !names.has(name));
  if (dropped.length > 0)
    reporter.notice(`nothing needs these any more, so they are dropped: ${someOf(dropped.map(pinLabel))}`);
  warnOfLostPatches(kept, tree, job);
  // Only the template may allow scripts, and the freezer reads that there.
  return mapPins(pinSetOf(tree), (pin) => ({ ...pin, allowScripts: undefined }));
}

/** A line above the heading stands for one of the template's, which says anew what its package is to have. */
function withoutTemplateOptions(line: Requirement): Requirement {
  return line.preference ? line : { ...line, patches: [], with: [], without: [] };
}

/** A patch is made for one version, and so does not follow its pin to another. */
function warnOfLostPatches(earlier: readonly Node[], tree: Tree, { set, context }: Job): void {
  const kept = tree.nodes.flatMap(({ patches = [] }) => patches);
  for (const pin of earlier) {
    const now = tree.get(pin.name, pin.under) ?? tree.get(pin.name);
    for (const patch of pin.patches ?? []) {
      if (!now || kept.some(({ source }) => samePlace(source, patch.source))) continue;
      const details = { place: pin.requirement?.place };
      if (set.projects.length > 0)
        context.reporter.notice(`the project no longer patches ${pin.name} with ${patchLabel(patch)}`, details);
      else
        context.reporter.warn(`${pinLabel(pin)} moves to ${now.version}, and loses ${patchLabel(patch)}`, {
          ...details,
          hint: 'to keep the patch, give the package a line with `--patch` in the template',
        });
    }
  }
}
