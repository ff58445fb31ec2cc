// Step 2 of an install: the tree that the environment is to hold.
import { withFields, without } from '../../../collections.js';
import { modificationsKey, pinLabel } from '../../../model/pin.js';
import { underPackage } from '../../../model/under.js';
import { modificationsOfLines } from '../../../template/pins.js';
import type { Slot } from '../../../template/reconcile.js';
import { someOf } from '../../../text/wording.js';
import { hasRules, projectsOf } from '../manifest/project.js';
import { Constraints } from '../resolve/constraints.js';
import { hasOption, type Job } from '../resolve/job.js';
import { withProjectPatches } from '../resolve/project-patches.js';
import { meetsRanges, type Requested } from '../resolve/requirements.js';
import { refuseUnsupported } from '../resolve/unsupported.js';
import { namesInBundle } from '../store/bundled.js';
import { type Node, slotOf, topName } from '../tree/node.js';
import { type Tree, treeOf } from '../tree/tree.js';
import { refuseUnmet, type UnmetEdge, unmetEdges } from '../tree/unmet.js';
import { merged, overrideTest, withProjectDependencies, withRestOfEnvironment } from './merge.js';
import { withHashedProjectPatches } from './patches.js';
import { noteExtraneous } from './report.js';
import { readRequested, resolvesNothing } from './requested.js';
import { reusableNode, withInstalledFacts } from './reuse.js';

/** `sync -g` never removes these. */
const GLOBAL_TOOLS = ['npm', 'corepack', 'freeze-requirements'];

export async function buildWantedTree(actual: Tree, job: Job): Promise<Tree> {
  const requested = await readRequested(actual, job);
  return job.settings.exact ? treeToSync(requested, actual, job) : treeToInstall(requested, actual, job);
}

/** `sync` takes the pins as they are, and refuses a set that is not complete. */
async function treeToSync(requested: Requested, actual: Tree, job: Job): Promise<Tree> {
  const { pinned } = pinsAndRanges(requested, actual, job);
  new Constraints(job.set.requirements, job.applies).refuseViolations(pinned.nodes);
  const { given } = await checkPins(pinned, actual, job);
  const tools = job.global ? actual.nodes.filter((node) => GLOBAL_TOOLS.includes(topName(node))) : [];
  return merged(given, tools, { isFrozen: requested.ranges.length === 0 });
}

