import { compareText, reachable } from '../collections.js';
import { comparePins, type PinChange } from '../diff/describe.js';
import { strayEdges } from '../diff/edges.js';
import type { ComparedSet } from '../diff/naming.js';
import { namesExactly } from '../freezer/match.js';
import type { Dialect } from '../model/dialect.js';
import type { Ecosystem, FileProblem } from '../model/ecosystem.js';
import { FreezeError } from '../model/errors.js';
import { isSamePackage, stateOf } from '../model/package.js';
import { identityOf, type Pin, slotKey, targetsOf } from '../model/pin.js';
import { isPinned } from '../model/requirement.js';
import { samePlace } from '../model/source.js';
import { openSource, OWN_ENVIRONMENT, requirementsSource } from '../resolver/source.js';
import { includesManifest, loadFiles } from '../template/load.js';
import { isWithin } from '../text/paths.js';
import { readComparedSets, withoutOtherPlatforms, withoutOwnProject, withSharedTools } from './compared-sets.js';
import { changedPatchFiles, counterpartOf } from './patch-drift.js';
import { namedOrProjectFiles } from './project-files.js';
import {
  type CommonOptions,
  type GroupOptions,
  openRequirements,
  openSession,
  operate,
  type Outcome,
  type Session,
  type WorkspaceOptions,
} from './session.js';
import { checkedPart, withOwnWorkspaces } from './workspaces.js';

export interface CheckOptions extends CommonOptions, GroupOptions, WorkspaceOptions {
  /** Requirements files or URLs, or one lockfile. The default is the project's frozen file, or else its lockfile. */
  requirements?: string[];
  /** Also compare installed files with what their packages shipped. */
  files?: boolean;
  /** With `workspaces`, or with a Python project's manifest or lockfile, expect no dev dependencies. */
  omit?: 'dev'[];
}

/** One way in which an environment is not what a file says. */
export interface Drift {
  name: string;
  problem:
    | 'missing'
    | 'extra'
    | 'other version'
    | 'other commit'
    | 'other source'
    | 'other content'
    | 'missing patch'
    | 'other patch'
    | 'changed patch file'
    | 'dirty'
    | 'changed files';
  /** A version, a revision or a range. */
  expected: string | null;
  installed: string | null;
  /** For `changed files` and `changed patch file`, relative to the environment. */
  files?: Omit<FileProblem, 'name'>[];
}

export type CheckResult = { drift: Drift[]; total: number } & Outcome;

