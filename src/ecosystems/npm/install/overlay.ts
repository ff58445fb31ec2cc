import { stateOf } from '../../../model/package.js';
import { samePlace } from '../../../model/source.js';
import { type Copy, PinTree } from '../tree/tree.js';

/** The given pins, and around them what is installed. A frozen set speaks for all that is nested in its packages. */
export function overlay(given: PinTree, installed: Copy[], { isFrozen }: { isFrozen: boolean }): PinTree {
  if (installed.length === 0) return given;
  const before = new PinTree(installed, given.dir);
  const replacedHosts = new Set<string | undefined>();
  const kept: Copy[] = [];
  for (const copy of given.copies) copy.isArriving = true;
  for (const copy of before.copies) {
    const rival = given.get(copy.name, copy.under);
    const isSame = rival !== undefined && isSameCode(rival, copy);
    if (isSame) {
      rival.isArriving = false;
      rival.direct ||= copy.direct;
      if (!isFrozen && copy.override && !rival.override)
        Object.assign(rival, { override: true, inheritsOverride: true });
    }
    const isGone = replacedHosts.has(copy.under) || (rival !== undefined && (isFrozen || !isSame));
    if (isGone) replacedHosts.add(before.hostOf(copy));
    else if (!rival) kept.push({ ...copy, inheritsOverride: copy.override });
  }
  return new PinTree([...given.copies, ...kept], given.dir);
}

export function isSameCode(a: Copy, b: Copy): boolean {
  if (a.editable || b.editable) return a.editable === b.editable && a.folder === b.folder;
  const isSameState =
    a.source.kind === 'registry'
      ? a.packageName === b.packageName && a.version === b.version
      : a.source.kind !== 'vcs' || stateOf(a) === stateOf(b);
  return isSameState && samePlace(a.source, b.source);
}
