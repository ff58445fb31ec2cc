// Reads the patches of an install, and applies them before anything is written.
import { FreezeError } from '../../../model/errors.js';
import { pinLabel } from '../../../model/pin.js';
import type { Requirement } from '../../../model/requirement.js';
import { patchFilesOf, patchLabel } from '../../../template/patch.js';
import { hasOption, type Job } from '../resolve/job.js';
import { patchedContent } from '../store/patched.js';
import type { Content } from '../store/store.js';
import { npmDialect } from '../syntax/dialect.js';
import type { Node } from '../tree/node.js';
import type { Tree } from '../tree/tree.js';

/** Every patch is hashed before the trees are compared, so that an edited one is noticed where its package is installed. */
export async function withPatchFiles(job: Job): Promise<Job> {
  const { set, context, applies, settings } = job;
  const patched = set.requirements
    .filter((line) => !limitsOnlyVersions(line))
    .filter(
      ({ patches, marker, group }) => patches.length > 0 && applies(marker) && !(settings.omitDev && group === 'dev'),
    );
  if (patched.length === 0) return job;
  if (hasOption(job, 'require-hashes')) patched.forEach(refuseUnhashed);
  const read = new Map<Requirement, Requirement>();
  for (const line of patched)
    read.set(line, { ...line, patches: await patchFilesOf({ patches: line.patches, requirement: line }, context) });
  return { ...job, set: { ...set, requirements: set.requirements.map((line) => read.get(line) ?? line) } };
}

/** The tree with the hashes of the patches that a project's settings have added to it. */
export async function withHashedProjectPatches(tree: Tree, { context }: Job): Promise<Tree> {
  const hashed = new Map<Node, Node>();
  for (const node of [...tree.nodes, ...tree.details.otherPlatforms]) {
    if (node.patches?.some(({ sha256 }) => sha256 === null))
      hashed.set(node, { ...node, patches: await patchFilesOf(node, context) });
  }
  if (hashed.size === 0) return tree;
  const replaced = (nodes: readonly Node[]): Node[] => nodes.map((node) => hashed.get(node) ?? node);
  return tree.with(replaced(tree.nodes), { otherPlatforms: replaced(tree.details.otherPlatforms) });
}

/** The contents, with the patched ones in place of the store's. */
export async function patchedContents(contents: Map<Node, Content>, job: Job): Promise<Map<Node, Content>> {
  const result = new Map(contents);
  for (const [node, content] of contents)
    if (node.patches?.length) result.set(node, await patchedContent(node, content, job));
  return result;
}

/** Warns of new packages that a constraint's line patches, since a frozen file is often used as constraints. */
export function warnOfConstraintPatches(unpacked: readonly Node[], { set, context }: Job): void {
  for (const line of set.requirements) {
    if (line.patches.length === 0 || !limitsOnlyVersions(line)) continue;
    const node = unpacked.find(
      ({ name, version, patches }) =>
        name === line.name && !patches?.length && version !== null && npmDialect.admits(line, version),
    );
    if (!node) continue;
    context.reporter.warn(`${pinLabel(node)} is not patched, since a constraint gives only a version`, {
      place: line.place,
      hint: 'put the line with its `--patch` in a requirements file',
    });
  }
}

/** A constraint that names a repository or an archive stands in for the requirement, patches and all. */
function limitsOnlyVersions({ constraint, source }: Requirement): boolean {
  return constraint && source.kind === 'registry';
}

function refuseUnhashed({ patches, place }: Requirement): void {
  const unhashed = patches.find(({ sha256 }) => sha256 === null);
  if (!unhashed) return;
  throw new FreezeError('integrity', `\`--require-hashes\` is on, but ${patchLabel(unhashed)} has no hash`, {
    place,
    hint: '`freeze lock` writes it into the frozen file',
  });
}
