// Restates Poetry's constraints, such as `^1.2` and `~2.7 || >=3.6`, as specifiers and markers.
import { FreezeError } from '../../../model/errors.js';
import { compareVersions, isClause } from './versions.js';

/** A specifier for each alternative. An empty one admits any version. */
export function specifiersOf(constraint: string): string[] {
  return constraint.split(/\|\|?/).map((alternative) => {
    const words = alternative.replace(/([=!<>~^])\s+/g, '$1').match(/[^\s,()]+/g) ?? [];
    const clauses = words.flatMap(clausesOf);
    if (clauses.every(isClause)) return clauses.join(',');
    throw new FreezeError('syntax', `\`${constraint}\` is not a version constraint`, {
      hint: 'write `^1.2`, `~1.2`, `>=1.2,<2` or `*`',
    });
  });
}

function clausesOf(word: string): string[] {
  if (/^v?[x*](?:\.[x*])*$/i.test(word)) return [];
  const [, operator = '', written = ''] = /^(\^|~=?|={1,3}|!=|[<>]=?)?(.*)$/s.exec(word) ?? [];
  const version = written.replace(/(?:\.[x*])+$/i, '.*');
  const release = /^v?(\d+(?:\.\d+)*)/.exec(version)?.[1]?.split('.').map(Number);
  // Poetry takes `~=3` as it takes `~3`, although PEP 440 has no such specifier.
  const isTilde = operator === '~' || (operator === '~=' && release?.length === 1);
  if (!release || (operator !== '^' && !isTilde)) return [(['', '='].includes(operator) ? '==' : operator) + version];
  const firstNonZero = release.slice(0, 3).findIndex((part) => part !== 0);
  const raised = Math.min(release.length - 1, isTilde ? 1 : firstNonZero < 0 ? 2 : firstNonZero);
  const limit = [...release.slice(0, raised), (release[raised] as number) + 1];
  return [`>=${version.replace(/\.\*$/, '')}`, `<${limit.join('.')}`];
}

/** The one specifier that admits what these do together. PEP 440 has none where there is a gap between them. */
export function joinSpecifiers(specifiers: readonly string[]): string | undefined {
  if (specifiers.length === 1 || specifiers.includes('')) return specifiers.toSorted()[0];
  const ranges = specifiers.map((specifier) => /^(?:>=([^,]+))?,?(?:<([^=,][^,]*))?$/.exec(specifier));
  if (!ranges.every((range) => range !== null)) return undefined;
  const sorted = ranges.toSorted(([, a = '0'], [, b = '0']) => compareVersions(a, b));
  const [, from] = sorted[0] ?? [];
  let [, , to] = sorted[0] ?? [];
  for (const [, start, end] of sorted) {
    if (start && to && compareVersions(start, to) > 0) return undefined;
    if (to && (!end || compareVersions(end, to) > 0)) to = end;
  }
  return [from && `>=${from}`, to && `<${to}`].filter(Boolean).join(',');
}

/** The marker of the Pythons that a constraint admits. A `requires-python` is such a constraint too. */
export function pythonMarkerOf(constraint: string): string | null {
  const specifiers = specifiersOf(constraint);
  if (specifiers.includes('')) return null;
  const comparisonOf = (clause: string): string => {
    const [, operator = '', version = ''] = /^([=!<>~]+)(.*)$/s.exec(clause) ?? [];
    const isSeries = /^\d+(?:\.\d+)?$/.test(version) && ['==', '<', '>='].includes(operator);
    return `${isSeries ? 'python_version' : 'python_full_version'} ${operator} "${version}"`;
  };
  return specifiers.map((specifier) => specifier.split(',').map(comparisonOf).join(' and ')).join(' or ');
}

export function platformMarkerOf(constraint: string): string | null {
  if (constraint.trim() === '*') return null;
  const comparisonOf = (clause: string): string => {
    const [, operator = '==', name = ''] = /^(?:(!=)|==?)?\s*(.*)$/s.exec(clause.trim()) ?? [];
    return `sys_platform ${operator} "${name}"`;
  };
  return constraint
    .split(/\|\|?/)
    .map((alternative) => alternative.split(',').map(comparisonOf).join(' and '))
    .join(' or ');
}
