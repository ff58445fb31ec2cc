import type { Address } from '../model/address.js';

const ANCHOR = /<a\s(?:[^>"']|"[^"]*"|'[^']*')*?\bhref\s*=\s*(?:"([^"]*)"|'([^']*)'|([^\s>]+))/gi;

/** Where the anchors of an HTML page lead, as on a `--find-links` page or in a simple index. */
export function linksInPage(html: string, page: Address): Address[] {
  return [...html.matchAll(ANCHOR)].flatMap(([, doubleQuoted, singleQuoted, bare = '']) => {
    const href = (doubleQuoted ?? singleQuoted ?? bare).replaceAll('&amp;', '&').replace(/&#(?:43|x2b);/gi, '+');
    return page.follow(href) ?? [];
  });
}