/** Compares an environment with a file. */
export function check(options: CheckOptions = {}): Promise<CheckResult> {
  return operate(options, async (context) => {
    const requirements = await namedOrProjectFiles(options, context);
    const source =
      requirements.length === 1
        ? await openSource(requirements[0] as string, context)
        : requirementsSource(await loadFiles(await openRequirements(requirements, context), context), context);
    const session = await openSession(options, context, { ...source, usesEnvironment: true });
    const applies = await session.environment.platform();
    const part = checkedPart(source, withOwnWorkspaces(options, session), session);
    const sets = await readComparedSets([part, OWN_ENVIRONMENT], session, {
      ignoresLayout: false,
    });
    const [listed, installed] = sets.map((set) => ({
      ...set,
      pins: set.pins.filter((pin) => applies(pin.marker)),
    })) as [ComparedSet, ComparedSet];
    const { projectDir } = session.environment;
    const [file, found] = [
      withoutOwnProject(listed, installed, projectDir),
      withoutOwnProject(installed, listed, projectDir),
    ];
    // Yarn 1 does not record which platform an optional package is for.
    const forThisPlatform = source.kind === 'lockfile' ? withoutOtherPlatforms(file, found, applies) : file;
    // A manifest lists only the project's own dependencies, even if it gives each an exact version.
    const hasManifest = includesManifest(source.files);
    const isFrozen = !hasManifest && file.pins.every(isPinned);
    const matched = forThisPlatform.pins.flatMap(rangeMatcher(found, { dialect: session.dialect, hasManifest }));
    const needs = isFrozen ? [] : neededByRanges(file, found, session.dialect);
    const nested = hasManifest ? needs.filter(({ under, marker }) => under !== '' && applies(marker)) : [];
    const expected = withSharedTools({ ...file, pins: [...matched, ...nested] }, found, session.dialect);
    const needed = new Set(needs.map(identityOf));
    const changes = comparePins(expected, found, session.dialect);
    const drift = changes
      .filter(({ before, after }) => before || !needed.has(identityOf(after as Pin)))
      .flatMap(driftOf);
    drift.push(...missingNames(expected, found, session.dialect));
    // Only a frozen set says where each copy lies.
    if (isFrozen) drift.push(...misplaced(expected, found, { ecosystem: session.ecosystem, known: drift }));
    for (const { name, checkout } of found.pins) {
      const holdsFile = checkout && isWithin(checkout.root, file.dir);
      if (checkout?.dirty && !holdsFile)
        drift.push({ name, problem: 'dirty', expected: null, installed: checkout.revision });
    }
    const changedPatches = await changedPatchFiles(file, found.dir, context);
    for (const [{ packageName }, files] of new Map(
      [...changedPatches].map((row) => [identityOf(row[0]), row]),
    ).values())
      drift.push({ name: packageName, problem: 'changed patch file', expected: null, installed: null, files });
    if (options.files) drift.push(...(await changedFiles({ file, found, changedPatches }, session)));
    return { drift: drift.sort((a, b) => compareText(a.name, b.name)), total: found.pins.length };
  });
}

/** Replaces each range with the installed pin that satisfies it, and drops an optional one that is not installed. */
function rangeMatcher(
  found: ComparedSet,
  { dialect, hasManifest }: { dialect: Dialect; hasManifest: boolean },
): (pin: Pin) => Pin[] {
  const installed = new Map(found.pins.map((pin) => [slotKey(dialect.keyOf(pin.name), pin.under), pin]));
  return (pin) => {
    const { requirement } = pin;
    // A line may name a checkout's revision in other terms, such as a tag's id or a folder's later URL.
    const linked = installed.get(slotKey(dialect.keyOf(pin.name), pin.under));
    if (requirement && linked?.checkout && pin.source.kind === 'vcs' && namesExactly(requirement, linked, dialect))
      return [linked];
    // A project's settings may patch a package whose line in the manifest says nothing of that.
    if (hasManifest && linked && isSamePackage(pin, linked) && !pin.patches?.length)
      return [{ ...pin, patches: linked.patches }];
    if (!linked && requirement?.group === 'optional' && pin.source.kind === 'registry') return [];
    // pip takes an installed `1.0+cpu` for `==1.0`.
    const isRelease = requirement && pin.source.kind === 'registry' && isPinned(pin);
    if (isRelease && linked?.version && dialect.admits(requirement, linked.version))
      return [{ ...pin, version: linked.version }];
    if (!requirement || isPinned(pin)) return [pin];
    const isThere = (other: Pin): boolean => pin.source.kind === 'vcs' && samePlace(other.source, pin.source);
    const copy = linked ?? found.pins.find(isThere);
    if (!copy) return requirement.group === 'optional' ? [] : [pin];
    const isMet =
      pin.source.kind === 'registry'
        ? copy.version === null || dialect.admits(requirement, copy.version)
        : isThere(copy);
    return [!isMet ? pin : pin.patches?.length ? { ...copy, patches: pin.patches } : copy];
  };
}

/** The installed packages that a file with ranges needs. These are not extra, since only a frozen file lists all. */
function neededByRanges(file: ComparedSet, found: ComparedSet, { keyOf }: Dialect): Pin[] {
  const listed = new Set(file.pins.map((pin) => keyOf(pin.name)));
  const roots = found.pins.filter((pin) => (!pin.under || pin.editable) && listed.has(keyOf(pin.name)));
  return [...reachable(roots, targetsOf)];
}

