import { IntermediateSets, type Step } from '../bisect/intermediate-sets.js';
import { findCulprits, type Verdict } from '../bisect/search.js';
import type { Change } from '../diff/change.js';
import { comparePins, inReviewOrder } from '../diff/describe.js';
import { FreezeError } from '../model/errors.js';
import type { RequirementSet } from '../model/install.js';
import { mapPins, type Pin, type PinSet, slotKey } from '../model/pin.js';
import { createReporter } from '../model/reporter.js';
import { isPinned, type SetOption } from '../model/requirement.js';
import { openSource } from '../resolver/source.js';
import { type PatchFile, patchFilesOf } from '../template/patch.js';
import { untrustedOptionError, untrustedOptions } from '../template/trust.js';
import { maskCredentials } from '../text/credentials.js';
import { counted } from '../text/wording.js';
import type { SyncOptions } from './install.js';
import { type CommonOptions, type GroupOptions, openSession, operate, type Outcome, type Session } from './session.js';
import { optionsOfFlags } from './set-options.js';
import { requirementsOfSet } from './set-text.js';
import { type TrialOptions, type Trials, withTrials } from './trials.js';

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
    const quiet = await openSession(options, { ...context, reporter: createReporter() }, inputs);
    return withTrials(
      { session: quiet, support, options, reporter: context.reporter, search: 'a bisect' },
      [...good.pins, ...bad.pins],
      (trials) => search(good, bad, { trials, options, flags }),
    );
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

interface Search {
  trials: Trials;
  options: BisectOptions;
  flags: SetOption[];
}

/**
 * Checks that the good or bad set gives its expected verdict. Returns it as installed, with the edges that a file
 * lacks.
 */
async function confirm(
  set: PinSet,
  { name, expected }: { name: string; expected: Verdict },
  { trials, flags }: Search,
): Promise<PinSet> {
  const { environment, ecosystem, dialect } = trials.setup.session;
  const label = maskCredentials(name);
  await trials.install(
    await requirementsOfSet({ ...set, options: [...set.options, ...flags] }, trials.setup.session),
    label,
  );
  const requirements = set.pins.flatMap((pin) => pin.requirement ?? []);
  const installed = await environment.snapshot({ requirements, options: [], online: false, all: true });
  const verdict = await trials.run(label);
  if (verdict !== expected) {
    const hint =
      expected === 'passes'
        ? `GOOD comes first${ecosystem.hasInstallScripts ? '; if a package needs its scripts, add `--allow-scripts NAME`' : ''}`
        : 'the command must exit with an error on BAD';
    throw new FreezeError('usage', `the command ${verdict === 'skipped' ? 'skips' : verdict} on ${label}`, { hint });
  }
  const applies = await environment.platform();
  const slotOf = ({ name, under }: Pin): string => slotKey(dialect.keyOf(name), under);
  const asWritten = new Map(set.pins.map((pin) => [slotOf(pin), pin]));
  const { pins } = mapPins({ pins: installed.pins.filter((pin) => applies(pin.marker)), options: [] }, (pin) => {
    const { allowScripts, direct = false, requirement, source, patches } = asWritten.get(slotOf(pin)) ?? {};
    // The written source keeps its variables, and a linked folder stays a path.
    return { ...pin, allowScripts, direct, requirement, patches, source: source ?? pin.source, marker: null };
  });
  return { pins, options: set.options };
}

async function search(good: PinSet, bad: PinSet, setup: Search): Promise<Omit<BisectResult, 'messages'>> {
  const { trials, options, flags } = setup;
  const { session, support } = trials.setup;
  const before = await confirm(good, { name: `GOOD (${options.good})`, expected: 'passes' }, setup);
  const after = await confirm(bad, { name: `BAD (${options.bad})`, expected: 'fails' }, setup);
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
    meets: session.ecosystem.meets,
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
    const setOf = (): Promise<RequirementSet> =>
      requirementsOfSet(
        {
          pins: support.arrange(intermediate.topLevelPins(steps)),
          options: [...good.options, ...bad.options, ...flags],
        },
        session,
      );
    if (!verdicts.has(keyOf(steps))) verdicts.set(keyOf(steps), (await trials.attempt(setOf, label)).verdict);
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
