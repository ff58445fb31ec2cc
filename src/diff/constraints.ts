import { usersComment } from '../model/asking-line.js';
import type { Dialect } from '../model/dialect.js';
import type { Requirement } from '../model/requirement.js';
import { maskCredentials } from '../text/credentials.js';
import type { Change } from './change.js';
import type { ComparedSet } from './naming.js';

/** The packages whose `-c` lines differ between two requirements files. */
export function compareConstraints(old: ComparedSet, now: ComparedSet, { keyOf }: Dialect): Change[] {
  const [before, after] = [old, now].map(({ lines = [] }) =>
    Map.groupBy(
      lines.filter(({ constraint }) => constraint),
      ({ name, text }) => keyOf(name ?? text),
    ),
  ) as [Map<string, Requirement[]>, Map<string, Requirement[]>];
  return [...new Set([...before.keys(), ...after.keys()])].flatMap((key): Change[] => {
    const [was = [], is = []] = [before.get(key), after.get(key)];
    const [from, to] = [was, is].map((lines) => [...new Set(lines.map(termsOf))].sort().join(', ') || 'none');
    const [had, has] = [was, is].map((lines) => [...new Set(lines.flatMap(({ hashes }) => hashes))].sort().join());
    if (from === to && had === has) return [];
    const line = (is[0] ?? was[0]) as Requirement;
    const isWeaker =
      from === to && had !== '' && (has === '' || is.some(({ hashes }) => hashes.some((hash) => !had?.includes(hash))));
    const isElsewhere = from !== to && is.some(({ source }) => source.kind !== 'registry');
    return [
      {
        name: maskCredentials(line.name ?? line.text),
        kind: 'changed',
        from: null,
        to: null,
        direct: true,
        via: [],
        flags: isWeaker ? ['hash'] : isElsewhere ? ['source'] : [],
        comment: usersComment(line),
        details: [from === to ? 'constraint: other hashes' : maskCredentials(`constraint: ${from} → ${to}`)],
      },
    ];
  });
}

function termsOf({ location, specifier, marker }: Requirement): string {
  const range = location ?? (specifier.replace(/^@/, '').split(',').sort().join() || 'any version');
  return marker ? `${range} ; ${marker}` : range;
}
