// Reads the few tags that a page of the simple API or a page of links consists of.

export interface Tag {
  name: string;
  /** By name in lower case. An attribute with no value is empty. */
  attributes: Map<string, string>;
}

/** Neither branch asks for its closing bracket, so that a damaged page cannot make the search backtrack. */
const TAG = /<!--[^]*?(?:-->|$)|<(a|meta)\s((?:=\s*"[^"]*"|=\s*'[^']*'|[^>=]+|=){0,1000})/gi;
const ATTRIBUTE = /([^\s=]+)(?:\s*=\s*(?:"([^"]*)"|'([^']*)'|(\S*)))?/g;
const ENTITIES: Record<string, string> = { amp: '&', lt: '<', gt: '>', quot: '"', apos: "'" };
const LAST_CODE_POINT = 0x10ffff;

/** The `a` and `meta` tags outside comments. */
export function tagsIn(html: string): Tag[] {
  return [...html.matchAll(TAG)].flatMap(([, name, rest = '']) =>
    name ? { name: name.toLowerCase(), attributes: attributesIn(rest) } : [],
  );
}

function attributesIn(text: string): Map<string, string> {
  return new Map(
    [...text.matchAll(ATTRIBUTE)].map(([, name = '', double, single, bare]) => [
      name.toLowerCase(),
      unescaped(double ?? single ?? bare ?? ''),
    ]),
  );
}

function unescaped(text: string): string {
  return text.replace(/&(?:(amp|lt|gt|quot|apos)|#(\d+|[xX][\da-fA-F]+));/g, (whole, name?: string, code?: string) => {
    if (name) return ENTITIES[name] as string;
    const point = Number(`0${code}`);
    return point <= LAST_CODE_POINT ? String.fromCodePoint(point) : whole;
  });
}
