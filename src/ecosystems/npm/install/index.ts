import { existsSync, mkdirSync, rmdirSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { compareText } from '../../../collections.js';
import { endOfLinks, isPresent, readTextIfPresent } from '../../../disk/files.js';
import type { Context } from '../../../model/context.js';
import type { InstallReport, InstallRequest, InstallSettings, RequirementSet } from '../../../model/install.js';
import { createReporter } from '../../../model/reporter.js';
import { textDocument } from '../../../template/document.js';
import { loadFiles } from '../../../template/load.js';
import { readTemplate } from '../../../template/template.js';
import { changeAtomically, ReadOnlyError } from '../../../transaction/atomic.js';
import { Checkouts } from '../../../transaction/checkouts.js';
import type { Transaction } from '../../../transaction/transaction.js';
import type { Job } from '../resolve/job.js';
import { formatRecord, readRecord, recordPath } from '../snapshot/record.js';
import { Fetcher } from '../store/fetcher.js';
import { needsBuild } from '../store/pack.js';
import { npmDialect } from '../syntax/dialect.js';
import { type Platform, platformOf, platformTest } from '../syntax/platform.js';
import type { Copy } from '../tree/tree.js';
import { adviseOnArrivals } from './advice.js';
import { applyWork, type Work } from './apply.js';
import { planBins } from './bin-links.js';
import { type Current, readCurrent, refuseLinkedLayout, type Where } from './current.js';
import { decide, type Target } from './decide.js';
import { leavingEntries } from './leaving.js';
import { planInstall } from './plan.js';
import { recordedPins } from './recorded-pins.js';
import { build, hasScripts, type InstallInto, scriptQueue } from './scripts.js';
import { transactionScope } from './transaction-scope.js';
import { noteSettled, questionOf, settledReport } from './up-to-date.js';

/** Work that changes no package may still bring the record up to date. */
type PlannedWork = Work & { changesPackages: boolean; isIdle: boolean };

export async function install(where: Where, request: InstallRequest, context: Context): Promise<InstallReport> {
  const job = createJob(where, request, context);
  const question = questionOf(request, job);
  const settled = question === undefined ? undefined : settledReport(question, job);
  return (
    settled ??
    changeEnvironment(job, (current, working) => decide(request, current, working), { exact: request.exact, question })
  );
}

export function createJob(where: Where, request: InstallSettings & { set: RequirementSet }, context: Context): Job {
  const { set } = request;
  const fetcher = new Fetcher(context, set.options, {
    build: (folder) => build(folder, { context, installInto: installerFor(set, context) }),
  });
  return {
    ...where,
    context,
    set,
    settings: request,
    fetcher,
    checkouts: undefined,
    applies: platformTest(platformOf(chosenPlatform(request, where))),
  };
}

/** An environment stays with the platform that it was made for, until `sync` or a flag says otherwise. */
function chosenPlatform(
  { os, cpu, libc, exact }: InstallSettings & { exact?: boolean },
  { dir }: Where,
): Partial<Platform> {
  const isNamed = os !== undefined || cpu !== undefined || libc !== undefined;
  return isNamed || exact ? { os, cpu, libc } : (readRecord(dir)?.platform ?? {});
}

/** Plans and applies as one transaction. */
export async function changeEnvironment(
  job: Job,
  choose: (current: Current, job: Job) => Promise<Target>,
  options: { exact: boolean; isComplete?: boolean; question?: string },
): Promise<InstallReport> {
  const { dir, context, settings } = job;
  refuseLinkedLayout(dir);
  const prepare = async (changes: Transaction | 'dry run'): Promise<PlannedWork> => {
    const [since, said] = [Date.now(), context.reporter.messages.length];
    const checkouts = new Checkouts(settings.src ?? join(dir, 'checkouts'), context, changes);
    const current = await readCurrent(job, context);
    const work = workFor(await choose(current, { ...job, checkouts }), current, { job, ...options });
    const isUneventful = work.isIdle && context.reporter.messages.length === said;
    if (isUneventful && options.question) noteSettled(options.question, work.tree, { job, since });
    return work;
  };
  if (settings.dryRun) return reportOf(await prepare('dry run'));

  const scope = transactionScope(job);
  const modules = scope.stateDir;
  // A link to a folder that is not there yet stays a link.
  if (!existsSync(modules) && isPresent(modules)) mkdirSync(endOfLinks(modules), { recursive: true });
  const missing = missingFolders(modules);
  const change = async (transaction: Transaction): Promise<Work> => {
    const work = await prepare(transaction);
    if (!work.isIdle) await applyWork(work, { transaction, job, installInto: installerFor(job.set, context) });
    return work;
  };
  const work = await changeAtomically(scope, { context, isExact: options.exact }, change).catch(
    async (error: unknown) => {
      removeIfEmpty(missing);
      // An environment that cannot be written to may still be all that is asked for.
      const planned = error instanceof ReadOnlyError && missing.length === 0 ? await prepare('dry run') : undefined;
      if (planned && !planned.changesPackages && planned.plan.changes.length === 0) return planned;
      throw error;
    },
  );
  await adviseOnArrivals(work.tree, job);
  return reportOf(work);
}

function workFor(
  target: Target,
  current: Current,
  options: { job: Job; exact: boolean; isComplete?: boolean },
): PlannedWork {
  const { job, exact, isComplete = true } = options;
  const { tree, legacyPeerDeps } = target;
  const plan = planInstall(tree, current.installed, { exact });
  const bins = planBins(tree, plan, { installed: current.installed, global: job.global });
  const scripts = scriptQueue(tree);
  const record = formatRecord(job.dir, {
    platform: chosenPlatform({ ...job.settings, exact }, job),
    isComplete,
    legacyPeerDeps,
    pins: recordedPins(target, { job, scripts, earlier: current.record?.pins ?? [] }),
  });
  const changesPackages =
    plan.place.size + plan.remove.length + bins.link.size + bins.remove.length + scripts.length > 0;
  const isIdle = !changesPackages && readTextIfPresent(recordPath(job.dir)) === record;
  const leaving = isIdle ? [] : leavingEntries({ plan, bins }, current, job);
  return { tree, plan, bins, leaving, scripts, record, changesPackages, isIdle };
}

function reportOf({ tree, plan }: Work): InstallReport {
  const arrived = tree.copies.filter(
    (copy) => (!copy.at || copy.isNewCheckout) && !copy.allowScripts && !copy.isForeignFolder,
  );
  const isUnbuilt = (copy: Copy): boolean =>
    copy.editable ? copy.source.kind === 'vcs' && needsBuild(copy.manifest ?? {}) : copy.content?.build === 'skipped';
  const names = (copies: Copy[]): string[] => [...new Set(copies.map((copy) => copy.name))].sort(compareText);
  const changes = plan.changes.toSorted((a, b) => compareText(a.name, b.name) || compareText(a.under, b.under));
  return {
    changes,
    total: tree.copies.length,
    skippedScripts: names(arrived.filter(hasScripts)),
    unbuilt: names(arrived.filter(isUnbuilt)),
  };
}

/** Builds get their tools by an install of their own, from the same registries. */
function installerFor({ options }: RequirementSet, outer: Context): InstallInto {
  return async (dir, dependencies) => {
    const context = { ...outer, cwd: dir, reporter: createReporter() };
    const files = await loadFiles(
      [{ document: textDocument(JSON.stringify(dependencies), 'package.json', context) }],
      context,
    );
    const set = {
      ...readTemplate(files, npmDialect, context),
      options: options.filter(({ name }) => name !== 'require-hashes'),
    };
    await install({ dir, global: false }, { set, exact: false, upgrade: false }, context);
  };
}

function missingFolders(path: string): string[] {
  return existsSync(path) ? [] : [path, ...missingFolders(dirname(path))];
}

function removeIfEmpty(folders: string[]): void {
  try {
    for (const folder of folders) rmdirSync(folder);
  } catch {
    // A checkout is in it, or another install has begun.
  }
}
