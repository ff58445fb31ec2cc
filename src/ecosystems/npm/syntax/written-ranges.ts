// Finds where a `package.json` spells the ranges of its dependencies.
import { findNodeAtLocation, parseTree } from 'jsonc-parser';
import type { WrittenRange } from '../../../model/requirement.js';
import { exactVersion } from './ranges.js';

/** A peer's range is a promise to the package's users, and so is not among these. */
const FIELDS = ['dependencies', 'devDependencies', 'optionalDependencies'];
const OVERRIDES = [['overrides'], ['resolutions'], ['pnpm', 'overrides']];

export function writtenRanges(text: string): WrittenRange[] {
  const root = parseTree(text);
  if (!root) return [];
  // An override that repeats a range would still hold the package.
  const isOverridden = (name: string): boolean =>
    OVERRIDES.some((path) => /^[^$]/.test(String(findNodeAtLocation(root, [...path, name])?.value ?? '')));
  const properties = FIELDS.flatMap((field) => findNodeAtLocation(root, [field])?.children ?? []);
  return properties.flatMap(({ children: [key, value] = [] }): WrittenRange[] => {
    if (typeof key?.value !== 'string' || value?.type !== 'string' || isOverridden(key.value)) return [];
    const end = value.offset + value.length - 1;
    const range = text.slice(value.offset + 1, end).replace(/^npm:.+@/, '');
    const version = exactVersion(range);
    const specifier = version ? `==${version}` : `@${range}`;
    return [{ name: key.value, specifier, start: end - range.length, end, comment: null }];
  });
}
