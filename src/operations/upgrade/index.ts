// `upgrade` finds the newest set, searches it for what passes if there is a command, and then installs and writes once.
import { isAbsolute, resolve } from 'node:path';
import type { Change } from '../../diff/change.js';
import { comparePins, inReviewOrder } from '../../diff/describe.js';
import { refuseChangedFile, replaceFile } from '../../disk/guard.js';
import type { Context } from '../../model/context.js';
import { FreezeError } from '../../model/errors.js';
import type { InstallReport, InstallSettings } from '../../model/install.js';
import type { Reporter } from '../../model/reporter.js';
import { heldNoteFinder } from '../../template/comments.js';
import { someOf } from '../../text/wording.js';
import { refuseDuringSearch } from '../../transaction/stash.js';
import { readInputs } from '../frozen-file.js';
import type { SyncOptions } from '../install.js';
import { type LockJob, type LockSettings, withEarlierResult } from '../lock-job.js';
import { openLockJob } from '../open-lock-job.js';
import { holdsText, type Output, refuseHandwritten } from '../output.js';
import { type CommonOptions, type GroupOptions, operate, type Outcome, type Session } from '../session.js';
import { optionsOfFlags, settingsOfFlags } from '../set-options.js';
import type { RangeEdit } from '../template-ranges.js';
import type { HeldUpgrade } from './held.js';
import { warnOfAdvisories } from './mending.js';
import { MutableReporter } from './mutable-reporter.js';
import { filesOf, lockfileToUpdate, requirementsOf } from './result.js';
import { type LockedSet, lockSet } from './sets.js';
import { type Aims, findTarget } from './target.js';
import { type Tested, type TestOptions, testUpgrades } from './tested.js';

type SharedWithLock = 'registries' | 'findLinks' | 'noIndex' | 'before' | 'pre' | 'legacyPeerDeps' | 'universal';

export interface UpgradeOptions
  extends
    CommonOptions,
    GroupOptions,
    Aims,
    TestOptions,
    Pick<LockSettings, SharedWithLock>,
    Pick<SyncOptions, 'dryRun'> {
  /** The templates. With no `output`, the one template is the frozen file too. The default is the project's. */
  templates?: string[];
  /** The frozen file. */
  output?: string;
  /** A program and its arguments. Only upgrades with which it exits 0 are kept. */
  command?: string[];
}

export interface UpgradeResult extends Outcome {
  changes: Change[];
  held: HeldUpgrade[];
  /** The template's ranges that were edited. */
  ranges: RangeEdit[];
  /** The files that were written, or that would be without `dryRun`. */
  files: string[];
  /** How often the command ran. */
  runs: number;
  /** The folder that has the output of each run. */
  logs: string | null;
}

/** Moves a set forward. With a command, it keeps every upgrade that passes, and holds the others. */
export function upgrade(options: UpgradeOptions = {}): Promise<UpgradeResult> {
  return operate(options, (context) => upgradeIn(options, context));
}

async function upgradeIn(options: UpgradeOptions, context: Context): Promise<Omit<UpgradeResult, 'messages'>> {
  const { reporter } = context;
  const inner = new MutableReporter(reporter);
  const opened = await openJob(options, { ...context, reporter: inner });
  const { dialect } = opened.session;
  const lockfile = lockfileToUpdate(opened);
  // The current set was chosen earlier, so a date does not apply to it.
  const current = await lockSet(
    { ...opened, options: { ...opened.options, before: undefined } },
    { isFreed: () => false },
  );
  if (opened.project) refuseHandwritten(current.writing, current.text, opened.session);
  const isOutdated = explainStart(opened, current, reporter);

  // The many resolutions and installs from here on would repeat the same notices.
  inner.isMuted = true;
  const job = await withEarlierResult(opened, current.text);
  // An environment that cannot be changed must show before a long search, and not after it.
  if (options.command && !options.dryRun) await syncTo(current, job, { ...options, dryRun: true });
  reporter.progress('Looking for upgrades', 0);
  const setOptions = [...current.writing.trusted, ...optionsOfFlags(options, context)];
  const target = await findTarget(options, { job, current, options: setOptions, reporter });
  let tested: Tested = { result: target.newest, held: [], runs: 0, logs: null };
  if (options.command) {
    // A result that could not be written must show before the search too.
    if (target.sets.upgrades.length > 0) await filesOf(target.newest, { job, held: [], lockfile });
    const logs = options.logs === undefined ? undefined : resolve(context.cwd, options.logs);
    const testOptions = { ...options, command: options.command, logs };
    tested = await testUpgrades({ ...target, job, current, setOptions, reporter, options: testOptions });
  }

  const { result, runs, logs } = tested;
  const held = [
    ...tested.held,
    ...target.conflicts.filter(({ name }) => !tested.held.some((one) => one.name === name)),
  ];
  const changes = comparePins(current.set, result.set, dialect).map(({ change }) => change);
  // What is said of the result itself is news, unless the current set has had it said.
  inner.isMuted = changes.length === 0;
  const { files, ranges } =
    lockfile && changes.length === 0 && !isOutdated
      ? { files: [], ranges: [] }
      : await filesOf(result, { job, held, lockfile });
  warnOfLosses({ current, result, isTested: runs > 0 }, job, reporter);
  if (options.vulnerable) await warnOfAdvisories(result.set, { job, options: setOptions }, reporter);
  if (!options.dryRun) {
    // A template that was edited meanwhile may ask for another set, even if it is not among the files to write.
    for (const { key, bytes } of job.inputs.inPlace ? [] : job.inputs.files.map(({ document }) => document))
      if (isAbsolute(key)) refuseChangedFile(key, bytes, bytes);
    for (const { path, content, expected } of files) refuseChangedFile(path, content, expected);
    inner.isMuted = false;
    const report = await syncTo(result, job, { ...options, pendingFiles: files.map(({ path }) => path) });
    noteInstall(report, current, { ...job.session, context });
    for (const { path, content, expected } of files) replaceFile(path, content, expected);
  }
  return { changes: inReviewOrder(changes), held, ranges, files: files.map(({ name }) => name), runs, logs };
}

