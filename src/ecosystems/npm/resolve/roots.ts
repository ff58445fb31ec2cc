import { FreezeError } from '../../../model/errors.js';
import type { Requirement } from '../../../model/requirement.js';
import type { Packument } from '../registry/registry.js';
import { compareVersions, intersection, npmRange, parseRange, rangesIntersect, satisfies } from '../syntax/ranges.js';
import type { Copy, PinTree } from '../tree/tree.js';
import { needsIn } from '../tree/unmet.js';
import type { Constraints } from './constraints.js';
import { hasOption, type Job } from './job.js';
import type { Packuments } from './packuments.js';
import type { Request } from './requirements.js';
import type { Root } from './scratch-project.js';

interface RootRules {
  requests: readonly Request[];
  constraints: Constraints;
  packuments: Packuments;
  /** Packages that nothing needs are kept, and so are kept working. */
  holdsUnneeded: boolean;
  /** A request takes its place, and what it needed may move with it. */
  isReplaced(copy: Copy): boolean;
  /** From `--before`, or from npm's `before` or `min-release-age`. */
  deadlineOf(name: string): Date | null;
}

/** What the stand-in project depends on: all that is asked for, and what the seeds hold for its own sake. */
export async function rootsOf(tree: PinTree, rules: RootRules, job: Job): Promise<Map<string, Root>> {
  const roots = new Map<string, Root>();
  const needed = neededCopies(tree, job);
  for (const copy of tree.copies) {
    if (copy.under !== '' || !job.applies(copy.marker) || rules.isReplaced(copy)) continue;
    const { name, packageName, version, source } = copy;
    const line = copy.requirement?.preference === false ? copy.requirement : undefined;
    const isRelease = source.kind === 'registry';
    if (line && isRelease) rules.constraints.narrowRequest(line, version as string);
    if (line || copy.asked) {
      const range = copy.asked && isRelease ? await rangeOf(copy.asked, rules, job) : (version ?? '*');
      roots.set(name, { spec: specOf(name, packageName, range) });
      continue;
    }
    // A platform package follows its parent, and so is not held when that is being replaced.
    const isLeftover = rules.holdsUnneeded && (!isRelease || (!needed.has(copy) && copy.marker === null));
    if (copy.direct || isLeftover || (job.global && isRelease))
      roots.set(name, { spec: specOf(name, packageName, version ?? '*'), isHeld: isRelease });
  }
  for (const { name, lines } of rules.requests) {
    const spec = specOf(name, lines[0]?.aliasOf ?? name, await rangeOf(lines, rules, job));
    roots.set(name, { spec, isOptional: lines.every(({ group }) => group === 'optional') });
  }
  return roots;
}

export function specOf(name: string, packageName: string, range: string): string {
  return name === packageName ? range : `npm:${packageName}@${range}`;
}

/** Copies that another one needs here. Of a circle that nothing else needs, the first counts as not needed. */
function neededCopies(tree: PinTree, { applies }: Job): Set<Copy> {
  const needs = (copy: Copy): Copy[] => (applies(copy.marker) ? needsIn(tree, copy) : []);
  const needed = new Set(tree.copies.flatMap(needs));
  const reached = new Set<Copy>();
  for (const start of [...tree.copies.filter((copy) => !needed.has(copy)), ...tree.copies]) {
    if (reached.has(start)) continue;
    needed.delete(start);
    const queue = [start];
    for (const copy of queue) if (!reached.has(copy) && reached.add(copy)) queue.push(...needs(copy));
  }
  return needed;
}

async function rangeOf(
  lines: readonly Requirement[],
  { constraints, packuments, deadlineOf }: RootRules,
  job: Job,
): Promise<string> {
  const [first] = lines as [Requirement];
  const name = first.aliasOf ?? (first.name as string);
  const deadline = deadlineOf(name);
  const isInTime = ({ time }: Packument, version: string): boolean =>
    !deadline || !(Date.parse(time?.[version] ?? '') > deadline.getTime());
  const ranges = await Promise.all(
    lines.map(async ({ specifier }) => {
      const range = npmRange(specifier);
      if (parseRange(range)) return range;
      // `latest` gives way to a constraint or another line. Any other tag names one version.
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
  // npm has no way to admit every prerelease, so the version is chosen here.
  const packument = await packuments.of(name);
  return (
    Object.keys(packument.versions)
      .filter((version) => satisfies(version, range, true) && isInTime(packument, version))
      .sort(compareVersions)
      .at(-1) ?? range
  );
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
