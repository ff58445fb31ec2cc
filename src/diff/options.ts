import { isAbsolute } from 'node:path';
import { without } from '../collections.js';
import { maskCredentials } from '../text/credentials.js';
import { dottedRelative } from '../text/paths.js';
import type { Change } from './change.js';
import type { ComparedSet } from './naming.js';

const SOURCE_OPTIONS = ['registry', 'index-url', 'extra-index-url', 'find-links', 'trusted-host'];

/** The options that one of two requirements files has and the other lacks. */
export function compareOptions(old: ComparedSet, now: ComparedSet): Change[] {
  const everything = [...old.options, ...now.options];
  // `--registry` and `--index-url` are one option, which is shown as `--registry` if either file uses that.
  const registry = everything.some(({ name }) => name === 'registry') ? 'registry' : 'index-url';
  const valuesOf = ({ options, dir }: ComparedSet): Map<string, string[]> => {
    const named = Map.groupBy(options, ({ name }) => (name === 'index-url' ? registry : name));
    const shown = (value: string | null): string =>
      value && isAbsolute(value) ? dottedRelative(dir, value) : maskCredentials(value ?? '').replace(/\/$/, '');
    return new Map(
      [...named].map(([name, group]) => [name, [...new Set(group.map(({ value }) => shown(value)))].sort()]),
    );
  };
  const [before, after] = [valuesOf(old), valuesOf(now)];
  return [...new Set([...before.keys(), ...after.keys()])].flatMap((name) => {
    const [was, is] = [before.get(name) ?? [], after.get(name) ?? []];
    const [removed, added] = [without(was, is), without(is, was)];
    return Array.from({ length: Math.max(removed.length, added.length) }, (_, index): Change => {
      const [from, to] = [removed[index], added[index]];
      return {
        ...{ name: `--${name}`, from: from || null, to: to || null, direct: true, via: [], comment: null, details: [] },
        kind: from === undefined ? 'added' : to === undefined ? 'removed' : 'changed',
        flags: to !== undefined && SOURCE_OPTIONS.includes(name) ? ['source'] : [],
      };
    });
  });
}

/** The settings that two lockfiles of one format both have, with other values. */
export function compareSettings(old: ComparedSet, now: ComparedSet): Change[] {
  return Object.entries(old.format === now.format ? (now.settings ?? {}) : {}).flatMap(([name, to]): Change[] => {
    const from = old.settings?.[name];
    if (from === undefined || from === to) return [];
    return [{ name, kind: 'changed', from, to, flags: [], direct: true, via: [], comment: null, details: [] }];
  });
}
