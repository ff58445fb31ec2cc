// Versions and specifiers (PEP 440), as the `packaging` library decides them. Older spellings go by their leading numbers.

/** A version's segments. Numbers stay text, since they may be too large for a double. */
interface Version {
  epoch: string;
  release: string[];
  pre?: { phase: 'a' | 'b' | 'rc'; number: string };
  post?: string;
  dev?: string;
  local: string[];
}

export type Clause = [operator: string, bound: string];

const PLAIN = /^\d+(?:\.\d+)*$/;
const CLAUSE = /^\s*(===|[=!~<>]=|[<>])\s*(\S+)\s*$/;
const VERSION = new RegExp(
  [
    /^\s*v?(?:(?<epoch>\d+)!)?(?<release>\d+(?:\.\d+)*)/,
    /(?:[._-]?(?<phase>alpha|a|beta|b|preview|pre|c|rc)[._-]?(?<pre>\d*))?/,
    /(?:-(?<barePost>\d+)|[._-]?(?:post|rev|r)[._-]?(?<post>\d*))?/,
    /(?:[._-]?dev[._-]?(?<dev>\d*))?/,
    /(?:\+(?<local>[a-z\d]+(?:[._-][a-z\d]+)*))?\s*$/,
  ]
    .map(({ source }) => source)
    .join(''),
  'i',
);
const PHASES = ['a', 'b', 'rc'];
const DIGITS_IN_A_DOUBLE = 15;

/** Whether a version follows PEP 440. Older spellings, such as `0.4p2`, do not. */
export function isStandard(version: string): boolean {
  return PLAIN.test(version) || VERSION.test(version);
}

export function isPrerelease(version: string): boolean {
  const parsed = parse(version);
  return parsed?.pre !== undefined || parsed?.dev !== undefined;
}

export function compareVersions(a: string, b: string): number {
  if (a === b) return 0;
  if (PLAIN.test(a) && PLAIN.test(b)) return compareReleases(a.split('.'), b.split('.'));
  const [left, right] = [parse(a), parse(b)];
  if (left && right) return compareParsed(left, right);
  return compareReleases(baseOf(a).release, baseOf(b).release) || compareOldSuffixes(a, b);
}

/** Whether a clause can be read. Those from before PEP 440, such as `>=1.0.*` and `==0.4p2`, can. */
export function isClause(clause: string): boolean {
  return /^(?:===[^\s,;)]+|(?:[=!<>]=|[<>])(?:v?\d+!)?[a-z\d][\w.+*-]*|~=v?(?:\d+!)?\d+\.\d[\w.-]*)$/i.test(clause);
}

/** The parts of a clause, if it follows PEP 440. */
export function standardClause(text: string): Clause | undefined {
  const [, operator, bound] = CLAUSE.exec(text) ?? [];
  if (!operator || !bound) return undefined;
  if (operator === '===') return /[;)]/.test(bound) ? undefined : [operator, bound];
  const isEquality = operator === '==' || operator === '!=';
  const version = parse(isEquality ? bound.replace(/^(v?[\d!.]*\d)\.\*$/i, '$1') : bound);
  const isValid = version && (isEquality || version.local.length === 0) && (operator !== '~=' || version.release[1]);
  return isValid ? [operator, bound] : undefined;
}

/** The version that a specifier names, if it names one. */
export function exactVersion(specifier: string): string | null {
  return (
    clausesOf(specifier).find(([operator, bound]) => operator.startsWith('==') && !bound.endsWith('*'))?.[1] ?? null
  );
}

/** Whether a version meets a specifier. Prereleases count, as they do for pip once they are installed. */
export function satisfies(version: string, specifier: string): boolean {
  return clausesOf(specifier).every((clause) => meetsClause(version, clause));
}

