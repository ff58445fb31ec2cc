import type { Requirement } from '../../../model/requirement.js';
import { edgesOfCopy } from '../install/gaps.js';
import { hasOption, type Job } from '../install/job.js';
import type { Copy, PinTree } from '../install/pin-tree.js';
import type { Request } from '../install/wanted.js';
import { compareVersions, intersection, npmRange, parseRange, satisfies } from '../ranges.js';
import type { Constraints } from './constraints.js';
import type { Packuments } from './packuments.js';
import type { Root } from './stand-in.js';

export interface RootRules {
  requests: readonly Request[];
  constraints: Constraints;
  packuments: Packuments;
  /** Packages that nothing needs are kept, and so are kept working. */
  holdsUnneeded: boolean;
}

/** What the stand-in project depends on: all that is asked for, and what the seeds hold for its own sake. */
export async function rootsOf(tree: PinTree, rules: RootRules, job: Job): Promise<Map<string, Root>> {
  const { constraints } = rules;
  const roots = new Map<string, Root>();
  const needed = neededCopies(tree);
  for (const copy of tree.copies) {
    if (copy.under !== '' || !job.applies(copy.marker)) continue;
    const line = copy.requirement?.preference === false ? copy.requirement : undefined;
    const isHeld = !line && !copy.asked && !copy.editable && copy.source.kind === 'registry';
    if (isHeld && !copy.direct && !job.global && !(rules.holdsUnneeded && !needed.has(copy))) continue;
    if (!line && !copy.asked && !copy.direct && !isHeld && !rules.holdsUnneeded) continue;
    if (line && copy.source.kind === 'registry') constraints.narrowRequest(line, copy.version as string);
    const lines = copy.source.kind === 'registry' ? copy.asked : undefined;
    const range = lines ? await rangeOf(lines, rules, job) : (copy.version ?? '*');
    roots.set(copy.name, {
      spec: specOf(
        copy.name,
        copy.realName,
        isHeld && !constraints.admits(copy) ? constraints.narrow(copy.realName, '*') : range,
      ),
      isHeld,
    });
  }
  for (const { name, lines } of rules.requests) {
    const spec = specOf(name, lines[0]?.aliasOf ?? name, await rangeOf(lines, rules, job));
    roots.set(name, { spec, isOptional: lines.every(({ group }) => group === 'optional') });
  }
  return roots;
}

export function specOf(name: string, realName: string, range: string): string {
  return name === realName ? range : `npm:${realName}@${range}`;
}

/** Copies that another one needs. Of a circle that nothing else needs, the first counts as not needed. */
function neededCopies(tree: PinTree): Set<Copy> {
  const needs = (copy: Copy): Copy[] =>
    edgesOfCopy(copy, true).flatMap(({ name, kind }) =>
      kind === 'optionalPeer' ? [] : (tree.lookUp(copy, name) ?? []),
    );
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
  { constraints, packuments }: RootRules,
  job: Job,
): Promise<string> {
  const [first] = lines as [Requirement];
  const name = first.aliasOf ?? (first.name as string);
  const ranges = lines.map(({ specifier }) => npmRange(specifier));
  const tag = ranges.find((range) => !parseRange(range));
  const range = constraints.narrowRequest(
    first,
    tag ?? (ranges.length === 1 ? (ranges[0] as string) : intersection(ranges)),
  );
  if (!hasOption(job, 'pre') || !parseRange(range)) return range;
  // npm has no way to admit every prerelease, so the version is chosen here.
  const { versions, time } = await packuments.of(name);
  const isInTime = (version: string): boolean =>
    !job.settings.before || !(Date.parse(time?.[version] ?? '') > job.settings.before.getTime());
  return (
    Object.keys(versions)
      .filter((version) => satisfies(version, range, true) && isInTime(version))
      .sort(compareVersions)
      .at(-1) ?? range
  );
}
