import { createRequire } from 'node:module';
import type * as Pep440 from '@renovatebot/pep440';

const require = createRequire(import.meta.url);
const PLAIN = /^\d+(?:\.\d+)*$/;
const CLAUSE = /^(===|[=!~<>]=|[<>])(.+)$/;

/** The library is loaded on first use, since most versions are plain numbers and do not need it. */
function pep440(): typeof Pep440 {
  return require('@renovatebot/pep440') as typeof Pep440;
}

/** Whether a version follows PEP 440. Older spellings, such as `0.4p2`, do not. */
export function isStandard(version: string): boolean {
  return PLAIN.test(version) || pep440().valid(version) !== null;
}

export function compareVersions(a: string, b: string): number {
  if (a === b) return 0;
  if (PLAIN.test(a) && PLAIN.test(b)) return compareReleases(a, b);
  if (isStandard(a) && isStandard(b)) return pep440().compare(a, b);
  return compareReleases(a, b) || compareSuffixes(a, b);
}

function releaseOf(version: string): number[] {
  return (/^v?(?:\d+!)?(\d+(?:\.\d+)*)/i.exec(version)?.[1] ?? '0').split('.').map(Number);
}

function compareReleases(a: string, b: string): number {
  const [left, right] = [releaseOf(a), releaseOf(b)];
  for (let at = 0; at < Math.max(left.length, right.length); at++) {
    const difference = (left[at] ?? 0) - (right[at] ?? 0);
    if (difference !== 0) return Math.sign(difference);
  }
  return 0;
}

/** Compares old spellings of one release: `0.2dev-r3488` comes before `0.2`, and `0.2p1` after it. */
function compareSuffixes(a: string, b: string): number {
  const stage = (version: string): number =>
    PLAIN.test(version) ? 0 : /\d[._-]?(?:dev|a|b|c|rc|pre)/i.test(version) ? -1 : 1;
  return Math.sign(stage(a) - stage(b)) || a.localeCompare(b, 'en', { numeric: true, sensitivity: 'base' });
}

export function isClause(clause: string): boolean {
  return /^(?:===[^\s,;]+|(?:[=!<>]=|[<>])[A-Za-z0-9][\w.+*-]*|(?:[=!<>~]=|[<>])\d+![\w.+*-]+|~=v?\d+\.\d[\w.-]*)$/.test(
    clause,
  );
}

function clausesOf(specifier: string): [operator: string, bound: string][] {
  return specifier.split(',').flatMap((clause) => {
    const [, operator, bound] = CLAUSE.exec(clause) ?? [];
    return operator && bound ? [[operator, bound]] : [];
  });
}

/** The version that a specifier names, if it names one. */
export function exactVersion(specifier: string): string | null {
  return (
    clausesOf(specifier).find(([operator, bound]) => operator.startsWith('==') && !bound.endsWith('*'))?.[1] ?? null
  );
}

/** Whether a version meets a specifier. Prereleases count, as they do for pip once they are installed. */
export function satisfies(version: string, specifier: string): boolean {
  return clausesOf(specifier).every(([operator, bound]) => meetsClause(version, operator, bound));
}

/** The library's own test is not used: it takes `1.0+cpu` for `==1.0+cu118`, and refuses `1.0` for `>1.0rc1`. */
function meetsClause(version: string, operator: string, bound: string): boolean {
  if (operator === '===') return version.toLowerCase() === bound.toLowerCase();
  if (operator === '!=') return !meetsClause(version, '==', bound);
  if (operator === '==' && bound.endsWith('.*')) return startsWith(version, bound, releaseOf(bound));
  const comparison = compareVersions(
    bound.includes('+') ? version : version.replace(/\+.*/, ''),
    bound.replace(/\.\*$/, ''),
  );
  if (operator === '~=') return comparison >= 0 && startsWith(version, bound, releaseOf(bound).slice(0, -1));
  if (comparison === 0) return operator.endsWith('=');
  if (!operator.startsWith(comparison < 0 ? '<' : '>')) return false;
  if (operator.endsWith('=') || compareReleases(version, bound) !== 0) return true;
  // `<2` keeps out the prereleases of 2, and `>2` its post-releases.
  const kind = operator === '<' ? 'is_prerelease' : 'is_postrelease';
  return !pep440().explain(version)?.[kind] || pep440().explain(bound)?.[kind] === true;
}

function startsWith(version: string, bound: string, prefix: number[]): boolean {
  const epochOf = (text: string): number => Number(/^(\d+)!/.exec(text)?.[1] ?? 0);
  const release = releaseOf(version);
  return epochOf(version) === epochOf(bound) && prefix.every((part, at) => (release[at] ?? 0) === part);
}

/** Whether some version meets all the specifiers. If any does, then one at or right beside a bound does. */
export function specifiersIntersect(specifiers: string[]): boolean {
  const bounds = specifiers.flatMap(clausesOf).map(([, bound]) => bound.replace(/\.\*$/, ''));
  const candidates = bounds.flatMap((bound) => {
    const release = releaseOf(bound);
    const next = [...release.slice(0, -1), (release.at(-1) as number) + 1];
    return [bound, `${bound}.dev0`, release.join('.'), `${release.join('.')}.0.0.0.1`, next.join('.')];
  });
  return ['0', ...candidates].some((version) => specifiers.every((specifier) => satisfies(version, specifier)));
}
