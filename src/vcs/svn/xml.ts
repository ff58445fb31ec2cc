/** Just enough XML for `svn --xml`, which escapes `<`, `>` and quotes and never nests the elements read here. */
interface Element {
  attributes: string;
  content: string;
}

const ENTITIES: Record<string, string> = { lt: '<', gt: '>', amp: '&', quot: '"', apos: "'" };

export function elements(xml: string, name: string): Element[] {
  const pattern = new RegExp(`<${name}(\\s[^>]*?)?(?:/>|>(.*?)</${name}>)`, 'gs');
  return [...xml.matchAll(pattern)].map(([, attributes = '', content = '']) => ({ attributes, content }));
}

export function attribute(element: Element | undefined, name: string): string | undefined {
  const value = new RegExp(`\\s${name}="([^"]*)"`).exec(element?.attributes ?? '')?.[1];
  return value === undefined ? undefined : unescaped(value);
}

/** The text of the first element called `name`. */
export function textOf(xml: string, name: string): string | undefined {
  const [first] = elements(xml, name);
  return first && unescaped(first.content);
}

function unescaped(text: string): string {
  return text.replace(/&(?:#(\d+)|(\w+));/g, (whole, code: string | undefined, name: string) =>
    code ? String.fromCodePoint(Number(code)) : (ENTITIES[name] ?? whole),
  );
}
