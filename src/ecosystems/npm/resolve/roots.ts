// Chooses what the scratch project depends on: all that is asked for, and what must stay although nothing needs it.
import { entryPoints, without } from '../../../collections.js';
import { FreezeError } from '../../../model/errors.js';
import { isPinnedByUser } from '../../../model/pin.js';
import type { Requirement } from '../../../model/requirement.js';
import { type Packument, pickManifest } from '../registry/registry.js';
import { compareVersions, intersection, npmRange, parseRange, rangesIntersect, satisfies } from '../syntax/ranges.js';
import { aliasSpec } from '../syntax/spec.js';
import { type Node, slotOf } from '../tree/node.js';
import type { Tree } from '../tree/tree.js';
import { hasOption, type Job } from './job.js';
import type { Packuments } from './packuments.js';
import { isOptional } from './requirements.js';
import type { Resolution } from './resolution.js';

/** One dependency of the scratch project. */
export interface Root {
  spec: string;
  isOptional?: boolean;
  /** Nobody asked for the package in this run, so its version may move in a conflict. */
  isHeld?: boolean;
}

interface RootRules extends Resolution {
  packuments: Packuments;
  /** Packages that nothing needs are kept, and so are kept working. */
  holdsExtraneous: boolean;
  /** Whether a range takes the node's place, so that its dependencies may move too. */
  isReplaced(node: Node): boolean;
  /** The latest date of publication, from `--before`, or from npm's `before` or `min-release-age`. */
  deadlineOf(name: string): Date | null;
}

export async function rootsOf(tree: Tree, rules: RootRules, job: Job): Promise<Map<string, Root>> {
  const roots = new Map<string, Root>();
  const dependenciesOf = (node: Node): Node[] => (job.applies(node.marker) ? tree.dependenciesOf(node) : []);
  const unneeded = new Set(
    entryPoints([...without(tree.nodes, tree.nodes.flatMap(dependenciesOf)), ...tree.nodes], dependenciesOf),
  );
  for (const node of tree.nodes) {
    if (node.under !== '' || !job.applies(node.marker) || rules.isReplaced(node)) continue;
    const { name, packageName, version, source, requirement } = node;
    const [isRelease, met] = [source.kind === 'registry', rules.met.get(slotOf(node))];
    if (isPinnedByUser(node) && isRelease)
      rules.constraints.narrowRequest(requirement as Requirement, version as string);
    const spec = aliasSpec(name, packageName, met && isRelease ? await rangeOf(met, rules, job) : (version ?? '*'));
    // A platform package follows its parent, and so is not held when that is being replaced.
    const isExtraneous = rules.holdsExtraneous && (!isRelease || (unneeded.has(node) && node.marker === null));
    if (isPinnedByUser(node) || met) roots.set(name, { spec, isOptional: met && isOptional({ requirements: met }) });
    else if (node.direct || isExtraneous || (job.global && isRelease)) roots.set(name, { spec, isHeld: isRelease });
  }
  for (const slot of rules.ranges) {
    const { name, requirements } = slot;
    const spec = aliasSpec(name, requirements[0]?.aliasOf ?? name, await rangeOf(requirements, rules, job));
    roots.set(name, { spec, isOptional: isOptional(slot) });
  }
  return roots;
}

/** One range for all the lines of a name, within the constraints. */
async function rangeOf(
  lines: readonly Requirement[],
  { constraints, packuments, deadlineOf }: RootRules,
  job: Job,
): Promise<string> {
  const [first] = lines as [Requirement];
  const name = first.aliasOf ?? (first.name as string);
  const deadline = deadlineOf(name);
  const isInTime = (packument: Packument, version: string): boolean =>
    !deadline || pickManifest(packument, version, deadline) !== undefined;
  const ranges = await Promise.all(
    lines.map(async ({ specifier }) => {
      const range = npmRange(specifier);
      if (parseRange(range)) return range;
      // A constraint or another line overrides `latest`. Any other tag names one version.
      if (range === 'latest' && (lines.length > 1 || constraints.lists(name))) return '*';
      const packument = await packuments.of(name).catch(() => undefined);
      const tagged = packument?.['dist-tags'][range];
      if (!packument || !tagged) return range;
      // As in npm, a tag that is too new stands for the versions up to it.
      return isInTime(packument, tagged) ? tagged : `<=${tagged}`;
    }),
  );
  const range = constraints.narrowRequest(first, ranges.find((one) => !parseRange(one)) ?? meetingAll(lines, ranges));
  if (!hasOption(job, 'pre') || !parseRange(range)) return range;
  // npm-pick-manifest has no way to admit every prerelease, so the version is chosen here.
  const packument = await packuments.of(name);
  const admitted = Object.keys(packument.versions).filter((version) => satisfies(version, range, true));
  return admitted.sort(compareVersions).findLast((version) => isInTime(packument, version)) ?? range;
}

/** Lines were reconciled before their tags were looked up, so they may still disagree. */
function meetingAll(lines: readonly Requirement[], ranges: string[]): string {
  if (ranges.length === 1) return ranges[0] as string;
  if (rangesIntersect(ranges)) return intersection(ranges);
  const texts = lines.map(({ text }) => `\`${text}\``).join(' and ');
  throw new FreezeError('conflict', `no version meets ${texts}`, {
    place: lines[0]?.place,
    hint: `\`npm view ${lines[0]?.aliasOf ?? lines[0]?.name} dist-tags\` shows what each tag stands for`,
  });
}
