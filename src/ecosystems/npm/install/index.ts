// An install, from the request to the report. `changeTree` has its five steps.
import { join } from 'node:path';
import { prepareFolder } from '../../../disk/folders.js';
import { CHECKOUTS_DIR } from '../../../model/checkout.js';
import type { Context } from '../../../model/context.js';
import type { InstallReport, InstallRequest, InstallSettings, RequirementSet } from '../../../model/install.js';
import { createReporter } from '../../../model/reporter.js';
import { textDocument } from '../../../template/document.js';
import { loadFiles } from '../../../template/load.js';
import { readTemplate } from '../../../template/template.js';
import { changeAtomically, ReadOnlyError } from '../../../transaction/atomic.js';
import { Checkouts } from '../../../transaction/checkouts.js';
import type { Transaction } from '../../../transaction/transaction.js';
import type { EnvironmentFolder } from '../manifest/modules.js';
import { projectsOf } from '../manifest/project.js';
import { useRegistriesOf } from '../registry/project-registries.js';
import type { Job } from '../resolve/job.js';
import { transactionScope } from '../snapshot/transaction-scope.js';
import { Fetcher } from '../store/fetcher.js';
import { npmDialect } from '../syntax/dialect.js';
import { platformOf, platformTest } from '../syntax/platform.js';
import type { Tree } from '../tree/tree.js';
import { readActualTree, refuseLinkedLayout } from './actual.js';
import { applyPlan, type InstallJob, type AppliedPlan } from './apply.js';
import { chosenPlatform } from './new-record.js';
import { patchedContents, withPatchFiles } from './patches.js';
import { planInstall } from './plan.js';
import { reportOf, warnAboutNewPackages } from './report.js';
import { ScriptError } from './run-script.js';
import { build, type InstallInto } from './scripts.js';
import { withoutPackages } from './uninstall.js';
import { noteUpToDate, upToDateReport } from './up-to-date.js';
import { buildWantedTree } from './wanted.js';

type WantedTree = (actual: Tree, job: Job) => Tree | Promise<Tree>;

export async function install(
  where: EnvironmentFolder,
  request: InstallRequest,
  context: Context,
): Promise<InstallReport> {
  const job = createJob(where, { ...request, defersBuildFailures: true }, context);
  if (request.workspaces) return changeEnvironment(job, (await import('./workspaces.js')).buildWorkspacesTree);
  return upToDateReport(job) ?? changeEnvironment(await withPatchFiles(job), buildWantedTree);
}

export function uninstall(
  where: EnvironmentFolder,
  names: readonly string[],
  { settings, context }: { settings: InstallSettings; context: Context },
): Promise<InstallReport> {
  const set = { requirements: [], without: [], options: [], projects: [] };
  const job = createJob(where, { ...settings, set }, context);
  return changeEnvironment(job, (actual) => withoutPackages(actual, names, context.reporter));
}

async function changeTree(job: InstallJob, wantedTree: WantedTree): Promise<AppliedPlan> {
  const actual = await readActualTree(job);
  const wanted = await wantedTree(actual.tree, job);
  const plan = planInstall(actual.tree, wanted, { emptiesWorkspaces: job.settings.workspaces !== undefined });
  const contents = await patchedContents(await job.fetcher.contentsOf(plan.unpack), job);
  return applyPlan({ plan, contents, actual }, job);
}

/** Runs the steps as one transaction, or with none for a dry run. */
async function changeEnvironment(job: Job, wantedTree: WantedTree): Promise<InstallReport> {
  const { dir, context, settings } = job;
  refuseLinkedLayout(dir);
  const run = async (transaction: Transaction | 'dry run'): Promise<AppliedPlan> => {
    const [since, said] = [Date.now(), context.reporter.messages.length];
    const checkouts = new Checkouts(settings.src ?? join(dir, CHECKOUTS_DIR), context, transaction);
    const outcome = await changeTree({ ...job, checkouts, transaction, installInto: installerFor(job) }, wantedTree);
    if (outcome.changed === 'nothing' && context.reporter.messages.length === said)
      noteUpToDate(outcome.plan.tree, job, since);
    return outcome;
  };
  if (settings.dryRun) return reportOf(await run('dry run'));

  const scope = transactionScope(job);
  const undoFolders = prepareFolder(scope.stateDir);
  const outcome = await changeAtomically(scope, { context, isExact: settings.exact === true }, run).catch(
    async (error: unknown) => {
      undoFolders?.();
      // An environment that cannot be written to may already be all that is asked for.
      const planned = error instanceof ReadOnlyError && !undoFolders ? await run('dry run') : undefined;
      if (planned && planned.changed !== 'packages' && planned.plan.changes.length === 0) return planned;
      throw error;
    },
  );
  await warnAboutNewPackages(outcome, job);
  return reportOf(outcome);
}

/** With `defersBuildFailures`, a failed build does not fail its fetch, since the package may prove optional. */
export function createJob(
  where: EnvironmentFolder,
  settings: Job['settings'] & { set: RequirementSet; defersBuildFailures?: boolean },
  context: Context,
): Job {
  const { set, defersBuildFailures } = settings;
  for (const { root } of projectsOf(set)) useRegistriesOf(root.folder, context);
  const fetcher = new Fetcher(context, set.options, (folder) =>
    build(folder, { context, installInto: installerFor({ set, context }) }).catch((error: unknown) => {
      if (defersBuildFailures && error instanceof ScriptError) return error;
      throw error;
    }),
  );
  const applies = platformTest(platformOf(chosenPlatform({ ...where, settings })));
  return { ...where, context, set, settings, fetcher, applies };
}

/** A build gets its tools by an install of its own, from the same registries. */
function installerFor(outer: Pick<Job, 'set' | 'context'>): InstallInto {
  return async (dir, dependencies) => {
    const context = { ...outer.context, cwd: dir, reporter: createReporter() };
    const document = textDocument(JSON.stringify(dependencies), 'package.json', context);
    const options = outer.set.options.filter(({ name }) => name !== 'require-hashes');
    const set = { ...readTemplate(await loadFiles([{ document }], context), npmDialect, context), options };
    await install({ dir, global: false }, { set, exact: false, upgrade: false }, context);
  };
}
