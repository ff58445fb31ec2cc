import Range from 'semver/classes/range.js';
import SemVer from 'semver/classes/semver.js';

const PLAIN_VERSION = /^(?:0|[1-9]\d{0,14})\.(?:0|[1-9]\d{0,14})\.(?:0|[1-9]\d{0,14})$/;
const CLAUSE = /^(===|==|!=|~=|>=|<=|>|<)v?(\d+(?:\.\d+){0,2})(\.\*|(?:-[\w.-]+)?(?:\+[\w.-]+)?)$/;
const parsedRanges = new Map<string, Range | null>();

function parseVersion(text: string): SemVer | null {
  try {
    return new SemVer(text, { loose: true });
  } catch {
    return null;
  }
}

/** The version that `text` names, as a registry spells it; null for a range. */
export function exactVersion(text: string): string | null {
  return PLAIN_VERSION.test(text)
    ? text
    : /^[=v\s]*\d+\.\d+\.\d/.test(text)
      ? (parseVersion(text)?.version ?? null)
      : null;
}

/** Null for a tag, or anything else that is no range. */
export function parseRange(range: string, includePrerelease = false): Range | null {
  const key = `${includePrerelease}${range}`;
  if (!parsedRanges.has(key)) {
    try {
      parsedRanges.set(key, new Range(range, { loose: true, includePrerelease }));
    } catch {
      parsedRanges.set(key, null);
    }
  }
  return parsedRanges.get(key) ?? null;
}

/** As npm judges a dependency: a tag or `*` takes any version. */
export function satisfies(version: string, range: string, includePrerelease = false): boolean {
  if (range === version || range === '*' || range === '') return true;
  return parseRange(range, includePrerelease)?.test(version) ?? true;
}

export function compareVersions(a: string, b: string): number {
  if (a === b) return 0;
  const [left, right] = [parseVersion(a), parseVersion(b)];
  return left && right ? left.compare(right) : a < b ? -1 : 1;
}

export function isPipClause(clause: string): boolean {
  const [, operator, release = '', rest] = CLAUSE.exec(clause) ?? [];
  if (rest === '.*') return (operator === '==' || operator === '!=') && release.split('.').length < 3;
  return (
    operator !== undefined &&
    parseVersion(padded(release) + rest) !== null &&
    (operator !== '~=' || release.includes('.'))
  );
}

/** A specifier of either spelling, as one of npm's ranges or tags. pip's operators keep pip's meaning. */
export function npmRange(specifier: string): string {
  if (specifier.startsWith('@')) return specifier.slice(1);
  const bounds: string[] = [];
  const exclusions: { below: string; above: string; at: string }[] = [];
  for (const clause of specifier.split(',').filter(Boolean)) {
    const [, operator = '', release = '', rest = ''] = CLAUSE.exec(clause) ?? [];
    const isPrefix = rest === '.*';
    const version = exactVersion(padded(release) + (isPrefix ? '' : rest)) ?? release;
    if (operator === '!=') {
      exclusions.push({ at: version, below: `<${version}`, above: isPrefix ? `>=${after(release)}` : `>${version}` });
    } else if (operator === '~=') bounds.push(`>=${version}`, `<${after(release.replace(/\.\d+$/, ''))}-0`);
    else if (isPrefix) bounds.push(`>=${version}`, `<${after(release)}-0`);
    else if (operator === '<') bounds.push(`<${version}${rest.startsWith('-') ? '' : '-0'}`);
    else bounds.push(operator.startsWith('==') ? version : operator + version);
  }
  exclusions.sort((a, b) => compareVersions(a.at, b.at));
  // Each stretch between two excluded versions is one alternative.
  const alternatives = [...exclusions, undefined].map((exclusion, index) =>
    [...bounds, ...exclusions.slice(0, index).map(({ above }) => above), exclusion?.below ?? []].flat().join(' '),
  );
  return alternatives.join(' || ') || '*';
}

/** Whether one version could be in all the ranges. */
export function rangesIntersect(ranges: string[]): boolean {
  const parsed = ranges.flatMap((range) => parseRange(range, true) ?? []);
  // The lowest common version, if there is one, is some range's lower bound or follows straight on it.
  const bounds = parsed.flatMap((range) => range.set.flat().flatMap(({ semver }) => (semver.version ? semver : [])));
  const candidates = bounds.flatMap(({ version, major, minor, patch }) => [
    version,
    `${version}.0`,
    `${major}.${minor}.${patch + 1}`,
  ]);
  return ['0.0.0', ...candidates].some(
    (version) => exactVersion(version) && parsed.every((range) => range.test(version)),
  );
}

/** One of npm's ranges that admits only what all of these do. */
export function intersection(ranges: string[]): string {
  const sets = ranges.map((range) => (parseRange(range)?.range || '*').split('||'));
  return sets.reduce((all, next) => all.flatMap((a) => next.map((b) => `${a} ${b}`))).join(' || ');
}

function padded(release: string): string {
  return [...release.split('.'), '0', '0'].slice(0, 3).join('.');
}

/** The first version past a prefix: `4.18` gives `4.19.0`. */
function after(release: string): string {
  return padded(release.replace(/\d+$/, (last) => String(Number(last) + 1)));
}
