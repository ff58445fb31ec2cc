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

/** Nearly every edge is an exact version or a caret range, and parsing those in full is a tenth of a freeze. */
function isPlainlyMet(spec: string, version: string): boolean {
  if (spec === version) return true;
  const least = /^\^([1-9]\d*)\.(\d+)\.(\d+)$/.exec(spec);
  const actual = least && /^(\d+)\.(\d+)\.(\d+)$/.exec(version);
  if (!actual || actual[1] !== least[1]) return false;
  return (Number(actual[2]) - Number(least[2]) || Number(actual[3]) - Number(least[3])) >= 0;
}
