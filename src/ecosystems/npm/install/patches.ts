// Reads the patches of an install, and applies them before anything is written.
import { FreezeError } from '../../../model/errors.js';
import type { Requirement } from '../../../model/requirement.js';
import { patchFilesOf, patchLabel } from '../../../template/patch.js';
import { hasOption, type Job } from '../resolve/job.js';
import { patchedContent } from '../store/patched.js';
import type { Content } from '../store/store.js';
import type { Node } from '../tree/node.js';

/** Every patch is hashed before the trees are compared, so that an edited one is noticed where its package is installed. */
export async function withPatchFiles(job: Job): Promise<Job> {
  const { set, context, applies, settings } = job;
  const patched = set.requirements.filter(
    ({ patches, marker, group }) => patches.length > 0 && applies(marker) && !(settings.omitDev && group === 'dev'),
  );
  if (patched.length === 0) return job;
  if (hasOption(job, 'require-hashes')) patched.forEach(refuseUnhashed);
  const read = new Map<Requirement, Requirement>();
  for (const line of patched)
    read.set(line, { ...line, patches: await patchFilesOf({ patches: line.patches, requirement: line }, context) });
  return { ...job, set: { ...set, requirements: set.requirements.map((line) => read.get(line) ?? line) } };
}

/** The contents, with the patched ones in place of the store's. */
export async function patchedContents(contents: Map<Node, Content>, job: Job): Promise<Map<Node, Content>> {
  const result = new Map(contents);
  for (const [node, content] of contents)
    if (node.patches?.length) result.set(node, await patchedContent(node, content, job));
  return result;
}

function refuseUnhashed({ patches, place }: Requirement): void {
  const unhashed = patches.find(({ sha256 }) => sha256 === null);
  if (!unhashed) return;
  throw new FreezeError('integrity', `\`--require-hashes\` is on, but ${patchLabel(unhashed)} has no hash`, {
    place,
    hint: '`freeze lock` writes it into the frozen file',
  });
}
