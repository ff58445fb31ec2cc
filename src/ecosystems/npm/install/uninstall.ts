import { reachable } from '../../../collections.js';
import { shownPath } from '../../../disk/files.js';
import type { Context } from '../../../model/context.js';
import { FreezeError } from '../../../model/errors.js';
import type { InstallReport, InstallSettings } from '../../../model/install.js';
import { closestWord } from '../../../text/similar.js';
import { someOf } from '../../../text/wording.js';
import { type Copy, PinTree } from '../tree/tree.js';
import { edgesOfCopy, needsIn } from '../tree/unmet.js';
import type { Current, Where } from './current.js';
import type { Target } from './decide.js';
import { changeEnvironment, createJob } from './index.js';

/** Removes top-level packages with what is nested in them. What they needed stays, since the project may need it too. */
export function uninstall(
  where: Where,
  names: readonly string[],
  { settings, context }: { settings: InstallSettings; context: Context },
): Promise<InstallReport> {
  const set = { requirements: [], without: [], options: [], overrides: {} };
  const choose = async (current: Current): Promise<Target> => withoutPackages(names, current, { ...where, context });
  return changeEnvironment(createJob(where, { ...settings, set }, context), choose, {
    exact: false,
    isComplete: false,
  });
}

function withoutPackages(
  names: readonly string[],
  current: Current,
  { dir, context }: Where & { context: Context },
): Target {
  const before = new PinTree(current.installed, dir);
  const named = names.map((name) => before.get(name) ?? notInstalled(name, before));
  const needs = (copy: Copy): Copy[] => needsIn(before, copy);
  const below = reachable(named, needs);
  const stillNeeded = reachable(
    before.copies.filter((copy) => !named.includes(copy) && (copy.direct || !below.has(copy))),
    (copy) => needs(copy).filter((need) => !named.includes(need)),
  );
  // A platform package is of no use without its parent.
  const isGone = (copy: Copy): boolean => named.includes(copy) || (copy.marker !== null && !stillNeeded.has(copy));
  const tree = new PinTree(
    before.copies.filter((copy) => !isGone(copy)),
    dir,
  );

  for (const copy of named) {
    const dependents = tree.copies.filter((other) => stillNeeded.has(other) && needs(other).includes(copy));
    if (dependents.length > 0)
      context.reporter.warn(`${copy.name} is still needed by ${someOf(dependents.map((other) => other.name))}`);
    if (copy.editable)
      context.reporter.notice(`${copy.name} is unlinked, and ${shownPath(copy.folder as string)} stays`);
  }
  const unneeded = tree.copies.filter((copy) => copy.under === '' && !stillNeeded.has(copy));
  if (unneeded.length > 0)
    context.reporter.notice(
      `these stay, though no package needs them now: ${someOf(unneeded.map((copy) => copy.name))}`,
    );

  const declared = (copies: Copy[]): Set<string> =>
    new Set(copies.flatMap((copy) => edgesOfCopy(copy, false).map(({ name }) => name)));
  const [lost, kept] = [declared(before.copies.filter(isGone)), declared(tree.copies)];
  const foreign = current.foreign.filter(({ name }) => kept.has(name) || !lost.has(name));
  return {
    tree,
    foreign: foreign.some(({ name }) => kept.has(name)) || lost.size === 0 ? foreign : [],
    legacyPeerDeps: current.legacyPeerDeps,
  };
}

function notInstalled(name: string, { copies }: PinTree): never {
  const nested = copies.find((copy) => copy.name === name);
  const meant = closestWord(
    name,
    copies.map((copy) => copy.name),
  );
  const hint = nested
    ? `it is there only for ${nested.under}, and goes with that`
    : meant
      ? `did you mean \`${meant}\`?`
      : '`freeze` lists what is installed';
  throw new FreezeError('environment', `${name} is not installed`, { hint });
}
