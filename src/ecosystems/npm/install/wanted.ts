// Step 2 of an install: the tree that the environment is to hold.
import { without } from '../../../collections.js';
import { FreezeError } from '../../../model/errors.js';
import { pinLabel } from '../../../model/pin.js';
import { isPinned, type Requirement } from '../../../model/requirement.js';
import { samePlace } from '../../../model/source.js';
import { underPackage } from '../../../model/under.js';
import type { Slot } from '../../../template/reconcile.js';
import { someOf } from '../../../text/wording.js';
import { Constraints } from '../resolve/constraints.js';
import { hasOption, type Job } from '../resolve/job.js';
import { meetsRanges, readRequirements, refuseUnpinned, type Requested } from '../resolve/requirements.js';
import { type Node, slotOf, topName } from '../tree/node.js';
import { type Tree, treeOf } from '../tree/tree.js';
import { refuseUnmet, type UnmetEdge, unmetEdges } from '../tree/unmet.js';
import { merged, overrideTest, withProjectDependencies, withRestOfEnvironment } from './merge.js';
import { noteExtraneous } from './report.js';
import { reusableNode, withInstalledFacts, withManifests } from './reuse.js';

/** `sync -g` never removes these. */
const GLOBAL_TOOLS = ['npm', 'corepack', 'freeze-requirements'];

/** A complete set of pins is taken as it is. Anything else is resolved, starting from the pins given and installed. */
export async function buildWantedTree(actual: Tree, job: Job): Promise<Tree> {
  const { exact = false, upgrade = false, omitDev } = job.settings;
  const requested = await readRequested(actual, job);
  const installed = requested.ranges.flatMap((slot) => (upgrade ? [] : (installedFor(slot, actual) ?? [])));
  const taken = new Set(installed.map(slotOf));
  const ranges = requested.ranges.filter((slot) => !taken.has(slotOf(slot)));
  const constraints = new Constraints(job.set.requirements, job.applies);
  let given = treeOfPins([...requested.pins, ...installed], requested.otherPlatforms, job);
  if (exact) constraints.refuseViolations(given.nodes);

  let isFrozen = false;
  if (ranges.length === 0 || exact) {
    given = await withManifests(given, actual, job);
    const unmet = unmetInPins(given, actual, job);
    if (resolvesNothing(job))
      refuseUnmet(unmet, '`freeze lock` completes a set, and `freeze install` resolves what it lacks');
    isFrozen = unmet.length === 0 && requested.ranges.length === 0;
  }
  if (exact)
    return merged(given, job.global ? actual.nodes.filter((node) => GLOBAL_TOOLS.includes(topName(node))) : [], {
      isFrozen,
    });

  const { tree, absent } = withRestOfEnvironment(given, actual, { isFrozen, applies: job.applies });
  const met = new Map(without(requested.ranges, ranges).map((slot) => [slotOf(slot), slot.requirements]));
  const isOverridden = overrideTest({ given, actual, met }, job);
  // Only Arborist can tell whether a tree obeys a manifest's overrides.
  const hasUncheckedOverrides = !isFrozen && Object.keys(job.set.overrides).length > 0;
  const changesPlatform = absent.some((node) => job.applies(node.marker));
  const mayStand =
    ranges.length === 0 &&
    !hasUncheckedOverrides &&
    !changesPlatform &&
    tree.nodes.every((node) => constraints.admits(node));
  const isJustTheSet = isFrozen && tree.nodes.length === given.nodes.length;
  if (mayStand && (isJustTheSet || unmetEdges(tree, { dev: !omitDev, isOverridden }).length === 0))
    return withInstalledFacts(tree, actual, job);

  const { resolveTree } = await import('../resolve/index.js');
  const resolved = await resolveTree(
    {
      locked: [...withProjectDependencies(tree), ...tree.details.otherPlatforms],
      ...{ ranges, met, constraints, actual, isOverridden },
      overridden: requested.overridden,
      preferred: [...actual.nodes, ...absent],
      legacyPeerDeps: tree.details.legacyPeerDeps,
      isFreed: (name) => upgrade && ranges.some((slot) => slot.name === name),
    },
    job,
  );
  const otherPlatforms = resolved.nodes.filter((node) => !job.applies(node.marker));
  const wanted = treeOf(job.dir, without(resolved.nodes, otherPlatforms), { ...resolved.details, otherPlatforms });
  noteExtraneous(actual, wanted, job.context.reporter);
  return withInstalledFacts(wanted, actual, job);
}

function resolvesNothing(job: Job): boolean {
  return job.settings.exact === true || hasOption(job, 'require-hashes');
}

