// Takes from a lockfile the packages that a command's groups and extras select, and gives each its marker.
import { resolve } from 'node:path';
import { append, compareText } from '../../../collections.js';
import { realPath } from '../../../disk/files.js';
import { FreezeError } from '../../../model/errors.js';
import { DEFAULT_GROUPS, MAIN, unknownPart } from '../../../model/groups.js';
import type { Draft, Edge, Pin, PinSet } from '../../../model/pin.js';
import { interned } from '../../../system/heap.js';
import { isWithin } from '../../../text/paths.js';
import { someOf } from '../../../text/wording.js';
import { selectedParts } from '../project/dependencies.js';
import { allOf, type MarkerAlgebra, type MarkerTree } from '../syntax/marker-algebra.js';
import { ARCHIVE, keyOf } from '../syntax/names.js';
import type { Lock, LockedPackage, Lockfile, Markers, Selected } from './lockfile.js';

/** The packages that the selection leaves out are `implied`: a diff of two lockfiles sees them, and an install does not. */
export function pinsOfLock(lock: Lock, lockfile: Lockfile): Omit<PinSet, 'options'> {
  const { algebra, context, file, isForReview } = lockfile;
  const { selection = DEFAULT_GROUPS } = context;
  const named = selection.workspaces.map((name) => memberNamed(name, lock, lockfile));
  const members = named.length > 0 || isForReview ? named : memberAtHand(lock, lockfile);
  const selected = { ...selectedParts(selection, lock, file), members: members.length > 0 ? members : undefined };
  if (!isForReview) lock.refuseConflicts?.(selected);
  const assumed = algebra.parse(lock.requiresPython);
  const format = markerFormatter(lock.packages, assumed, algebra);
  const markers = lock.markersOf(selected);
  const parts = isForReview ? partsOfPackages(lock, format, algebra) : undefined;

  const pins = new Map<LockedPackage, Draft<Pin>>();
  const [chosen, implied]: [Pin[], Pin[]] = [[], []];
  for (const one of lock.packages.filter(({ isVirtual }) => !isVirtual)) {
    const { packageName, version, source, hashes, unhashedFiles, editable } = one;
    const where = algebra.and(markers.get(one) ?? false, assumed);
    const pin: Draft<Pin> = {
      name: packageName,
      packageName,
      version,
      source,
      hashes,
      unhashedFiles,
      editable,
      under: '',
      marker: format(one, where === false ? (parts?.anywhere.get(one) ?? true) : where),
      direct: lock.direct?.has(one),
      groups: parts && (parts.names.get(one) ?? []),
      folder: editable && source.kind === 'path' ? source.path : undefined,
    };
    pins.set(one, pin);
    (where === false ? implied : chosen).push(pin);
  }
  for (const [one, pin] of pins) pin.edges = edgesOf(one, pins);
  if (!isForReview) chosen.forEach(refuseArchiveName);
  if (!isForReview) warnOfWeakHashes([...markers.keys()], lockfile);
  if (implied.length > 0 && !isForReview) noteWhatIsLeftOut(lock, selected, lockfile);
  return {
    pins: chosen,
    implied,
    marker: allOf(lock.requiresPython, lock.environments),
    settings: {
      'requires-python': lock.requiresPython ?? 'any',
      ...Object.fromEntries(
        (lock.assumesDefaultGroups ? [] : lock.groups).map((name) => [
          `group ${name}`,
          lock.defaultGroups.includes(name) ? 'default' : 'optional',
        ]),
      ),
    },
    coversOtherPlatforms: true,
    omitsDev: selection.omitDev,
  };
}

function memberNamed(name: string, { members = [] }: Lock, { context, file }: Lockfile): LockedPackage {
  const path = realPath(resolve(context.cwd, name));
  const member =
    members.find(({ packageName }) => keyOf(packageName) === keyOf(name)) ??
    members.find(({ source }) => source.kind === 'path' && source.path === path);
  if (member) return member;
  throw unknownPart(
    { kind: 'workspace', name },
    members.map(({ packageName }) => packageName),
    file,
  );
}

/** As for uv, a command in a member's folder is about that member. */
function memberAtHand({ members = [] }: Lock, { context, dir }: Lockfile): LockedPackage[] {
  const folderOf = ({ source }: LockedPackage): string => (source.kind === 'path' ? source.path : dir);
  const around = members.filter((one) => folderOf(one) !== dir && isWithin(folderOf(one), realPath(context.cwd)));
  const nearest = around.sort((a, b) => folderOf(b).length - folderOf(a).length).slice(0, 1);
  for (const { packageName } of nearest)
    context.reporter.notice(`taking the set of ${packageName}, the workspace member in this folder`);
  return nearest;
}

