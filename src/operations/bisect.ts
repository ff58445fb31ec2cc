import { IntermediateSets, type Step } from '../bisect/intermediate-sets.js';
import { findCulprits, type Verdict } from '../bisect/search.js';
import type { Change } from '../diff/change.js';
import { comparePins, inReviewOrder } from '../diff/describe.js';
import { shownPath } from '../disk/files.js';
import { FreezeError } from '../model/errors.js';
import { mapPins, type Pin, type PinSet } from '../model/pin.js';
import { createReporter } from '../model/reporter.js';
import { isPinned } from '../model/requirement.js';
import { openSource } from '../resolver/source.js';
import { type PatchFile, patchFilesOf } from '../template/patch.js';
import { untrustedOptionError, untrustedOptions } from '../template/trust.js';
import { counted } from '../text/wording.js';
import { stashPackages, restoreStash } from '../transaction/stash.js';
import type { SyncOptions } from './install.js';
import { type CommonOptions, type GroupOptions, openSession, operate, type Outcome, type Session } from './session.js';
import { optionsOfFlags } from './set-options.js';
import { type TrialOptions, Trials } from './trials.js';

export interface BisectOptions
  extends CommonOptions, GroupOptions, TrialOptions, Pick<SyncOptions, 'registries' | 'findLinks' | 'noIndex'> {
  /** The set that passes and the set that fails, each a frozen file, lockfile, folder, URL or `GITREV:path`. */
  good: string;
  bad: string;
}

export interface BisectResult extends Outcome {
  /** The changes that make the command fail. */
  changes: Change[];
  /** Other changes that `changes` depend on. */
  needed: Change[];
  /** Skipped sets kept some of `changes` from being told apart. */
  uncertain: boolean;
  runs: number;
}

/** Finds the smallest set of changes between two sets that makes a command fail. */
export function bisect(options: BisectOptions): Promise<BisectResult> {
  return operate(options, async (context) => {
    if (options.global)
      throw new FreezeError('usage', '`bisect` does not work on global packages', {
        hint: 'use a folder, with `-E DIR`',
      });
    const sources = [await openSource(options.good, context), await openSource(options.bad, context)];
    const inputs = {
      files: sources.flatMap(({ files }) => files),
      evidence: sources.flatMap(({ evidence }) => evidence),
      usesEnvironment: true,
    };
    const session = await openSession(options, context, inputs);
    const { environment } = session;
    const sets: PinSet[] = [];
    for (const source of sources)
      sets.push(
        await withPatchesOfRevision(
          await source.read(session, { requirements: [], options: [], online: true }),
          session,
        ),
      );
    const [good, bad] = sets as [PinSet, PinSet];
    const flags = optionsOfFlags(options, context);
    const [untrusted] = await untrustedOptions([...good.options, ...bad.options, ...flags], () =>
      environment.configuredRegistries(),
    );
    if (untrusted) throw untrustedOptionError(untrusted);
    await checkBisectable(good, bad, options, session);

    const support = await environment.bisectSupport();
    const workingFolder = support.workingFolder(context.cwd);
    if (workingFolder !== context.cwd) context.reporter.notice(`the command runs in ${shownPath(workingFolder)}`);
    // The installs of a search would repeat the same notices at every step.
    const quiet = await openSession(
      options,
      { ...context, reporter: { ...createReporter(), progress: () => undefined } },
      inputs,
    );
    const trials = new Trials({ session: quiet, support, options, flags, announce: context.reporter.progress });
    const linked = [...good.pins, ...bad.pins].flatMap(({ editable, source }) =>
      editable && source.kind === 'path' ? source.path : [],
    );
    stashPackages(environment.dir, support.folders(linked), { copy: support.needsContents });
    try {
      return await search(good, bad, { trials, options });
    } finally {
      restoreStash(environment.dir);
    }
  });
}

/** Each patch is read once, at its own revision, since the working tree may have another file at that path or none. */
async function withPatchesOfRevision(set: PinSet, { context, environment }: Session): Promise<PinSet> {
  const applies = await environment.platform();
  const files = new Map<Pin, PatchFile[]>();
  for (const pin of set.pins)
    if (pin.patches?.length && applies(pin.marker)) files.set(pin, await patchFilesOf(pin, context));
  return files.size === 0 ? set : mapPins(set, (pin) => ({ ...pin, patches: files.get(pin) ?? pin.patches }));
}

async function checkBisectable(
  good: PinSet,
  bad: PinSet,
  options: BisectOptions,
  { dialect, environment }: Session,
): Promise<void> {
  const applies = await environment.platform();
  const loose = [...good.pins, ...bad.pins].find((pin) => applies(pin.marker) && !isPinned(pin));
  if (loose) {
    throw new FreezeError('incomplete', `\`bisect\` needs two frozen sets, and ${loose.name} is not pinned`, {
      place: loose.requirement?.place,
      hint: 'freeze the set first, with `freeze lock`',
    });
  }
  if (comparePins({ ...good, dir: environment.dir }, { ...bad, dir: environment.dir }, dialect).length > 0) return;
  throw new FreezeError('usage', `${options.good} and ${options.bad} hold the same packages`, {
    hint: 'name the set that works, then the one that fails',
  });
}

async function search(
  good: PinSet,
  bad: PinSet,
  { trials, options }: { trials: Trials; options: BisectOptions },
): Promise<Omit<BisectResult, 'messages'>> {
  const { session, support } = trials.setup;
  const before = await trials.confirm(good, { name: `GOOD (${options.good})`, expected: 'passes' });
  const after = await trials.confirm(bad, { name: `BAD (${options.bad})`, expected: 'fails' });
  const { dir } = session.environment;
  const changes = comparePins(
    { ...before, dir, statesEdges: true },
    { ...after, dir, statesEdges: true },
    session.dialect,
  );
  if (changes.length === 0) {
    throw new FreezeError('usage', 'on this platform the two sets install the same packages', {
      hint: 'check that the command gives the same result every time',
    });
  }

  const intermediate = new IntermediateSets({ before: before.pins, after: after.pins }, changes, {
    meets: support.meets,
    keyOf: session.dialect.keyOf,
  });
  const numbers = new Map(intermediate.steps.map((step, index) => [step, index]));
  const keyOf = (steps: Iterable<Step>): string =>
    [...steps]
      .map((step) => numbers.get(step))
      .sort()
      .join();
  const verdicts = new Map<string, Verdict>([
    [keyOf(intermediate.steps), 'fails'],
    ['', 'passes'],
  ]);
  const test = async (steps: Set<Step>): Promise<Verdict> => {
    const label = `${[...steps].flat().length} of ${counted(changes.length, 'change')}`;
    const setOf = (): PinSet => ({
      pins: support.arrange(intermediate.topLevelPins(steps)),
      options: [...good.options, ...bad.options],
    });
    if (!verdicts.has(keyOf(steps))) verdicts.set(keyOf(steps), await trials.attempt(setOf, label));
    return verdicts.get(keyOf(steps)) as Verdict;
  };
  const { culprits, isUncertain } = await findCulprits({
    ordered: intermediate.steps,
    closureOf: (steps) => intermediate.closureOf(steps),
    test,
  });
  const needed = [...intermediate.closureOf(culprits)].filter((step) => !culprits.includes(step));
  const listed = (steps: Step[]): Change[] => inReviewOrder(steps.flat().map(({ change }) => change));
  return { changes: listed(culprits), needed: listed(needed), uncertain: isUncertain, runs: trials.runs };
}
