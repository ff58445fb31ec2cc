// Builds the `.freeze.json` that an install will write.
import { withFields } from '../../../collections.js';
import { type AskingLine, askingLine } from '../../../model/asking-line.js';
import { strongestHashes } from '../../../model/hashes.js';
import type { Job } from '../resolve/job.js';
import { publishedManifestOf } from '../snapshot/patched-manifests.js';
import { formatRecord, readRecord, recordedNodes } from '../snapshot/record.js';
import { undeclaredInContent } from '../snapshot/undeclared.js';
import type { Content } from '../store/store.js';
import type { Platform } from '../syntax/platform.js';
import { type Node, slotOf } from '../tree/node.js';
import type { FetchedPlan } from './plan.js';
import { hasScripts } from './scripts.js';

/** The text of the environment's record once the plan is applied and `scripts` have run. */
export function newRecord({ plan: { tree }, contents, actual }: FetchedPlan, scripts: Node[], job: Job): string {
  // For `why`, a direct package keeps this run's line, or else the one that an earlier run had.
  const earlier = new Map(
    recordedNodes(actual.record).flatMap((node) => (node.askedBy ? [[slotOf(node), node.askedBy]] : [])),
  );
  const lines = new Map(
    job.set.requirements.filter((line) => !line.constraint && !line.preference).map((line) => [line.name, line]),
  );
  const askedBy = (node: Node): AskingLine | undefined => {
    const line = node.under
      ? undefined
      : (lines.get(node.name) ?? (node.requirement?.name === null && node.requirement));
    return line ? askingLine(line) : earlier.get(slotOf(node));
  };
  const undeclared = (node: Node): Node['undeclared'] => {
    const content = contents.get(node);
    return content ? undeclaredInContent(content) : actual.tree.get(node.name, node.under)?.undeclared;
  };
  const published = (node: Node): Node['published'] => {
    const content = contents.get(node);
    if (content) return content.patchedManifest && publishedManifestOf(content.manifest, content.patchedManifest);
    return node.patches?.length ? actual.tree.get(node.name, node.under)?.published : undefined;
  };
  const recorded = (node: Node): Node =>
    withFields(node, {
      hashes: verifiedHashes(node, contents.get(node), job),
      published: published(node),
      askedBy: node.direct ? askedBy(node) : undefined,
      // A package from a repository is built before it enters the store.
      built:
        node.built || scripts.includes(node) || (node.allowScripts && node.source.kind === 'vcs' && !node.editable),
      hasScripts: hasScripts(node, contents.get(node)),
      undeclared: undeclared(node),
    });
  const otherPlatforms = tree.details.otherPlatforms.map(recorded);
  return formatRecord(tree.with(tree.nodes.map(recorded), { otherPlatforms }), chosenPlatform(job));
}

/** An environment stays with the platform that it was made for, until `sync` or a flag says otherwise. */
export function chosenPlatform({
  dir,
  settings: { os, cpu, libc, exact },
}: Pick<Job, 'dir' | 'settings'>): Partial<Platform> {
  const isNamed = os !== undefined || cpu !== undefined || libc !== undefined;
  return isNamed || exact ? { os, cpu, libc } : (readRecord(dir)?.platform ?? {});
}

/** Of the hashes that a line offers, only the one that the tarball has is recorded. */
function verifiedHashes({ source, hashes }: Node, content: Content | undefined, { fetcher }: Job): readonly string[] {
  if (!content || source.kind === 'vcs') return hashes;
  const asked = strongestHashes(hashes);
  const verified = asked.length > 1 ? fetcher.store.matchingHash(content, asked) : asked[0];
  return verified && verified !== content.integrity ? [content.integrity, verified] : [content.integrity];
}
