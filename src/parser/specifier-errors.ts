// Explains common mistakes in version specifiers.
import { SpanError } from '../model/errors.js';

interface InvalidSpecifier {
  /** The text before the specifier. */
  name: string;
  /** The whole target, and where its specifier starts. */
  text: string;
  offset: number;
  isClause(clause: string): boolean;
  example: string;
}

const MEANT: Record<string, string> = {
  '=': '==',
  '=>': '>=',
  '=<': '<=',
  '=~': '~=',
  '<>': '!=',
  '=!': '!=',
  '≥': '>=',
  '≤': '<=',
  ':': '==',
};
const OPERATORS = ['===', '==', '!=', '~=', '>=', '<=', '>', '<'];

/** Says what is wrong with a specifier in pip's spelling, and shows the spelling that works. */
export function refuseSpecifier({ name, text, offset, isClause, example }: InvalidSpecifier): never {
  const specifier = text.slice(offset);
  const fail = (message: string, at: number, length: number, hint: string): never => {
    throw new SpanError(message, { offset: offset + at, length }, hint);
  };
  for (const { 0: operator, index } of specifier.matchAll(/[=!<>~≥≤]+|^:/g)) {
    if (OPERATORS.includes(operator)) continue;
    const mended = specifier.slice(0, index) + (MEANT[operator] ?? '==') + specifier.slice(index + operator.length);
    fail(`\`${operator}\` is not a version operator`, index, operator.length, `write \`${name}${mended}\``);
  }
  if (/^v?\d\S*$/.test(specifier))
    fail('the version has no operator', 0, specifier.length, `write \`${name}==${specifier}\``);

  const second = /(?<=^|[^\s=!<>~,]\s+)[@A-Za-z_]\S*/.exec(specifier);
  if (second && /\s/.test(text[offset + second.index - 1] ?? '')) {
    const first = text.slice(0, offset + second.index).trim();
    const hint = `give each its own line: \`${first}\`, then \`${second[0]}\``;
    fail('one line names two packages', second.index, second[0].length, hint);
  }
  const hash = specifier.indexOf('#');
  if (hash >= 0)
    fail('a comment needs a space before its `#`', hash, 1, `write \`${name}${specifier.replace('#', '  #')}\``);

  const joined = specifier.replace(/(?<=[\w*])\s*(?=[=!<>~])/g, ',');
  const squeezed = (clause: string): string => clause.trim().replace(/^([=!<>~]+)\s+/, '$1');
  if (joined !== specifier && joined.split(',').map(squeezed).every(isClause)) {
    fail('the clauses of a range are separated by commas', 0, specifier.length, `write \`${name}${joined}\``);
  }
  const wrong =
    specifier
      .split(',')
      .find((clause) => !isClause(squeezed(clause)))
      ?.trim() || specifier;
  const hint = /^~=\s*\d+$/.test(wrong)
    ? `\`~=\` needs two parts: write \`${name}${wrong}.0\``
    : `write \`${name}==${example}\` or \`${name}>=${example}\``;
  return fail(`\`${wrong}\` is not a version or a range`, specifier.indexOf(wrong), wrong.length, hint);
}
