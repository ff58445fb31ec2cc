// The ways to spell a value on a line, plainest first. The writer takes the first that reads back as it should.
import { variablesIn } from '../model/variables.js';
import { percentEncoded } from '../text/percent-encoding.js';

/** pip starts a new line at each of these. */
export const PIP_LINE_BREAKS = /[\v\f\x1c-\x1e\x85\u2028\u2029]/g; // eslint-disable-line no-control-regex

/** Quotes a value that would otherwise be split or cut short. */
export function quoted(value: string): string {
  if (!/\s|^["']|^[^:]*;/.test(value)) return value;
  return value.includes('"') ? `'${value}'` : `"${value}"`;
}

/** A relative path as it is, and as a `file:` URL, which pip and uv read too. */
export function pathSpellings(path: string): string[] {
  const url = `file:${path.replace(/[^\p{L}\p{N}\p{M}_./~+@,=:-]/gu, percentEncoded)}`;
  // A backslash or a variable would be read in another way on another machine.
  return path.includes('\\') || variablesIn(path).length > 0 ? [url] : [path, url];
}

export function urlSpellings(url: string): string[] {
  return [...new Set([url, escapedUrl(url)])];
}

/** The same URL, with nothing in it that a reader of lines takes for syntax. */
export function escapedUrl(url: string): string {
  const host = /^[^/]*\/\/[^/]*/.exec(url)?.[0] ?? '';
  const escape = (text: string, odd: RegExp): string => text.replace(odd, percentEncoded);
  return (
    escape(host, /[\s\p{C}"';\\]/gu) +
    escape(url.slice(host.length), /[\s\p{C}\p{Pi}\p{Pf}"';\\[\]\u2010-\u2015\u201a\u201e]/gu)
  );
}
