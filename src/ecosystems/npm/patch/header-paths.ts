// The paths in a diff's headers, which git may quote and gives a prefix.

const QUOTED = /^"((?:[^"\\]|\\.)*)"/;
const ESCAPES: Record<string, string> = { a: '\x07', b: '\b', f: '\f', n: '\n', r: '\r', t: '\t', v: '\v' };

/** A header's path, without the tab and the time that may follow it. `written` has one character for each byte. */
export function headerPath(written: string): string {
  const bytes =
    QUOTED.exec(written)?.[1]?.replace(/\\([0-3][0-7]{2}|.)/g, (_, code: string) =>
      code.length === 3 ? String.fromCharCode(parseInt(code, 8)) : (ESCAPES[code] ?? code),
    ) ?? written.replace(/\t.*/s, '');
  return Buffer.from(bytes, 'latin1').toString();
}

/** The two paths after `diff --git`. Spaces are not quoted there, but only a rename or a copy has paths of two lengths. */
export function gitHeaderPaths(written: string): [string, string] {
  const middle = (written.length - 1) / 2;
  const end = QUOTED.exec(written)?.[0].length ?? (written[middle] === ' ' ? middle : written.search(/ "?b\/|$/));
  return [headerPath(written.slice(0, end)), headerPath(written.slice(end + 1))];
}

/** The side of a plain diff that stands for no file: `/dev/null`, or with `diff -N` a time at the epoch. */
export function namesNoFile(written: string): boolean {
  const time = /\t(19(?:69|70)-\d\d-\d\d) (\d\d:\d\d:\d\d)(?:\.0+)? ([+-]\d\d):?(\d\d)$/.exec(written);
  return headerPath(written) === '/dev/null' || Date.parse(`${time?.[1]}T${time?.[2]}${time?.[3]}:${time?.[4]}`) === 0;
}

/** Drops `a/` and `b/`, or the two folders that were compared. A diff that was made with `--no-prefix` has neither. */
export function withoutPrefixes(from: string, to: string): [string, string] {
  const [one, other] = [from, to].map((path) => /^(?!\.\.\/)[^/]+\//.exec(path)?.[0]);
  if (one && other && one !== other) return [from.slice(one.length), to.slice(other.length)];
  if (from !== '/dev/null' && to !== '/dev/null') return [from, to];
  return [from.replace(/^a\//, ''), to.replace(/^b\//, '')];
}
