import { unlessExpected } from '../../../model/errors.js';
import type { Package } from '../../../model/package.js';
import { hasFixedRevision, samePlace, type Source } from '../../../model/source.js';
import { parseJsrSpec } from './protocols.js';
import { satisfies } from './ranges.js';
import { parseAlias, sourceOfSpec } from './spec.js';

/** The repository, URL or path that a dependency's spec names. A published spec may be unreadable, and then names none. */
export function sourceOfEdge(spec: string, dir: string): Source | undefined {
  try {
    return sourceOfSpec(spec, dir);
  } catch (error) {
    return unlessExpected(error);
  }
}

/** Whether a package is one that a dependent's spec admits. */
export function meetsSpec(spec: string, found: Package & { name?: string }): boolean {
  if (found.version !== null && isPlainlyMet(spec, found.version)) return true;
  const alias = parseAlias(spec) ?? parseJsrSpec(spec, found.name ?? '');
  if (alias)
    return alias.name === found.packageName && (found.version === null || satisfies(found.version, alias.range));
  const wanted = sourceOfEdge(spec, '.');
  if (!wanted) return found.version === null || spec.includes(':') || satisfies(found.version, spec);
  // A relative path means something else in each copy of the dependent.
  if (wanted.kind === 'path') return found.source.kind !== 'registry';
  if (wanted.kind !== 'vcs' || found.source.kind !== 'vcs') return samePlace(wanted, found.source);
  return samePlace(wanted, found.source) && (!hasFixedRevision(wanted) || wanted.revision === found.source.revision);
}

const LOWER_BOUND = String.raw`(\^|~|>= ?)?(0|[1-9]\d{0,8})(?:\.(0|[1-9]\d{0,8})(?:\.(0|[1-9]\d{0,8})(?:-0)?)?)?`;
const PLAIN_RANGE = new RegExp(String.raw`^${LOWER_BOUND}(?: \|\| ${LOWER_BOUND})*$`);
const ALTERNATIVE = new RegExp(`^${LOWER_BOUND}$`);

/** Nearly every edge is a version or one of a few simple ranges, and parsing those in full is a tenth of a freeze. */
function isPlainlyMet(spec: string, version: string): boolean {
  if (spec === version) return true;
  const actual = PLAIN_RANGE.test(spec) && /^(\d{1,9})\.(\d{1,9})\.(\d{1,9})$/.exec(version);
  return !!actual && spec.split(' || ').some((alternative) => admits(alternative, actual));
}

/** `actual` holds a version's three numbers from index 1. */
function admits(alternative: string, actual: RegExpExecArray): boolean {
  const least = ALTERNATIVE.exec(alternative) as RegExpExecArray;
  const operator = least[1];
  // An exact prerelease admits no release.
  if (!operator && alternative.includes('-')) return false;
  for (let index = 1; index <= 3 && least[index + 1] !== undefined; index++) {
    const difference = Number(actual[index]) - Number(least[index + 1]);
    if (difference === 0) continue;
    if (operator === '^') return difference > 0 && least.slice(2, index + 1).some((part) => part !== '0');
    return difference > 0 && operator !== undefined && (operator !== '~' || index === 3);
  }
  return true;
}