/** Whether some version meets all the specifiers. If any does, then one at or right after a bound does. */
export function specifiersIntersect(specifiers: string[]): boolean {
  const clauses = specifiers.flatMap(clausesOf);
  const meetsAll = (version: string): boolean => clauses.every((clause) => meetsClause(version, clause));
  const named = clauses.find(([operator]) => operator === '===');
  if (named) return meetsAll(named[1]);
  const bounds = [...new Set(clauses.map(([, bound]) => withoutWildcard(bound)))];
  if (bounds.some(meetsAll) || meetsAll('0.dev0')) return true;
  const longest = bounds.reduce((most, bound) => Math.max(most, baseOf(bound).release.length), 0);
  if (bounds.some((bound) => versionsBeside(bound, longest).some(meetsAll))) return true;
  // Older spellings sort between the standard versions, so a clause from before PEP 440 may leave room only for one.
  const isOld = clauses.some((clause) => !standardClause(clause.join('')));
  return isOld && bounds.some((bound) => meetsAll(`${bound}.dev0`) || meetsAll(baseOf(bound).release.join('.')));
}

export function meetsClause(version: string, [operator, bound]: Clause): boolean {
  if (operator === '===') return version.toLowerCase() === bound.toLowerCase();
  if (operator === '!=') return !meetsClause(version, ['==', bound]);
  if (operator === '==' && bound.endsWith('.*')) return startsWith(version, baseOf(bound));
  const limit = withoutWildcard(bound);
  // A local label counts only against a bound that has one, so `1.0+cpu` meets `==1.0`.
  const order = compareVersions(bound.includes('+') ? version : version.replace(/\+.*/, ''), limit);
  if (operator === '~=') {
    const base = baseOf(bound);
    return order >= 0 && startsWith(version, { ...base, release: base.release.slice(0, -1) });
  }
  if (order === 0) return operator.endsWith('=');
  if (!operator.startsWith(order < 0 ? '<' : '>')) return false;
  if (operator.endsWith('=') || PLAIN.test(version)) return true;
  const parsed = parse(version);
  // `<2` keeps out the prereleases of 2, and `>2` its post-releases.
  return !parsed || !(operator === '<' ? isPrereleaseOf : isPostReleaseOf)(parsed, parse(limit) ?? baseOf(limit));
}

function clausesOf(specifier: string): Clause[] {
  return specifier.split(',').flatMap((clause): Clause[] => {
    const [, operator, bound] = CLAUSE.exec(clause) ?? [];
    return operator && bound ? [[operator, bound]] : [];
  });
}

function withoutWildcard(bound: string): string {
  return bound.endsWith('.*') ? bound.slice(0, -2) : bound;
}

function startsWith(version: string, prefix: Version): boolean {
  const { epoch, release } = baseOf(version);
  return (
    compareNumbers(epoch, prefix.epoch) === 0 &&
    compareReleases(release.slice(0, prefix.release.length), prefix.release) === 0
  );
}

/** For a version below the bound. `1.0rc1` is a prerelease of `1.0`, but not of `1.0.post1`. */
function isPrereleaseOf(version: Version, bound: Version): boolean {
  const isPrerelease = ({ pre, dev }: Version): boolean => pre !== undefined || dev !== undefined;
  return (
    isPrerelease(version) && !isPrerelease(bound) && compareParsed(version, { ...bound, dev: '0', local: [] }) >= 0
  );
}

/** `1.0.post1` is a post-release of `1.0`, but not of `1.0rc1` or `1.0.dev1`. */
function isPostReleaseOf(version: Version, bound: Version): boolean {
  const origin = { ...version, post: undefined, dev: undefined, local: bound.local };
  return version.post !== undefined && compareParsed(origin, bound) === 0;
}

/** The versions at which a range can start because of a bound. No bound's release has more than `longest` numbers. */
function versionsBeside(bound: string, longest: number): string[] {
  const { epoch, release, pre, post, dev } = parse(bound) ?? baseOf(bound);
  const next = (number = '-1'): string => String(BigInt(number) + 1n);
  const spelled = (numbers: string[]): string => (epoch === '0' ? '' : `${epoch}!`) + numbers.join('.');
  const base = spelled(release);
  const upToPre = pre ? `${base}${pre.phase}${pre.number}` : base;
  const upToPost = post === undefined ? upToPre : `${upToPre}.post${post}`;
  const nextRelease = spelled([...release.slice(0, -1), next(release.at(-1))]);
  return [
    `${base}.dev0`,
    `${upToPost}.dev${next(dev)}`,
    `${upToPre}.post${next(post)}.dev0`,
    ...(pre ? [`${base}${pre.phase}${next(pre.number)}.dev0`] : []),
    spelled([...release, ...Array<string>(longest).fill('0'), '1']),
    `${nextRelease}.dev0`,
    nextRelease,
  ];
}

