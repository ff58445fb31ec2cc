import { FreezeError } from '../../../model/errors.js';
import type { Draft, Pin } from '../../../model/pin.js';
import { keyOf, NAME } from '../syntax/names.js';
import type { Release } from './distributions.js';
import type { Platform } from './platform.js';

export interface Need {
  name: string;
  extras: string[];
  /** A range, or empty for a URL or any version. */
  specifier: string;
}

/** What a line asks of a package. */
export type Asked = [key: string, extras: readonly string[]];

const REQUIRES = new RegExp(
  `^(${NAME})\\s*(?:\\[([^\\]]*)\\])?\\s*(?:@\\s*\\S+?(?=\\s|;\\s|$)|([^;@]*))\\s*(?:;(.*))?$`,
);

/** What each release needs here, with the extras that a line or a dependent asks for. */
export function needsOfReleases(
  releases: ReadonlyMap<string, Release>,
  asked: readonly Asked[],
  platform: Platform,
): Map<string, Need[]> {
  const needs = new Map<string, Need[]>();
  const queue: [key: string, extra: string][] = [...releases.keys()].map((key) => [key, '']);
  for (const [key, extras] of asked) for (const extra of extras) queue.push([key, keyOf(extra)]);
  const done = new Set<string>();
  for (const [key, extra] of queue) {
    if (done.has(`${key} ${extra}`)) continue;
    done.add(`${key} ${extra}`);
    const added = (releases.get(key)?.requires ?? []).flatMap((text) => needUnder(text, extra, platform) ?? []);
    for (const need of added) for (const next of need.extras) queue.push([keyOf(need.name), keyOf(next)]);
    needs.set(key, [...(needs.get(key) ?? []), ...added.filter((need) => keyOf(need.name) !== key)]);
  }
  return needs;
}

function needUnder(text: string, extra: string, platform: Platform): Need | undefined {
  // Most lines belong to extras that nobody asked for, and need no parsing.
  const isForExtra = /;.*\bextra\s*==/.test(text);
  if (extra === '' ? isForExtra && !/ or extra/.test(text) : !isForExtra || !keyOf(text).includes(extra))
    return undefined;
  const [, name, extras = '', range = '', marker] = REQUIRES.exec(text) ?? [];
  try {
    if (!name || !platform.test(extra)(marker?.trim() || null)) return undefined;
  } catch (error) {
    // A package's faulty marker is not the user's to mend.
    if (error instanceof FreezeError) return undefined;
    throw error;
  }
  return {
    name,
    extras: extras.split(',').flatMap((one) => one.trim() || []),
    specifier: range.replace(/[\s()]/g, ''),
  };
}

export function pinOfRelease({ name, version, source, editable, hashes }: Release): Pin {
  return { name, packageName: name, version, source, editable, under: '', hashes, marker: null };
}

/** `leftOut` are packages that are there, but not part of the set. */
export function connect(
  pins: ReadonlyMap<string, Draft<Pin>>,
  needs: ReadonlyMap<string, Need[]>,
  leftOut: (key: string) => boolean,
): void {
  for (const [key, pin] of pins) {
    const ranges = new Map<string, { name: string; specifiers: Set<string> }>();
    for (const { name, specifier } of needs.get(key) ?? []) {
      if (!pins.has(keyOf(name)) && leftOut(keyOf(name))) continue;
      const range = ranges.get(keyOf(name)) ?? { name, specifiers: new Set() };
      if (specifier) range.specifiers.add(specifier);
      ranges.set(keyOf(name), range);
    }
    pin.edges = [...ranges].map(([needed, { name, specifiers }]) => {
      const to = pins.get(needed) ?? null;
      return { name: to?.name ?? name, spec: [...specifiers].join(','), kind: 'prod', to };
    });
  }
}
