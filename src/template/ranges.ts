// Moves a written range to a newer version, in the style that it was written in.

const CLAUSE = /(===?|~=|[!<>]=|[=<>^~])?(\s*v?)(\d[\w.*+!-]*)/g;
const WILDCARD = /(?:\.[x*])+$/i;

/** `isExact` says that the range names one version, which a bare `1.2` does in some manifests and not in others. */
export function movedRange(written: string, version: string, { isExact }: { isExact: boolean }): string {
  if (/\||\s-\s/.test(written)) return `^${version}`;
  const parts = /^\d+(?:\.\d+)*$/.test(version) ? version.split('.') : undefined;
  return written.replace(CLAUSE, (clause, operator: string = '', gap: string, bound: string) => {
    if (['>', '>=', '!='].includes(operator)) return clause;
    if (operator.startsWith('<')) return `<${gap}${nextSeries(version, bound)}`;
    const wildcard = WILDCARD.exec(bound)?.[0] ?? '';
    const { length } = (/^[\d.]*\d/.exec(bound)?.[0] ?? '').split('.');
    const isWhole = isExact || !parts;
    return operator + gap + (isWhole ? version : padded(parts, length) + wildcard);
  });
}

/** The first version of the next major, or of the next minor below 1, with as many parts as `like` has. */
function nextSeries(version: string, like: string): string {
  const [major = 0, minor = 0] = version.match(/\d+/g)?.map(Number) ?? [];
  const parts = (major > 0 ? [major + 1] : [0, minor + 1]).map(String);
  return padded(parts, Math.max(parts.length, (/^[\d.]*\d/.exec(like)?.[0] ?? '').split('.').length));
}

function padded(parts: readonly string[], length: number): string {
  return Array.from({ length }, (_, index) => parts[index] ?? '0').join('.');
}
