import { mapLimited } from '../../../collections.js';
import { algorithmOf, hashesDisagree } from '../../../model/hashes.js';
import type { Job } from '../resolve/job.js';
import { type Copy, slotOf } from '../tree/tree.js';
import { isSameCode } from './overlay.js';

const PARALLEL_FETCHES = 32;

/** Gives each copy its manifest: from the disk if it can stay as it is, else with its content from the store. */
export async function fetchAll(copies: Copy[], installed: Map<string, Copy>, job: Job): Promise<void> {
  const { reporter } = job.context;
  const missing = copies.filter((copy) => {
    if (job.settings.allowScripts?.some((name) => name === copy.name || name === copy.packageName))
      copy.allowScripts = true;
    const old = installed.get(slotOf(copy));
    copy.at = old && canStay(copy, old) ? old.at : undefined;
    if (!old || !copy.at) return !copy.editable;
    Object.assign(copy, { built: old.built, hashes: old.hashes, manifest: copy.manifest ?? old.manifest });
    return false;
  });
  let done = 0;
  let isAnnounced = false;
  job.fetcher.onDownload = () => {
    if (!isAnnounced) reporter.progress('Fetching packages', 0, missing.length);
    isAnnounced = true;
  };
  await mapLimited(missing, PARALLEL_FETCHES, async (copy) => {
    if (copy.content === undefined || copy.hashes.length > 0) copy.content = await job.fetcher.contentOf(copy);
    copy.manifest = copy.content.manifest;
    copy.built = undefined;
    done++;
    if (isAnnounced) reporter.progress(`Fetching ${copy.name}`, done, missing.length);
  });
}

function canStay(copy: Copy, old: Copy): boolean {
  if (!isSameCode(copy, old)) return false;
  if (copy.editable) return true;
  const awaitsBuild = copy.allowScripts && !old.built && (old.hasScripts !== false || copy.source.kind === 'vcs');
  return !awaitsBuild && hasSameContent(copy, old);
}

/** A hash that cannot be compared with the installed copy's counts as another one. */
function hasSameContent({ hashes, content, source }: Copy, old: Copy): boolean {
  if (source.kind === 'path' && old.hashes.length === 0) return false;
  if (content && source.kind !== 'vcs' && hashesDisagree([content.integrity], old.hashes)) return false;
  if (hashes.length === 0) return true;
  const known = new Set(old.hashes.map(algorithmOf));
  return hashes.some((hash) => known.has(algorithmOf(hash))) && !hashesDisagree(hashes, old.hashes);
}