async function openJob(options: UpgradeOptions, context: Context): Promise<LockJob> {
  const { templates = [], output = templates.length === 1 ? templates[0] : undefined, command, global } = options;
  if (global) throw new FreezeError('usage', '`upgrade` needs a project', { hint: 'use `freeze -g install -U NAME`' });
  if (command?.length === 0)
    throw new FreezeError('usage', 'no command follows `--`', { hint: 'write `freeze upgrade -- npm test`' });
  if (templates.length > 0 && (output === undefined || output === '-'))
    throw new FreezeError('usage', '`upgrade` needs a frozen file to write', { hint: 'name it with `--output FILE`' });
  // A mistyped date is refused before any work is done.
  settingsOfFlags(options);
  const job = await openLockJob({ ...options, output, allowScripts: undefined }, context);
  refuseDuringSearch(job.session.environment.dir);
  return { ...job, installs: true };
}

/** Returns whether the project's file or lockfile differs from the current set. */
function explainStart(job: LockJob, current: LockedSet, reporter: Reporter): boolean {
  const output = job.inputs.output as Output;
  const lockfile = job.project?.hasFrozen ? undefined : job.project?.lockfile;
  const isOutdated =
    output.parsed !== undefined && !holdsText({ ...output, existing: output.parsed.document }, current.text);
  if (isOutdated && (output.existing || job.project?.updatesLockfile))
    reporter.notice(
      `${lockfile ?? output.name} is not up to date, so the upgrade starts from what a lock of the template gives`,
    );
  else if (lockfile && !job.project?.updatesLockfile)
    reporter.warn(`freeze does not write ${lockfile}, so the result goes to ${output.name}`, {
      hint: `install it with \`freeze sync\`: the tool that wrote ${lockfile} would go back to the old versions`,
    });
  return isOutdated;
}

async function syncTo(
  set: LockedSet,
  job: LockJob,
  { allowScripts, installer, dryRun, pendingFiles }: Omit<InstallSettings, 'before'>,
): Promise<InstallReport> {
  const request = { set: await requirementsOf(set, job), exact: true, upgrade: false };
  return job.session.environment.install({ ...request, allowScripts, installer, dryRun, pendingFiles });
}

function noteInstall(
  { changes, skippedScripts }: InstallReport,
  { set }: LockedSet,
  { dialect, context: { reporter } }: Session,
): void {
  const known = new Set(set.pins.map(({ name }) => dialect.keyOf(name)));
  const strays = changes.filter(({ action, name }) => action === 'removed' && !known.has(dialect.keyOf(name)));
  if (strays.length > 0)
    reporter.notice(
      `removed from the environment, since the set lacks them: ${someOf(
        strays.map(({ name }) => name),
        20,
      )}`,
    );
  if (skippedScripts.length === 0) return;
  reporter.notice(`install scripts were skipped: ${skippedScripts.join(', ')}`, {
    hint: `to run them: \`freeze install --allow-scripts ${skippedScripts.join(',')}\``,
  });
}

/** Warns of a patch that has not followed its package, and of a held pin that has moved without a test. */
function warnOfLosses(
  { current, result, isTested }: { current: LockedSet; result: LockedSet; isTested: boolean },
  { inputs, session }: LockJob,
  reporter: Reporter,
): void {
  const { previous, template } = readInputs(inputs, session);
  const notes = heldNoteFinder(previous ?? template, session.dialect);
  for (const { before, after, change } of comparePins(current.set, result.set, session.dialect)) {
    if (!before || !after) continue;
    const note = isTested ? undefined : notes(before);
    if (note) reporter.warn(`${change.name} moves to ${change.to} untested, although it was held: ${note}`);
    if (before.patches?.length && !after.patches?.length)
      reporter.warn(`${change.name} moves to ${change.to}, and loses its patch`, {
        hint: 'make the patch anew, or pin the package in the template',
      });
  }
}
