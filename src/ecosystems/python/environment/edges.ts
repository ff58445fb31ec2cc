// Reads the dependencies that releases declare, and turns them into the edges between pins.
import { FreezeError } from '../../../model/errors.js';
import { type Edge, mapPins, type Pin, type PinSet } from '../../../model/pin.js';
import { keyOfPackage, type Release } from '../project/release.js';
import { keyOf, NAME } from '../syntax/names.js';
import type { Platform } from './platform.js';

export interface Dependency {
  name: string;
  extras: string[];
  /** A range, or empty for a URL or any version. */
  specifier: string;
  /** Its marker tests the platform, and not just an extra. */
  hasMarker: boolean;
}

/** A package's normalized name, and the extras that a line asks of it. */
export type RequestedExtras = [key: string, extras: readonly string[]];

const REQUIRES = new RegExp(
  `^(${NAME})\\s*(?:\\[([^\\]]*)\\])?\\s*(?:@\\s*\\S+?(?=\\s|;\\s|$)|([^;@]*))\\s*(?:;(.*))?$`,
);

/** Each release's dependencies on this platform, with those of the extras that a line or a dependent asks for. */
export function dependenciesOfReleases(
  releases: ReadonlyMap<string, Release>,
  requestedExtras: readonly RequestedExtras[],
  platform: Platform,
): Map<string, Dependency[]> {
  const dependencies = new Map<string, Dependency[]>();
  const queue: [key: string, extra: string][] = [...releases.keys()].map((key) => [key, '']);
  for (const [key, extras] of requestedExtras) for (const extra of extras) queue.push([key, keyOf(extra)]);
  const done = new Set<string>();
  for (const [key, extra] of queue) {
    if (done.has(`${key} ${extra}`)) continue;
    done.add(`${key} ${extra}`);
    const added = (releases.get(key)?.requires ?? []).flatMap((text) => dependencyUnder(text, extra, platform) ?? []);
    for (const dependency of added)
      for (const next of dependency.extras) queue.push([keyOf(dependency.name), keyOf(next)]);
    dependencies.set(key, [
      ...(dependencies.get(key) ?? []),
      ...added.filter((dependency) => keyOf(dependency.name) !== key),
    ]);
  }
  return dependencies;
}

/** Looks up the normalized names of a release's dependencies. */
export function dependencyKeysIn(dependencies: ReadonlyMap<string, Dependency[]>): (key: string) => string[] {
  return (key) => (dependencies.get(key) ?? []).map(({ name }) => keyOf(name));
}

/** The dependency that a `Requires-Dist` line gives on this platform, with `extra` or, if that is empty, with none. */
export function dependencyUnder(text: string, extra: string, platform: Platform): Dependency | undefined {
  // Most lines belong to extras that nobody asked for, and need no parsing.
  const isForExtra = /;.*\bextra\s*==/.test(text);
  if (extra === '' ? isForExtra && !/ or extra/.test(text) : !isForExtra || !keyOf(text).includes(extra))
    return undefined;
  const [, name, extras = '', range = '', marker] = REQUIRES.exec(text) ?? [];
  try {
    if (!name || !platform.test(extra)(marker?.trim() || null)) return undefined;
  } catch (error) {
    // A dependency with a faulty marker is skipped, since the user cannot mend another's package.
    if (error instanceof FreezeError) return undefined;
    throw error;
  }
  return {
    name,
    extras: extras.split(',').flatMap((one) => one.trim() || []),
    specifier: range.replace(/[\s()]/g, ''),
    hasMarker: /\w/.test(marker?.replace(/extra\s*==\s*(?:"[^"]*"|'[^']*')|\b(?:and|or)\b/g, '') ?? ''),
  };
}

export function pinOfRelease({ packageName, version, source, editable, hashes }: Release): Pin {
  return { name: packageName, packageName, version, source, editable, under: '', hashes, marker: null };
}

/** The set of these pins, each with its edges. An excluded package gets no edge, since it is not missing. */
export function setWithEdges(
  pins: ReadonlyMap<string, Pin>,
  dependencies: ReadonlyMap<string, Dependency[]>,
  isExcluded: (key: string) => boolean,
): PinSet {
  return mapPins({ pins: [...pins.values()], options: [] }, (pin) => {
    const ranges = new Map<string, { name: string; specifiers: Set<string>; hasMarker: boolean }>();
    for (const { name, specifier, hasMarker } of dependencies.get(keyOfPackage(pin)) ?? []) {
      const key = keyOf(name);
      if (!pins.has(key) && isExcluded(key)) continue;
      const range = ranges.get(key) ?? { name, specifiers: new Set(), hasMarker };
      range.hasMarker &&= hasMarker;
      if (specifier) range.specifiers.add(specifier);
      ranges.set(key, range);
    }
    const edges = [...ranges].map(([key, { name, specifiers, hasMarker }]): Edge => {
      const to = pins.get(key) ?? null;
      return { name: to?.name ?? name, spec: [...specifiers].join(','), kind: 'prod', to, hasMarker };
    });
    return { ...pin, edges };
  });
}