/** Finds names that are not installed. The diff goes by real name, so it misses an alias whose package is present. */
function missingNames(file: ComparedSet, found: ComparedSet, { keyOf }: Dialect): Drift[] {
  const names = new Set(found.pins.map((pin) => keyOf(pin.name)));
  const releases = new Set(found.pins.map(identityOf));
  return file.pins
    .filter((pin) => pin.source.kind === 'registry' && !names.has(keyOf(pin.name)) && releases.has(identityOf(pin)))
    .map(({ name, version }) => ({ name, problem: 'missing', expected: version, installed: null }));
}

function misplaced(
  file: ComparedSet,
  found: ComparedSet,
  { ecosystem, known }: { ecosystem: Ecosystem; known: Drift[] },
): Drift[] {
  const { dialect } = ecosystem;
  const named = new Set(known.map(({ name }) => dialect.keyOf(name)));
  const rows = strayEdges(file, found, ecosystem)
    .filter(
      ({ expected }) => isPinned(expected) && !expected.editable && !named.has(dialect.keyOf(expected.packageName)),
    )
    .filter(({ expected }) => expected.source.kind === 'registry' || expected.source.kind === 'vcs')
    .map(({ expected, loaded }): Drift => ({
      name: expected.packageName,
      problem: 'other version',
      expected: stateOf(expected),
      installed: stateOf(loaded),
    }));
  return [...new Map(rows.map((row) => [JSON.stringify(row), row])).values()];
}

function driftOf({ change, before, after }: PinChange): Drift[] {
  const { name, flags, from, to, details } = change;
  const wanted =
    before &&
    (isPinned(before) ? from : (stateOf(before) ?? (before.requirement?.specifier.replace(/^@/, '') || null)));
  const row = (problem: Drift['problem']): Drift[] => [{ name, problem, expected: wanted ?? null, installed: to }];
  if (!before || !after) return row(before ? 'missing' : 'extra');
  if (flags.includes('source') || details.some((detail) => detail.endsWith('editable'))) return row('other source');
  if (flags.includes('hash')) return row('other content');
  if (from !== to || !isPinned(before)) return row(before.source.kind === 'vcs' ? 'other commit' : 'other version');
  return flags.includes('patch') ? row(after.patches?.length ? 'other patch' : 'missing patch') : [];
}

async function changedFiles(
  { file, found, changedPatches }: { file: ComparedSet; found: ComparedSet; changedPatches: ReadonlyMap<Pin, unknown> },
  { environment, dialect, context }: Session,
): Promise<Drift[]> {
  if (!environment.verifyFiles)
    throw new FreezeError('usage', `\`--files\` does not apply to ${dialect.name} packages`, { hint: 'leave it out' });
  const keyOf = ({ packageName, version }: Pin): string => `${dialect.keyOf(packageName)} ${version}`;
  const listed = new Map(file.pins.flatMap((pin) => (pin.hashes.length > 0 ? [[keyOf(pin), pin.hashes]] : [])));
  const copies = Map.groupBy(file.pins, keyOf);
  const pins = found.pins.flatMap((pin) => {
    const ranges = copies.get(keyOf({ ...pin, version: null }))?.filter(({ patches }) => patches?.length);
    const counterpart = counterpartOf(pin, copies.get(keyOf(pin)) ?? ranges ?? []) ?? pin;
    if (changedPatches.has(counterpart)) {
      context.reporter.notice(`the files of ${pin.name} are not compared, since its patch has changed`);
      return [];
    }
    // The file's hash and patches are the ones to trust, since whoever edited the tree could edit its records too.
    return { ...pin, hashes: listed.get(keyOf(pin)) ?? pin.hashes, patches: counterpart.patches };
  });
  const problems = await environment.verifyFiles(pins, file.options);
  return [...Map.groupBy(problems, ({ name }) => name)].map(([name, group]) => ({
    name,
    problem: 'changed files',
    expected: null,
    installed: null,
    files: group.map(({ path, problem }) => ({ path, problem })),
  }));
}
