// Puts the packages that an install unpacks into their staging folders.
import { mapLimited } from '../../../collections.js';
import type { Job } from '../resolve/job.js';
import { linkBundledCommands, type Placed } from '../store/place.js';
import type { Content } from '../store/store.js';
import { storeWorkers } from '../store/workers.js';
import type { Node } from '../tree/node.js';
import type { FetchedPlan } from './plan.js';

/** This many packages at once fill every worker's batches. */
const PARALLEL_PACKAGES = 192;

/** A failure waits for the packages that are under way, so that a rollback finds all of their files. */
export async function stagePackages(
  { plan, contents }: FetchedPlan,
  stagingPath: (path: string) => string,
  job: Job,
): Promise<void> {
  const { reporter, signal } = job.context;
  let done = 0;
  await mapLimited(plan.unpack, PARALLEL_PACKAGES, async (node) => {
    signal?.throwIfAborted();
    const target = stagingPath(plan.tree.pathOf(node));
    await stagePackage({ node, content: contents.get(node) as Content, target }, job);
    reporter.progress(`Placing ${node.name}`, ++done, plan.unpack.length);
  });
}

async function stagePackage(
  { node, content, target }: { node: Node; content: Content; target: string },
  { fetcher, settings, context }: Job,
): Promise<void> {
  // A script may write to its package, which must not reach the store. A patched package is a private copy too.
  const link = settings.linkMode === 'hardlink' && !content.hasScripts && !content.changes;
  const place = ({ dir, folders, files, size, changes, isUnedited }: Content): Promise<Placed> =>
    storeWorkers.run('placeFiles', { content: { dir, folders, files, size, changes, isUnedited }, target, link });
  let outcome = await place(content);
  if (outcome === 'edited') outcome = await place(await fetcher.repair(node, content));
  await linkBundledCommands(content, target);
  if (!link || outcome === 'linked') return;
  context.reporter.notice('files were copied, because hard links cannot reach from the cache to here', {
    hint: 'put the cache on the same file system with `--cache DIR`',
  });
}
