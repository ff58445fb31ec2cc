import { mapLimited } from '../../../collections.js';
import type { ResolveRequest } from '../../../model/install.js';
import { pinLabel, pinOfRequirement, type PinSet } from '../../../model/pin.js';
import { createReporter } from '../../../model/reporter.js';
import { isPinned, parentsOf, type Requirement } from '../../../model/requirement.js';
import { someOf } from '../../../text/wording.js';
import { type Copy, slotOf } from '../tree/tree.js';
import { Constraints } from './constraints.js';
import { earlierManifest } from './earlier-manifest.js';
import { resolveTree } from './index.js';
import { hasOption, type Job } from './job.js';
import { meetsLines, readWanted } from './requirements.js';

/** Resolves a set without installing it, starting from an earlier result. */
export async function resolveSet(request: ResolveRequest, job: Job): Promise<PinSet> {
  const { earlier, secondChoices } = request;
  if (secondChoices.length === 0) return resolveFrom(request, job);
  // A first choice that is dropped would still have held the top of the tree against the second.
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
  const pinsOf = (line: Requirement): Copy[] =>
    parentsOf(line).map((under) => pinOfRequirement({ ...line, preference: true }, under));
  const before = earlier.filter((line) => !line.constraint && isPinned(line)).flatMap(pinsOf);
  const wanted = await readWanted(job, { copies: before, isFreed });
  const given = [...wanted.pins, ...wanted.foreign.filter((copy) => copy.requirement?.preference)];
  const taken = new Set(given.map(slotOf));
  const kept = before.filter((copy) => !taken.has(slotOf(copy)) && !copy.editable && copy.requirement?.name);
  const keptBySlot = new Map(kept.map((copy) => [slotOf(copy), copy]));

  const isOpen = await mapLimited(wanted.requests, 32, async (request) => {
    const copy = keptBySlot.get(slotOf(request));
    if (!copy || isFreed(copy.name) || !meetsLines(copy, request) || !job.applies(copy.marker)) return true;
    if (!(await isAvailable(copy, job))) return true;
    Object.assign(copy, { asked: request.lines, direct: true });
    return false;
  });
  const requests = wanted.requests.filter((_, index) => isOpen[index]);
  const seeds = [...given, ...kept];
  const constraints = new Constraints(job.set.requirements, job.applies);
  const legacyPeerDeps = hasOption(job, 'legacy-peer-deps');
  const { set } = await resolveTree(
    {
      seeds,
      requests,
      preferred: [...wanted.overridden, ...secondChoices.flatMap(pinsOf)],
      constraints,
      legacyPeerDeps,
      isFreed,
      keepsLeftovers: false,
    },
    job,
  );

  const names = new Set(set.pins.map((pin) => pin.name));
  const dropped = seeds.filter((copy) => !names.has(copy.name));
  if (dropped.length > 0)
    job.context.reporter.notice(`nothing needs these any more, so they are dropped: ${someOf(dropped.map(pinLabel))}`);
  // Permission is the template's to give, and the freezer reads it there.
  for (const pin of set.pins) pin.allowScripts = undefined;
  return set;
}

/** A version may have been unpublished, or be missing from a mirror. */
async function isAvailable(copy: Copy, { fetcher, context }: Job): Promise<boolean> {
  const found = await earlierManifest(copy, fetcher);
  if (!found) context.reporter.warn(`the registry does not have ${pinLabel(copy)}, so it cannot stay`);
  return found !== undefined;
}
