import { groupBy, mapLimited } from '../../../collections.js';
import type { Context } from '../../../model/context.js';
import { FreezeError, placed } from '../../../model/errors.js';
import type { InstallSettings, RequirementSet } from '../../../model/install.js';
import { isPinned, type Requirement } from '../../../model/requirement.js';
import { someOf } from '../../../text/wording.js';
import { warnOfUnverified } from '../install/advice.js';
import { createJob } from '../install/index.js';
import { hasOption, type Job } from '../resolve/job.js';
import { readWanted } from '../resolve/requirements.js';
import { PinTree } from '../tree/tree.js';
import { findGaps, incomplete } from '../tree/unmet.js';

/** A frozen set with nothing installed. */
interface WholeSet {
  /** Every platform's copies. Those for the job's platform have their content, and a VCS editable is a fixed copy. */
  tree: PinTree;
  job: Job;
}

interface Loading {
  context: Context;
  settings?: InstallSettings;
  /** Also get the manifests of other platforms' packages. */
  everyPlatform: boolean;
}

/** Fetches a set as if for `dir`, and refuses one that would need resolving. */
export async function loadWholeSet(
  set: RequirementSet,
  dir: string,
  { context, settings, everyPlatform }: Loading,
): Promise<WholeSet> {
  const requirements = set.requirements.map((line) =>
    line.source.kind === 'vcs' ? { ...line, editable: false } : line,
  );
  const request = { ...settings, set: { ...set, requirements }, exact: true };
  const job = createJob({ dir, global: false }, request, context);
  const { pins, requests, foreign } = await readWanted(job, { copies: [], isFreed: () => false });
  const branches = pins.flatMap(({ requirement }) =>
    requirement?.source.kind === 'vcs' && !isPinned(requirement) ? requirement : [],
  );
  refuseUnpinned([...requests.flatMap(({ lines }) => lines), ...branches]);

  const here = new PinTree(pins, dir);
  let done = 0;
  context.reporter.progress('Fetching packages', 0, here.copies.length);
  await mapLimited(here.copies, 32, async (copy) => {
    copy.allowScripts ||= settings?.allowScripts?.includes(copy.name);
    if (!copy.editable) copy.manifest = (copy.content = await job.fetcher.contentOf(copy)).manifest;
    context.reporter.progress(`Fetching ${copy.name}`, ++done, here.copies.length);
  });
  warnOfUnverified(here.copies, job);
  const rules = {
    foreign: groupBy(foreign, ({ name }) => name),
    legacyPeerDeps: hasOption(job, 'legacy-peer-deps'),
    dev: false,
  };
  const gaps = findGaps(here, rules).filter(({ edge, found }) => found || edge.kind !== 'optional');
  if (gaps.length > 0) throw incomplete(gaps, '`freeze lock` completes a set');

  await mapLimited(everyPlatform ? foreign : [], 16, async (copy) => {
    const found = await job.fetcher.manifestOf(copy).catch((error: unknown) => {
      throw placed(error, copy.requirement?.place);
    });
    Object.assign(copy, {
      manifest: found?.manifest,
      hashes: copy.hashes.length > 0 ? copy.hashes : (found?.hashes ?? []),
    });
  });
  return { tree: new PinTree([...pins, ...foreign], dir), job };
}

function refuseUnpinned(lines: Requirement[]): void {
  const loose = lines.filter(({ group }) => group !== 'optional');
  if (loose.length === 0) return;
  throw new FreezeError(
    'incomplete',
    `this takes a frozen set, but these are not pinned: ${someOf(loose.map(({ text }) => text))}`,
    {
      place: loose[0]?.place,
      hint: 'freeze the set first, with `freeze lock`',
    },
  );
}
