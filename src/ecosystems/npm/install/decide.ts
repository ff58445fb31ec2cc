import { groupBy } from '../../../collections.js';
import type { InstallRequest } from '../../../model/install.js';
import { pinLabel } from '../../../model/pin.js';
import { underPackage } from '../../../model/under.js';
import { someOf } from '../../../text/wording.js';
import { edgesOf, readManifest } from '../manifest/manifest.js';
import { Constraints } from '../resolve/constraints.js';
import { hasOption, type Job } from '../resolve/job.js';
import { meetsLines, readWanted, type Request, type Wanted } from '../resolve/requirements.js';
import { type Copy, PinTree, slotOf, topName } from '../tree/tree.js';
import { findGaps, type Gap, type GapRules, incomplete, needsIn } from '../tree/unmet.js';
import { fetchAll } from './contents.js';
import type { Current } from './current.js';
import { openBranches, refuseUnhashed, refuseUnpinned } from './frozen-only.js';
import { overlay } from './overlay.js';

/** What an environment is to hold. */
export interface Target {
  tree: PinTree;
  foreign: Copy[];
  legacyPeerDeps: boolean;
}

const GLOBAL_TOOLS = ['npm', 'corepack', 'freeze-requirements'];

/** A complete set is its own plan. Anything else is resolved, starting from the pins given and installed. */
export async function decide(request: InstallRequest, current: Current, job: Job): Promise<Target> {
  const { exact, upgrade } = request;
  const needsHashes = hasOption(job, 'require-hashes');
  const mustBeFrozen = exact || needsHashes;
  if (mustBeFrozen) refuseUnpinned(openBranches(job), request);
  const wanted = await readWanted(job, { copies: current.installed, isFreed: () => upgrade });
  if (mustBeFrozen)
    refuseUnpinned(
      wanted.requests.flatMap(({ lines }) => lines),
      request,
    );
  if (needsHashes) refuseUnhashed(wanted.pins);

  const installed = new Map(current.installed.map((copy) => [slotOf(copy), copy]));
  const open = wanted.requests.filter((one) => upgrade || !takeInstalled(one, installed, wanted));
  const given = new PinTree(wanted.pins, job.dir);
  settleHomeless(given, wanted, job);
  const constraints = new Constraints(job.set.requirements, job.applies);
  if (exact) constraints.refuseViolations(given.copies);

  let isFrozen = false;
  if (open.length === 0 || exact) {
    await fetchAll(given.copies, installed, job);
    const gaps = gapsOfGiven(given, { current, foreign: wanted.foreign, exact }, job);
    if (mustBeFrozen && gaps.length > 0)
      throw incomplete(gaps, '`freeze lock` completes a set, and `freeze install` resolves what it lacks');
    isFrozen = gaps.length === 0 && wanted.requests.length === 0;
  }

  const isLegacy = hasOption(job, 'legacy-peer-deps');
  if (exact) {
    const tools = job.global ? current.installed.filter((copy) => GLOBAL_TOOLS.includes(topName(copy))) : [];
    return { tree: overlay(given, tools, { isFrozen }), foreign: wanted.foreign, legacyPeerDeps: isLegacy };
  }

  const isForHere = (copy: Copy): boolean => job.applies(copy.marker);
  const tree = overlay(
    given,
    current.installed.filter((copy) => isForHere(copy) || copy.direct),
    { isFrozen },
  );
  const taken = new Set([...tree.copies, ...wanted.foreign].map(slotOf));
  const absent = [...current.foreign, ...current.installed.filter((copy) => !isForHere(copy))].filter(
    (copy) => !taken.has(slotOf(copy)),
  );
  const foreign = [
    ...wanted.foreign,
    ...absent.filter((copy) => !isForHere(copy)).map((copy) => ({ ...copy, at: undefined })),
  ];
  const legacyPeerDeps = isLegacy || current.legacyPeerDeps;
  const changesPlatform = absent.some(isForHere);
  // Only Arborist can tell whether a tree obeys a manifest's overrides.
  const hasOpenOverrides = !isFrozen && Object.keys(job.set.overrides).length > 0;
  const mayStand = open.length === 0 && !hasOpenOverrides && !changesPlatform && constraints.admitsAll(tree.copies);
  const isComplete = (): boolean =>
    (isFrozen && tree.copies.length === given.copies.length) ||
    findGaps(tree, rulesFor(foreign, legacyPeerDeps, !job.settings.omitDev)).length === 0;
  if (mayStand && isComplete()) return { tree, foreign, legacyPeerDeps };

  markProjectDependencies(tree);
  const { resolveTree } = await import('../resolve/index.js');
  const resolved = await resolveTree(
    {
      seeds: [...tree.copies, ...foreign],
      requests: open,
      preferred: [...wanted.overridden, ...current.installed, ...absent],
      constraints,
      legacyPeerDeps,
      isFreed: (name) => upgrade && open.some((one) => one.name === name),
      keepsLeftovers: true,
    },
    job,
  );
  const result = new PinTree(resolved.copies.filter(isForHere), job.dir);
  await fetchAll(result.copies, installed, job);
  reportLeftovers(new PinTree(current.installed, job.dir), result, job);
  return {
    tree: result,
    foreign: resolved.copies.filter((copy) => !isForHere(copy)),
    legacyPeerDeps: resolved.legacyPeerDeps,
  };
}