/** `install` merges the pins with the environment, and resolves if that leaves a range or a dependency unmet. */
async function treeToInstall(requested: Requested, actual: Tree, job: Job): Promise<Tree> {
  const { upgrade = false, omitDev } = job.settings;
  refuseUnsupported(job);
  const { pinned, ranges } = pinsAndRanges(requested, actual, job);
  const { given, isComplete } =
    ranges.length === 0 ? await checkPins(pinned, actual, job) : { given: pinned, isComplete: false };
  const isFrozen = isComplete && requested.ranges.length === 0;
  const { tree, absent } = withRestOfEnvironment(given, actual, { isFrozen, applies: job.applies });
  const constraints = new Constraints(job.set.requirements, job.applies);
  const met = new Map(without(requested.ranges, ranges).map((slot) => [slotOf(slot), slot.requirements]));
  const isOverridden = overrideTest({ given, actual, met }, job);
  // Only a resolution can tell whether a tree obeys a project's settings, or still follows some that are gone.
  const projects = projectsOf(job.set);
  const isModified = (node: Node): boolean => node.override === true || modificationsKey(node) !== '';
  const hasUncheckedRules = projects.some(hasRules) || (projects.length > 0 && tree.nodes.some(isModified));
  const changesPlatform = absent.some((node) => job.applies(node.marker));
  const mayStayUnresolved =
    ranges.length === 0 &&
    (!hasUncheckedRules || resolvesNothing(job)) &&
    !changesPlatform &&
    tree.nodes.every((node) => constraints.admits(node));
  const hasNoOtherPackages = isFrozen && tree.nodes.length === given.nodes.length;
  if (mayStayUnresolved && (hasNoOtherPackages || unmetEdges(tree, { dev: !omitDev, isOverridden }).length === 0))
    return withInstalledFacts(tree, actual, job);

  const { resolveTree } = await import('../resolve/index.js');
  const resolved = await resolveTree(
    {
      locked: [...withProjectDependencies(tree), ...tree.details.otherPlatforms],
      ranges,
      met,
      constraints,
      actual,
      isOverridden,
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
  return withInstalledFacts(await withHashedProjectPatches(wanted, job), actual, job);
}

/** The set's pins with the installed packages that meet its ranges, and the ranges that are left. */
function pinsAndRanges(requested: Requested, actual: Tree, job: Job): { pinned: Tree; ranges: Slot[] } {
  const installed = job.settings.upgrade
    ? []
    : requested.ranges.flatMap((slot) => installedFor(slot, actual, job) ?? []);
  const filled = new Set(installed.map(slotOf));
  return {
    pinned: treeOfPins([...requested.pins, ...installed], requested.otherPlatforms, job),
    ranges: requested.ranges.filter((slot) => !filled.has(slotOf(slot))),
  };
}

/** The pins with their manifests, and whether they meet all of each other's dependencies. */
async function checkPins(pinned: Tree, actual: Tree, job: Job): Promise<{ given: Tree; isComplete: boolean }> {
  const patched = resolvesNothing(job) ? await withHashedProjectPatches(withProjectPatches(pinned, job), job) : pinned;
  const given = await withManifests(patched, actual, job);
  const unmet = unmetInPins(given, actual, job);
  if (resolvesNothing(job))
    refuseUnmet(unmet, '`freeze lock` completes a set, and `freeze install` resolves what it lacks');
  return { given, isComplete: unmet.length === 0 };
}

/** Downloads each package that is not installed yet, to read its manifest. The install needs the tarball anyway. */
export async function withManifests(given: Tree, actual: Tree, job: Job): Promise<Tree> {
  const tree = withInstalledFacts(given, actual, job);
  const contents = await job.fetcher.contentsOf(
    tree.nodes.filter((node) => !node.editable && !reusableNode(node, actual)),
  );
  return tree.with(
    tree.nodes.map((node) => {
      const content = contents.get(node);
      return content ? withFields(node, { manifest: content.manifest, bundled: namesInBundle(content) }) : node;
    }),
  );
}

/** An installed package that meets its ranges stays. A tag may have moved, so the registry is asked about that. */
function installedFor(slot: Slot, actual: Tree, { set }: Job): Node | undefined {
  const { name, under, requirements: lines } = slot;
  const node = actual.get(name, under);
  const hasTag = lines.some(({ specifier }) => /^@(?!v\d|[xX]\b)[A-Za-z]/.test(specifier));
  if (!node || !lines[0] || hasTag || !meetsRanges(node, slot)) return undefined;
  // Where only `workspace:` links a workspace, a range asks for the published package.
  if (node.editable && projectsOf(set).some((project) => project.workspaceAt(node.folder))) return undefined;
  const asked = modificationsOfLines(slot.requirements);
  return {
    ...node,
    ...(modificationsKey(asked) !== '' && asked),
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
    given.nodes.every((node) => {
      const old = node.editable ? undefined : reusableNode(node, actual);
      return old && modificationsKey(old) === modificationsKey(node);
    });
  if (isUnchanged && actual.details.isComplete && (given.details.legacyPeerDeps || !actual.details.legacyPeerDeps))
    return [];
  const otherNames = new Set(given.details.otherPlatforms.map(({ name }) => name));
  // A set that `sync` is given may do without an optional package altogether.
  const isExcused = ({ from, name, kind, to }: UnmetEdge): boolean =>
    (exact === true && !to && kind === 'optional' && !otherNames.has(name)) ||
    (ignoresLocalNeeds === true && from.editable && from.source.kind === 'path');
  return unmetEdges(given, { dev: !exact && !omitDev }).filter((edge) => !isExcused(edge));
}