/** Reads the set's lines, and refuses those that `sync` and `--require-hashes` cannot take. */
async function readRequested(actual: Tree, job: Job): Promise<Requested> {
  const refuse = (lines: Requirement[]): void => {
    if (job.settings.exact) refuseUnpinned(lines, '`sync` needs');
    else if (resolvesNothing(job)) refuseUnpinned(lines, '`--require-hashes` needs', 'freeze lock --hashes');
  };
  // Branches are refused first, since reading them would move their checkouts.
  refuse(unpinnedBranches(job));
  const requested = await readRequirements(job, { nodes: actual.nodes, isFreed: () => job.settings.upgrade === true });
  refuse(requested.ranges.flatMap((slot) => slot.requirements));
  if (hasOption(job, 'require-hashes')) refuseUnhashed(requested.pins);
  return requested;
}

function unpinnedBranches({ set, applies }: Job): Requirement[] {
  const lines = set.requirements.filter(
    (line) => !line.constraint && line.source.kind === 'vcs' && applies(line.marker),
  );
  const pinned = lines.filter(isPinned);
  return lines.filter(
    ({ source, name }) =>
      !pinned.some((other) => samePlace(other.source, source) || (name !== null && other.name === name)),
  );
}

function refuseUnhashed(pins: Node[]): void {
  const unhashed = pins.filter(
    ({ hashes, editable, source }) => hashes.length === 0 && !editable && source.kind !== 'vcs',
  );
  if (unhashed.length === 0) return;
  const ifBundle = unhashed.every(({ marker }) => marker)
    ? '; if this is a bundle, it was made for another platform'
    : '';
  throw new FreezeError(
    'integrity',
    `\`--require-hashes\` is on, but these have no hash: ${someOf(unhashed.map(pinLabel))}`,
    {
      place: unhashed[0]?.requirement?.place,
      hint: `freeze the set with \`--hashes\`${ifBundle}`,
    },
  );
}

/** An installed package that meets its ranges stays. A tag may have moved, so the registry is asked about that. */
function installedFor(slot: Slot, actual: Tree): Node | undefined {
  const { name, under, requirements: lines } = slot;
  const node = actual.get(name, under);
  const hasTag = lines.some(({ specifier }) => /^@(?!v\d|[xX]\b)[A-Za-z]/.test(specifier));
  if (!node || !lines[0] || hasTag || !meetsRanges(node, slot)) return undefined;
  return {
    ...node,
    under,
    direct: true,
    allowScripts: lines.some((line) => line.allowScripts),
    override: node.override || lines.some((line) => line.override),
    requirement: { ...lines[0], leftOut: [], preference: true },
  };
}

/** One line may name parents of several platforms, and a copy under another platform's package is that platform's too. */
function treeOfPins(pins: Node[], others: Node[], job: Job): Tree {
  const tree = treeOf(job.dir, pins);
  const otherPlatforms = [...others];
  const lost: string[] = [];
  for (const orphan of tree.details.orphans) {
    const parent = otherPlatforms.find(({ under, name }) => underPackage(under, name) === orphan.under);
    if (parent) otherPlatforms.push({ ...orphan, marker: parent.marker });
    else lost.push(`${pinLabel(orphan)} under ${orphan.under}`);
  }
  if (lost.length > 0)
    job.context.reporter.notice(`nested pins whose parent is not pinned here are given up: ${someOf(lost, 3)}`);
  return tree.with(tree.nodes, { otherPlatforms, legacyPeerDeps: hasOption(job, 'legacy-peer-deps') });
}

/** The dependencies that the given pins do not meet among themselves. */
function unmetInPins(given: Tree, actual: Tree, { settings }: Job): UnmetEdge[] {
  const { exact, omitDev, ignoresLocalNeeds } = settings;
  const isUnchanged =
    given.nodes.length === actual.nodes.length &&
    given.nodes.every((node) => !node.editable && reusableNode(node, actual));
  if (isUnchanged && actual.details.isComplete && (given.details.legacyPeerDeps || !actual.details.legacyPeerDeps))
    return [];
  const otherNames = new Set(given.details.otherPlatforms.map(({ name }) => name));
  // A set that `sync` is given may do without an optional package altogether.
  const isExcused = ({ from, name, kind, to }: UnmetEdge): boolean =>
    (exact === true && !to && kind === 'optional' && !otherNames.has(name)) ||
    (ignoresLocalNeeds === true && from.editable && from.source.kind === 'path');
  return unmetEdges(given, { dev: !exact && !omitDev }).filter((edge) => !isExcused(edge));
}