function refuseArchiveName({ name, source }: Pin): void {
  if (source.kind !== 'registry' || !ARCHIVE.test(name)) return;
  throw new FreezeError('lockfile', `pip would take the name ${name} for a file`, {
    hint: 'check that entry of the lockfile',
  });
}

function warnOfWeakHashes(packages: readonly LockedPackage[], { context, file }: Lockfile): void {
  const names = packages.filter((one) => one.hasOnlyWeakHashes).map(({ packageName }) => packageName);
  if (names.length === 0) return;
  context.reporter.warn(
    `the hashes of ${someOf(names)} in ${file} are not checked, since pip takes only sha256, sha384 and sha512`,
    {
      hint: 'have its tool write it again with one of those',
    },
  );
}

type Group = NonNullable<Pin['groups']>[number];
type FormatMarker = (one: LockedPackage, where: MarkerTree) => string | null;

/** A marker keeps the spelling that the lockfile has for it, on the package itself or on an edge that leads there. */
function markerFormatter(
  packages: readonly LockedPackage[],
  assumed: MarkerTree,
  algebra: MarkerAlgebra,
): FormatMarker {
  const incoming = new Map<LockedPackage, (string | null)[]>();
  for (const { dependencies = [] } of packages)
    for (const { to, marker } of dependencies) if (marker) append(incoming, to, marker);
  const formatted = new Map<MarkerTree, string | null>();
  return (one, tree) => {
    const where = algebra.and(tree, assumed);
    if (where === assumed || where === false) return null;
    const written = [...(one.markers ?? []), ...new Set(incoming.get(one))].find(
      (text) =>
        text && !/\b(?:extras?|dependency_groups)\b/.test(text) && algebra.and(algebra.parse(text), assumed) === where,
    );
    if (written) return written;
    if (!formatted.has(where)) formatted.set(where, algebra.format(where, assumed));
    return formatted.get(where) ?? null;
  };
}

/** For each package, the parts of the project that install it where the main dependencies do not. */
function partsOfPackages(
  lock: Lock,
  format: FormatMarker,
  algebra: MarkerAlgebra,
): { names: Map<LockedPackage, Group[]>; anywhere: Markers } {
  const none: Selected = { groups: [], extras: [] };
  const { members } = lock;
  const main = lock.markersOf(none);
  const everyMember = lock.markersOf({ ...none, members });
  const names = new Map<LockedPackage, Group[]>();
  const anywhere: Markers = new Map();
  const add = (label: string, markers: Markers, base?: Markers): void => {
    for (const [one, where] of markers) {
      anywhere.set(one, algebra.or(anywhere.get(one) ?? false, where));
      if (base?.get(one) === where) continue;
      append(names, one, { name: label, marker: format(one, where) });
    }
  };
  add(MAIN, main);
  add('workspace members', everyMember, main);
  for (const name of lock.groups.toSorted(compareText))
    add(`group ${name}`, lock.markersOf({ ...none, members, groups: [name] }), everyMember);
  for (const name of lock.extras.toSorted(compareText))
    add(`extra ${name}`, lock.markersOf({ ...none, members, extras: [name] }), everyMember);
  return { names, anywhere };
}

function edgesOf(one: LockedPackage, pins: ReadonlyMap<LockedPackage, Pin>): Edge[] | undefined {
  if (!one.dependencies) return undefined;
  const edges = new Map<Pin, Edge>();
  for (const { to: target, specifier, group } of one.dependencies) {
    const to = target === one ? undefined : pins.get(target);
    if (to && !edges.has(to))
      edges.set(to, { name: to.name, spec: interned(specifier), kind: group ? 'dev' : 'prod', to });
  }
  return [...edges.values()];
}

function noteWhatIsLeftOut(lock: Lock, selected: Selected, { context, file }: Lockfile): void {
  const { selection = DEFAULT_GROUPS } = context;
  const isChosen =
    selection.omitDev || selection.groups.length + selection.extras.length + selection.workspaces.length > 0;
  const kinds = [
    ['group', lock.groups.filter((name) => !selected.groups.includes(name))],
    ['extra', lock.extras],
  ] as const;
  const left = kinds.filter(([, names]) => names.length > 0);
  if (isChosen || left.length === 0) return;
  const listed = left.map(([kind, names]) => `the ${kind}${names.length > 1 ? 's' : ''} ${someOf(names, 3)}`);
  context.reporter.notice(`${file} also has ${listed.join(', and ')}, which its own tool leaves out too`, {
    hint: `add one with ${left.map(([kind]) => `\`--${kind} NAME\``).join(' or ')}`,
  });
}
