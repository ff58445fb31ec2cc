import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { realPath } from '../../../disk/files.js';
import type { InstallChange } from '../../../model/install.js';
import { stateOf } from '../../../model/package.js';
import { isWithin } from '../../../text/paths.js';
import { listModules } from '../snapshot/modules.js';
import { type Copy, type PinTree, slotOf } from '../tree/tree.js';
import { edgesOfCopy } from '../tree/unmet.js';

/** What has to happen on disk. */
export interface Plan {
  /** By path: a copy from the store, or a link to a folder. */
  place: Map<string, Copy | { linkTo: string }>;
  remove: string[];
  /** Copies that stay, inside a folder that is replaced. */
  carry: string[];
  changes: InstallChange[];
}

/** Compares a tree with what is installed. A copy with `at` stays as it is. */
export function planInstall(tree: PinTree, installed: readonly Copy[], { exact }: { exact: boolean }): Plan {
  const plan: Plan = { place: new Map(), remove: [], carry: [], changes: [] };
  const before = new Map(installed.map((copy) => [slotOf(copy), copy]));
  const replacedHosts = new Set<string>();
  const paths = new Set<string>();
  for (const copy of tree.copies) {
    const old = before.get(slotOf(copy));
    const path = tree.pathOf(copy);
    const stays = copy.at === path;
    before.delete(slotOf(copy));
    paths.add(path);
    if (!stays) plan.place.set(path, copy.editable ? { linkTo: copy.folder as string } : copy);
    else if (replacedHosts.has(copy.under)) plan.carry.push(path);
    if (!stays && !copy.editable) replacedHosts.add(tree.hostOf(copy) as string);
    if (!stays || copy.isNewCheckout) plan.changes.push(changeOf(old, copy));
  }
  for (const old of before.values()) {
    plan.changes.push(changeOf(old, undefined));
    if (!paths.has(old.at as string) && !isInUnlinkedFolder(old, installed, tree)) plan.remove.push(old.at as string);
  }
  addBridges(tree, plan);
  const isBroken = (path: string): boolean => !paths.has(path) && !existsSync(path);
  if (exact) for (const { path, isLink } of listModules(tree.dir)) if (isLink && isBroken(path)) plan.remove.push(path);
  return plan;
}

function changeOf(old: Copy | undefined, copy: Copy | undefined): InstallChange {
  const { name, under, editable } = (copy ?? old) as Copy;
  const action = !old ? 'added' : copy ? 'changed' : 'removed';
  return { action, name, under, from: old ? stateOf(old) : null, to: copy ? stateOf(copy) : null, editable };
}

/** When a link goes, it goes alone: nothing behind it is touched. */
function isInUnlinkedFolder({ at, under }: Copy, installed: readonly Copy[], tree: PinTree): boolean {
  if (under === '') return false;
  const holder = installed.findLast(
    ({ editable, folder }) => editable && folder !== tree.dir && isWithin(folder as string, at as string),
  );
  return holder !== undefined && !tree.copies.some(({ editable, folder }) => editable && folder === holder.folder);
}

/** A checkout outside the environment cannot see its packages, so it gets a link to each one that it needs. */
function addBridges(tree: PinTree, plan: Plan): void {
  for (const checkout of tree.copies) {
    const { editable, folder } = checkout;
    if (!editable || !folder || tree.hostOf(checkout) === undefined || isWithin(tree.dir, folder)) continue;
    const inside = tree.copies.filter(
      (copy) => copy === checkout || (!copy.editable && isWithin(folder, tree.pathOf(copy))),
    );
    for (const need of inside.flatMap((copy) =>
      edgesOfCopy(copy, false).flatMap(({ name }) => tree.lookUp(copy, name) ?? []),
    )) {
      const [path, linkTo] = [join(folder, 'node_modules', need.name), tree.pathOf(need)];
      if (need.under === '' && (!existsSync(path) || realPath(path) !== realPath(linkTo)))
        plan.place.set(path, { linkTo });
    }
  }
  plan.remove = plan.remove.filter((path) => !plan.place.has(path));
}
