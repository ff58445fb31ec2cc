// Finds where a `pyproject.toml` spells the ranges of its dependencies. A TOML parser gives no offsets and no comments.
import { unlessExpected } from '../../../model/errors.js';
import type { WrittenRange } from '../../../model/requirement.js';
import { joinSpecifiers, specifiersOf } from '../syntax/poetry-constraints.js';

const TOKEN = /"""[^]*?"""|'''[^]*?'''|"(?:[^"\\\n]|\\.)*"|'[^'\n]*'|#.*|[\w-]+|[[\]{}=,\n]/g;
const LISTS =
  /^(?:project\0dependencies|(?:project\0optional-dependencies|dependency-groups)\0[^\0]+|tool\0uv\0dev-dependencies)$/;
const POETRY = /^tool\0poetry\0(?:dev-|group\0[^\0]+\0)?dependencies\0([^\0]+)(?:\0version)?$/;
const REQUIREMENT = /^\s*([\w.-]+)\s*(?:\[[^\]]*\])?[\s(]*(?=[=<>!~])/;

export function writtenRanges(text: string): WrittenRange[] {
  return stringsIn(text).flatMap(({ path, value, start, comment }): WrittenRange[] => {
    const [opening = '', listed] = (LISTS.test(path) && REQUIREMENT.exec(value)) || [];
    const name = listed ?? POETRY.exec(path)?.[1];
    if (name === undefined) return [];
    const range = (/^[^;)]*/.exec(value.slice(opening.length))?.[0] ?? '').trimEnd();
    const specifier = listed ? range.replace(/\s/g, '') : poetrySpecifier(range);
    const at = start + opening.length;
    return specifier ? [{ name, specifier, start: at, end: at + range.length, comment }] : [];
  });
}

function poetrySpecifier(range: string): string | undefined {
  try {
    return joinSpecifiers(specifiersOf(range));
  } catch (error) {
    return unlessExpected(error);
  }
}

interface Found {
  /** The keys that lead to the string, joined by NUL. */
  path: string;
  value: string;
  start: number;
  /** The comment at the end of its line. */
  comment: string | null;
}

/** The string values of a valid TOML file. */
function stringsIn(text: string): Found[] {
  const found: Found[] = [];
  /** The open lists and inline tables, each with the keys that lead to it. */
  const open: { isList: boolean; keys: string[] }[] = [];
  let [table, keys, onLine] = [[] as string[], [] as string[], [] as Found[]];
  let expected: 'key' | 'header' | 'value' = 'key';
  for (const { 0: token, index } of text.matchAll(TOKEN)) {
    const isQuoted = /^["']/.test(token);
    const path = (): string[] => [...(open.at(-1)?.keys ?? table), ...keys];
    if (token.startsWith('#')) for (const one of onLine) one.comment = token.slice(1).trim();
    else if (token === '\n') {
      onLine = [];
      if (open.length === 0) [keys, expected] = [[], 'key'];
    } else if (expected === 'header') {
      if (!/^[[\]]/.test(token)) table.push(isQuoted ? token.slice(1, -1) : token);
    } else if (token === '[' && expected === 'key') [table, expected] = [[], 'header'];
    else if (token === '=') expected = 'value';
    else if (/^[[\]{},]/.test(token)) {
      if (token === '[' || token === '{') open.push({ isList: token === '[', keys: path() });
      else if (token !== ',') open.pop();
      [keys, expected] = [[], open.at(-1)?.isList ? 'value' : 'key'];
    } else if (expected === 'key') keys.push(isQuoted ? token.slice(1, -1) : token);
    else if (isQuoted) {
      found.push({ path: path().join('\0'), value: token.slice(1, -1), start: index + 1, comment: null });
      onLine.push(found.at(-1) as Found);
    }
  }
  return found;
}