/** What the given pins lack by themselves. */
function gapsOfGiven(
  given: PinTree,
  { current, foreign, exact }: { current: Current; foreign: Copy[]; exact: boolean },
  job: Job,
): Gap[] {
  const rules = rulesFor(foreign, hasOption(job, 'legacy-peer-deps'), !exact && !job.settings.omitDev);
  const isUnchanged =
    given.copies.length === current.installed.length && given.copies.every((copy) => !copy.editable && copy.at);
  if (isUnchanged && current.record?.isComplete && (rules.legacyPeerDeps || !current.legacyPeerDeps)) return [];
  // A set that `sync` is given may do without an optional package altogether.
  const isExcused = ({ dependent, edge, found }: Gap): boolean =>
    (exact && !found && edge.kind === 'optional' && !rules.foreign.has(edge.name)) ||
    (job.settings.ignoresLocalNeeds === true && dependent.editable && dependent.source.kind === 'path');
  return findGaps(given, rules).filter((gap) => !isExcused(gap));
}

function rulesFor(foreign: Copy[], legacyPeerDeps: boolean, dev: boolean): GapRules {
  return { foreign: groupBy(foreign, (copy) => copy.name), legacyPeerDeps, dev };
}

/** What is installed and meets a range stays. A tag may have moved, so the registry is asked. */
function takeInstalled(request: Request, installed: Map<string, Copy>, wanted: Wanted): boolean {
  const { lines } = request;
  const copy = installed.get(slotOf(request));
  const hasTag = lines.some(({ specifier }) => /^@(?!v\d|[xX]\b)[A-Za-z]/.test(specifier));
  if (!copy || !lines[0] || hasTag || !meetsLines(copy, request)) return false;
  wanted.pins.push({
    ...copy,
    direct: true,
    allowScripts: lines.some((line) => line.allowScripts),
    override: copy.override || lines.some((line) => line.override),
    inheritsOverride: !lines.some((line) => line.override),
    requirement: { ...lines[0], leftOut: [], preference: true },
    asked: lines,
  });
  return true;
}

/** What the project's own manifest names must not be moved for the sake of some other package. */
function markProjectDependencies(tree: PinTree): void {
  for (const edge of edgesOf(readManifest(tree.dir) ?? {}, { dev: true })) {
    const copy = tree.get(edge.name);
    if (copy) copy.direct = true;
  }
}

/** One line may name hosts of several platforms. A copy under another platform's host is that platform's too. */
function settleHomeless({ homeless }: PinTree, { foreign }: Wanted, { context }: Job): void {
  const lost: string[] = [];
  for (const copy of homeless) {
    const host = foreign.find(({ under, name }) => underPackage(under, name) === copy.under);
    if (host) foreign.push({ ...copy, marker: host.marker });
    else lost.push(`${pinLabel(copy)} under ${copy.under}`);
  }
  if (lost.length > 0)
    context.reporter.notice(`nested pins whose host is not pinned here are given up: ${someOf(lost, 3)}`);
}

function reportLeftovers(before: PinTree, after: PinTree, { context }: Job): void {
  const neededIn = (tree: PinTree): Set<string> =>
    new Set(tree.copies.flatMap((copy) => needsIn(tree, copy)).map(slotOf));
  const [was, is] = [neededIn(before), neededIn(after)];
  const left = after.copies.filter((copy) => !copy.direct && was.has(slotOf(copy)) && !is.has(slotOf(copy)));
  if (left.length === 0) return;
  context.reporter.notice(`these stay, though no package needs them now: ${someOf(left.map(pinLabel))}`, {
    hint: '`freeze lock` drops them from a frozen file, and `freeze sync` then removes them',
  });
}
