// Step 5 of an install: checks the disk for the user's work, stages what is new, renames it into place and runs scripts.
import { existsSync, symlinkSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { without } from '../../../collections.js';
import { isPresent, readTextIfPresent, realPath } from '../../../disk/files.js';
import { checkRemovable, removeOwn, writeOwn } from '../../../disk/guard.js';
import type { Transaction } from '../../../transaction/transaction.js';
import { STATE_FILES } from '../lockfiles/index.js';
import { listModules } from '../manifest/modules.js';
import type { Job } from '../resolve/job.js';
import { recordPath } from '../snapshot/record.js';
import type { Node } from '../tree/node.js';
import type { Tree } from '../tree/tree.js';
import { type BinPlan, makeLinkedCommandsRunnable, planBins } from './bin-links.js';
import { refuseFailedBuilds } from './failed-optional.js';
import { newRecord } from './new-record.js';
import { type FetchedPlan, type Plan, planInstall } from './plan.js';
import { checkRemovals } from './removals.js';
import { type InstallInto, runInstallScripts, scriptQueue } from './scripts.js';
import { placeShims } from './shims.js';
import { stagePackages } from './stage.js';
import { withoutNodes } from './uninstall.js';

export interface InstallJob extends Job {
  readonly transaction: Transaction | 'dry run';
  readonly installInto: InstallInto;
}

export interface AppliedPlan extends FetchedPlan {
  /** What was changed, or would be in a dry run. */
  changed: 'packages' | 'record' | 'nothing';
}

const WINDOWS = process.platform === 'win32';

/** A dry run makes the same checks, and stops before the first write. */
export async function applyPlan(fetched: FetchedPlan, job: InstallJob): Promise<AppliedPlan> {
  const { plan, actual } = fetched;
  const { tree } = plan;
  const { transaction } = job;
  refuseFailedBuilds(fetched, job);
  const links = linksToMake(plan);
  const replaced = [
    ...plan.remove,
    ...brokenLinks(tree, job),
    ...plan.unpack.map((node) => tree.pathOf(node)),
    ...links.keys(),
  ];
  const bins = planBins(fetched, { replaced: new Set(replaced), global: job.global });
  const scripts = scriptQueue(fetched);
  const record = newRecord(fetched, scripts, job);
  const changesPackages = replaced.length + bins.link.size + bins.remove.length + scripts.length > 0;
  if (!changesPackages && readTextIfPresent(recordPath(job.dir)) === record) return { ...fetched, changed: 'nothing' };
  const stateFiles = plan.changes.length > 0 ? STATE_FILES.map((file) => join(job.dir, 'node_modules', file)) : [];
  const removals = checkRemovals(
    { packages: replaced, files: [...bins.remove, ...stateFiles, recordPath(job.dir)] },
    actual,
    job,
  );
  const outcome: AppliedPlan = { ...fetched, changed: changesPackages ? 'packages' : 'record' };
  if (transaction === 'dry run') return outcome;

  const { staged, stagingPath } = stagingFor(transaction);
  await stagePackages(fetched, stagingPath, job);
  makeRoomForNested(tree, staged);
  for (const [path, folder] of links) symlinkSync(linkText(path, folder), stagingPath(path), 'junction');
  stageBinLinks(bins, stagingPath);
  writeOwn(stagingPath(recordPath(job.dir)), record);
  job.context.signal?.throwIfAborted();
  transaction.swap({ staged, removals, carry: plan.carry });

  if (WINDOWS && scripts.length > 0) await placeShims(bins, transaction);
  const leftOut = await runInstallScripts(scripts, fetched, job);
  await finishCommands(bins, transaction);
  if (leftOut.length === 0) return outcome;
  return { ...outcome, plan: await removeFailed(fetched, { leftOut, scripts, transaction }, job) };
}

/** Takes failed optional packages out again. Returns the plan that leads from the old tree to what is left. */
async function removeFailed(
  fetched: FetchedPlan,
  { leftOut, scripts, transaction }: { leftOut: Node[]; scripts: Node[]; transaction: Transaction },
  job: Job,
): Promise<Plan> {
  const { tree, unpack, dependencyLinks } = fetched.plan;
  const kept = withoutNodes(tree, leftOut);
  const removal = { ...fetched, plan: planInstall(tree, kept), actual: { ...fetched.actual, tree } };
  const bins = planBins(removal, { replaced: new Set(removal.plan.remove), global: job.global });
  // A folder that this run unpacked holds no work of the user's, even if its script has cloned a repository into it.
  const unpacked = unpack.filter((node) => leftOut.includes(node)).map((node) => tree.pathOf(node));
  const links = without([...dependencyLinks.keys()], removal.plan.dependencyLinks.keys());
  const others = {
    packages: without(removal.plan.remove, unpacked),
    files: [...bins.remove, ...links, recordPath(job.dir)],
  };
  const removals = [
    ...unpacked.filter(isPresent).map((path) => checkRemovable(path, () => true)),
    ...checkRemovals(others, fetched.actual, job),
  ];
  const plan = planInstall(fetched.actual.tree, kept);
  const { staged, stagingPath } = stagingFor(transaction);
  stageBinLinks(bins, stagingPath);
  writeOwn(stagingPath(recordPath(job.dir)), newRecord({ ...fetched, plan }, scripts, job));
  transaction.swap({ staged, removals, carry: [] });
  await finishCommands(bins, transaction);
  return plan;
}

/** Each new entry waits at a scratch path, which `staged` keeps by the path that the entry will have. */
function stagingFor(transaction: Transaction): { staged: Map<string, string>; stagingPath: (path: string) => string } {
  const staged = new Map<string, string>();
  return { staged, stagingPath: (path) => staged.set(path, transaction.scratch()).get(path) as string };
}

function stageBinLinks({ link }: BinPlan, stagingPath: (path: string) => string): void {
  if (!WINDOWS) for (const [path, { target }] of link) symlinkSync(target, stagingPath(path));
}

/** This step follows the scripts, since one may have made the file of a command. */
async function finishCommands(bins: BinPlan, transaction: Transaction): Promise<void> {
  if (WINDOWS) await placeShims(bins, transaction);
  makeLinkedCommandsRunnable(bins);
}

/** Each link's folder by the link's path, without the links that are right already. */
function linksToMake({ tree, link, dependencyLinks }: Plan): Map<string, string> {
  const missing = [...dependencyLinks].filter(
    ([path, folder]) => !existsSync(path) || realPath(path) !== realPath(folder),
  );
  return new Map([...link.map((node) => [tree.pathOf(node), node.folder as string] as const), ...missing]);
}

/** A broken link is no package, and so is in no tree, but `sync` must not leave it. */
function brokenLinks(tree: Tree, { settings }: Job): string[] {
  const entries = settings.exact ? listModules(tree.dir) : [];
  return entries.flatMap(({ name, path, isLink }) => (isLink && !tree.get(name) && !existsSync(path) ? path : []));
}

/** A pin that is nested in a package takes the place of a folder that the package's own tarball has there. */
function makeRoomForNested(tree: Tree, staged: ReadonlyMap<string, string>): void {
  for (const { name, under } of tree.nodes) {
    const parent = staged.get(tree.parentFolderOf(under));
    if (parent) removeOwn(join(parent, 'node_modules', name));
  }
}

/** A link is relative, so that the environment can be moved. Windows's junctions cannot be. */
function linkText(link: string, folder: string): string {
  return WINDOWS ? folder : relative(realPath(dirname(link)), folder) || '.';
}
