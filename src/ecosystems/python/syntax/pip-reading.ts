// Reads a line as pip would, to check that pip and freeze agree on it.
// pip cuts a line at its comment and at its first word with a dash, and splits the rest as a shell would.
import type { WrittenLine } from '../../../model/dialect.js';
import { findOption } from '../../../parser/options.js';
import { PIP_LINE_BREAKS } from '../../../parser/spelling.js';
import { ARCHIVE } from './names.js';

const SHELL_WORD = /(?:[^ \t"'\\]|\\.|"(?:[^"\\]|\\.)*"|'[^']*')+/gs;
/** The content of a string that Python can evaluate, as pip does with each string of a marker. */
const PYTHON_STRING = /^(?:[^\\\0]|\\(?:[^xuUN\0]|x\p{AHex}{2}|u\p{AHex}{4}|U\p{AHex}{8}|N\{[^}]+\}))*$/u;

/** Whether pip finds the same target and options in a line as freeze does. */
export function isReadAlikeByPip({ raw, target, hasMarker, options }: WrittenLine): boolean {
  const joined = raw.replace(/\\(?:\r\n|\r|\n)(?=.)/g, '').trim();
  const code = joined.replace(/(?:^|\s)#.*/s, '').trimEnd();
  if (code.search(PIP_LINE_BREAKS) >= 0) return false;
  const cut = code.search(/(?<=^| )-/);
  const [head, tail] = cut < 0 ? [code, ''] : [code.slice(0, cut).trimEnd(), code.slice(cut)];
  const [named = ''] = head.split(/^(?:https?|ftp|file|(?:git|hg|svn|bzr)\+[\w-]+):/i.test(head) ? '; ' : ';');
  const isWholeUrl = !/@\s*[\w+-]+:\/\/\S*\s/.test(named.trim());
  // pip takes a version that ends like `.zip` or `]` for an archive's name, or for extras.
  const hasMisreadVersion = /^[^/@]*==/.test(named) && (ARCHIVE.test(named.trim()) || named.trim().endsWith(']'));
  if (named.trim() !== (target ?? '') || !isWholeUrl || hasMisreadVersion) return false;
  const strings = head.slice(named.length).match(/"[^"]*"|'[^']*'/g) ?? [];
  if (!strings.every((text) => PYTHON_STRING.test(text.slice(1, -1)))) return false;
  const found = optionsIn(tail, { skipsStrayWords: hasMarker && target === null });
  const listOf = (some: WrittenLine['options']): string =>
    some
      .map((option) => JSON.stringify(option))
      .sort()
      .join();
  return found !== undefined && listOf(found) === listOf(options);
}

/** The options that pip finds in the text; undefined where pip would stop with an error, or drop a word. */
function optionsIn(
  text: string,
  { skipsStrayWords }: { skipsStrayWords: boolean },
): WrittenLine['options'] | undefined {
  if (text.replace(SHELL_WORD, '').trim() !== '') return undefined;
  const words = (text.match(SHELL_WORD) ?? []).map(unquoted).reverse();
  const options: WrittenLine['options'] = [];
  for (let word = words.pop(); word !== undefined; word = words.pop()) {
    const [, long, longValue, short, shortValue] = /^(--[^=]+)(?:=(.*))?$|^(-[^-])(.+)?$/s.exec(word) ?? [];
    const rule = findOption(long ?? short ?? '');
    if (rule)
      options.push({
        name: rule.name,
        value: rule.takesValue ? (longValue ?? shortValue ?? words.pop() ?? null) : null,
      });
    else if (!skipsStrayWords || word.startsWith('-')) return undefined;
  }
  return options;
}

function unquoted(word: string): string {
  return word.replace(
    /\\(.)|"((?:[^"\\]|\\.)*)"|'([^']*)'/gs,
    (_, escaped?: string, double?: string, single?: string) =>
      escaped ?? double?.replace(/\\(["\\])/g, '$1') ?? single ?? '',
  );
}