function parse(text: string): Version | undefined {
  const groups = VERSION.exec(text)?.groups;
  if (!groups) return undefined;
  const { epoch = '0', release = '0', phase, pre, barePost, post = barePost, dev, local } = groups;
  const letter = phase?.[0]?.toLowerCase();
  return {
    epoch,
    release: release.split('.'),
    pre: letter ? { phase: letter === 'a' || letter === 'b' ? letter : 'rc', number: pre || '0' } : undefined,
    post: post === '' ? '0' : post,
    dev: dev === '' ? '0' : dev,
    local: local?.toLowerCase().split(/[._-]/) ?? [],
  };
}

/** The epoch and the release alone, which an older spelling has too. */
function baseOf(text: string): Version {
  const [, epoch = '0', release = '0'] = /^\s*v?(?:(\d+)!)?(\d+(?:\.\d+)*)/i.exec(text) ?? [];
  return { epoch, release: release.split('.'), local: [] };
}

function compareParsed(a: Version, b: Version): number {
  return (
    compareNumbers(a.epoch, b.epoch) ||
    compareReleases(a.release, b.release) ||
    Math.sign(phaseRank(a) - phaseRank(b)) ||
    compareNumbers(a.pre?.number ?? '0', b.pre?.number ?? '0') ||
    compareNumbers(a.post ?? '-1', b.post ?? '-1') ||
    Number(a.dev === undefined) - Number(b.dev === undefined) ||
    compareNumbers(a.dev ?? '0', b.dev ?? '0') ||
    compareLocals(a.local, b.local)
  );
}

/** `1.0.dev1` comes before every alpha of 1.0, and `1.0` after every candidate. */
function phaseRank({ pre, post, dev }: Version): number {
  if (pre) return PHASES.indexOf(pre.phase);
  return post === undefined && dev !== undefined ? -1 : PHASES.length;
}

function compareReleases(a: string[], b: string[]): number {
  for (let at = 0; at < Math.max(a.length, b.length); at++) {
    const order = compareNumbers(a[at] ?? '0', b[at] ?? '0');
    if (order !== 0) return order;
  }
  return 0;
}

/** In a local label, words come before numbers, and a label before those that continue it. */
function compareLocals(a: string[], b: string[]): number {
  for (const [at, left] of a.entries()) {
    const right = b[at];
    if (right === undefined) return 1;
    const [isLeftNumber, isRightNumber] = [PLAIN.test(left), PLAIN.test(right)];
    if (isLeftNumber !== isRightNumber) return isLeftNumber ? 1 : -1;
    const order = isLeftNumber ? compareNumbers(left, right) : Number(left > right) - Number(left < right);
    if (order !== 0) return order;
  }
  return a.length < b.length ? -1 : 0;
}

function compareNumbers(a: string, b: string): number {
  const fits = a.length <= DIGITS_IN_A_DOUBLE && b.length <= DIGITS_IN_A_DOUBLE;
  return Math.sign(fits ? Number(a) - Number(b) : Number(BigInt(a) - BigInt(b)));
}

/** Compares old spellings of one release: `0.2dev-r3488` comes before `0.2`, and `0.2p1` after it. */
function compareOldSuffixes(a: string, b: string): number {
  const stage = (version: string): number =>
    PLAIN.test(version) ? 0 : /\d[._-]?(?:dev|a|b|c|rc|pre)/i.test(version) ? -1 : 1;
  return Math.sign(stage(a) - stage(b)) || a.localeCompare(b, 'en', { numeric: true, sensitivity: 'base' });
}
