import { symlinkSync } from 'node:fs';
import { dirname, relative } from 'node:path';
import { mapLimited } from '../../../collections.js';
import { isPresent, realPath } from '../../../disk/files.js';
import { type Removable, writeOwn } from '../../../disk/guard.js';
import { FreezeError } from '../../../model/errors.js';
import type { Transaction } from '../../../transaction/transaction.js';
import type { Job } from '../resolve/job.js';
import { recordPath } from '../snapshot/record.js';
import { placeContent } from '../store/place.js';
import type { Content } from '../store/store.js';
import type { Copy, PinTree } from '../tree/tree.js';
import { edgesOfCopy } from '../tree/unmet.js';
import { type BinPlan, makeLinkedCommandsRunnable, writeShims } from './bin-links.js';
import type { Plan } from './plan.js';
import { hasScripts, type InstallInto, runInstallScripts } from './scripts.js';

export interface Work {
  tree: PinTree;
  plan: Plan;
  bins: BinPlan;
  leaving: Removable[];
  scripts: Copy[];
  /** The new record's text. */
  record: string;
}

const WINDOWS = process.platform === 'win32';
/** Enough to keep Node's pool of threads busy. */
const PARALLEL_PACKAGES = 16;

interface Applying {
  transaction: Transaction;
  job: Job;
  installInto: InstallInto;
}

/** Builds all that is new beside the tree, swaps it in, and runs its scripts. */
export async function applyWork(work: Work, { transaction, job, installInto }: Applying): Promise<void> {
  const { tree, plan, bins } = work;
  const arriving = await stage(work, transaction, job);
  job.context.signal?.throwIfAborted();
  const carried = new Set(plan.carry);
  const leaving = [...work.leaving.filter((path) => !carried.has(path)), ...plan.carry.filter(isPresent)];
  // Inner folders leave before the outer ones, and arrive after them.
  for (const path of leaving.sort((a, b) => b.length - a.length)) {
    if (carried.has(path)) arriving.set(path, transaction.moveAside(path));
    else transaction.remove(path as Removable);
  }
  for (const [path, staged] of [...arriving].sort(([a], [b]) => a.length - b.length)) transaction.move(staged, path);
  transaction.apply();
  if (WINDOWS) await writeShims(bins);
  for (const copy of work.scripts) await runOrExcuse(copy, { tree, job, installInto });
  // A script may have made the file of a command.
  if (WINDOWS && work.scripts.length > 0) await writeShims(bins);
  makeLinkedCommandsRunnable(bins);
}

/** Returns where each new entry waits, by the path that it will have. */
async function stage({ plan, bins, record }: Work, transaction: Transaction, job: Job): Promise<Map<string, string>> {
  const { reporter, signal } = job.context;
  const arriving = new Map<string, string>();
  const waitingFor = (path: string): string => arriving.set(path, transaction.scratch()).get(path) as string;
  await mapLimited([...plan.place], PARALLEL_PACKAGES, async ([path, entry]) => {
    signal?.throwIfAborted();
    if ('linkTo' in entry) return symlinkSync(linkText(path, entry.linkTo), waitingFor(path), 'junction');
    await stageCopy(entry, waitingFor(path), job);
    reporter.progress(`Placing ${entry.name}`, arriving.size, plan.place.size);
  });
  if (!WINDOWS) for (const [path, { target }] of bins.link) symlinkSync(target, waitingFor(path));
  writeOwn(waitingFor(recordPath(job.dir)), record);
  return arriving;
}

/** Relative, so that the environment can be moved. Windows's junctions cannot be. */
function linkText(link: string, folder: string): string {
  return WINDOWS ? folder : relative(realPath(dirname(link)), folder) || '.';
}

async function stageCopy(copy: Copy, target: string, { fetcher, settings, context }: Job): Promise<void> {
  const content = await fetcher.mend(copy, copy.content as Content);
  // A script may write to its package, which must not reach the store.
  const link = settings.linkMode === 'hardlink' && !hasScripts(copy);
  if (await placeContent(content, target, { link })) return;
  context.reporter.notice('files were copied, because hard links cannot reach from the cache to here', {
    hint: 'put the cache on the same file system with `--cache DIR`',
  });
}

/** As in npm, an optional package whose build fails does not fail the install. */
async function runOrExcuse(
  copy: Copy,
  { tree, job, installInto }: { tree: PinTree; job: Job; installInto: InstallInto },
): Promise<void> {
  try {
    await runInstallScripts(copy, tree, { context: job.context, installInto });
  } catch (error) {
    const edges = tree.copies.flatMap((other) =>
      edgesOfCopy(other, false).filter(({ name }) => tree.lookUp(other, name) === copy),
    );
    const isOptional = !copy.direct && edges.length > 0 && edges.every(({ kind }) => kind === 'optional');
    if (!isOptional || !(error instanceof FreezeError)) throw error;
    job.context.reporter.warn(`a script of ${copy.name} failed, and it is optional, so it stays unbuilt`);
  }
}
