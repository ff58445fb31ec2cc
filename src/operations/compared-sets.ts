// Reads the sets that `diff` and `check` compare, and evens out what only one kind of source can know.
import { reachable } from '../collections.js';
import type { ComparedSet } from '../diff/naming.js';
import type { Dialect } from '../model/dialect.js';
import { placed } from '../model/errors.js';
import type { MarkerTest } from '../model/marker.js';
import type { Patch } from '../model/patch.js';
import { identityOf, mapPins, type Pin, type PinSet, requiredTargetsOf, slotKey, targetsOf } from '../model/pin.js';
import type { Requirement } from '../model/requirement.js';
import type { OpenSource } from '../resolver/source.js';
import { readPatch } from '../template/patch.js';
import type { Session } from './session.js';

/** Reads files before environments, because a snapshot uses the files' lines for facts that are not on disk. */
export async function readComparedSets(
  sources: readonly OpenSource[],
  session: Session,
  { ignoresLayout = true, takesEveryGroup = false } = {},
): Promise<ComparedSet[]> {
  const sets = new Map<OpenSource, PinSet>();
  for (const source of sources.toSorted(
    (a, b) => Number(a.kind === 'environment') - Number(b.kind === 'environment'),
  )) {
    const requirements = [...new Set([...sets.values()].flatMap(askingLinesOf))];
    const comparedWith = [...sets.values()].flatMap(({ pins, implied = [] }) =>
      [...pins, ...implied].map(({ name }) => name),
    );
    if (!sets.has(source))
      sets.set(
        source,
        await withReadPatches(
          await source.read(session, {
            requirements,
            options: [],
            online: false,
            ignoresLayout,
            isOnlyCompared: ignoresLayout,
            takesEveryGroup,
            comparedWith,
          }),
          session,
        ),
      );
  }
  return sources.map((source) => ({ ...(sets.get(source) as PinSet), dir: source.dir ?? session.environment.dir }));
}

/** A pin has only one line, and another for the same name may ask for more extras. */
function askingLinesOf({ pins, lines = [] }: PinSet): Requirement[] {
  return [...pins.flatMap((pin) => pin.requirement ?? []), ...lines.filter(({ extras }) => extras.length > 0)];
}

/** Reads the patches that have no hash, each at its own revision, since only their content shows an edit. */
async function withReadPatches(set: PinSet, { context }: Session): Promise<PinSet> {
  const needsReading = ({ sha256, read, source }: Patch): boolean =>
    sha256 === null && (read !== undefined || source.kind === 'url');
  const hashed = new Map<Patch, Patch>();
  for (const { patches, requirement } of set.pins) {
    for (const patch of patches?.filter(needsReading) ?? []) {
      const file = await readPatch(patch, context).catch((error: unknown) => {
        throw placed(error, requirement?.place);
      });
      hashed.set(patch, file);
    }
  }
  if (hashed.size === 0) return set;
  return mapPins(set, (pin) => ({ ...pin, patches: pin.patches?.map((patch) => hashed.get(patch) ?? patch) }));
}

/** Adds a lockfile's packages that are not part of its set, but only if the other set has them too. */
export function withSharedTools(set: ComparedSet, other: ComparedSet, dialect: Dialect): ComparedSet {
  if (!set.implied?.length) return set;
  // Python's tools each spell a name in their own way.
  const keyOf = (pin: Pin): string => identityOf({ ...pin, packageName: dialect.keyOf(pin.packageName) });
  const there = new Set(other.pins.map(keyOf));
  // Where a name has one copy, another group's version cannot stand beside the set's own.
  const taken = new Set(dialect.hasGroups ? set.pins.map(({ name }) => dialect.keyOf(name)) : []);
  const shared = set.implied.filter((pin) => there.has(keyOf(pin)) && !taken.has(dialect.keyOf(pin.name)));
  return { ...set, pins: [...set.pins, ...shared] };
}

/** Leaves out the project's own editable where only one set has it, since tools differ on whether it is part of a set. */
export function withoutOwnProject(set: ComparedSet, other: ComparedSet, projectDir: string | undefined): ComparedSet {
  const isProject = ({ editable, folder }: Pin): boolean => editable && folder !== undefined && folder === projectDir;
  return other.pins.some(isProject) ? set : { ...set, pins: set.pins.filter((pin) => !isProject(pin)) };
}

/** Leaves out other platforms' packages that the environment does not list, so that they do not show as removed. */
export function withoutOtherPlatforms(set: ComparedSet, environment: ComparedSet, applies: MarkerTest): ComparedSet {
  const installed = new Set(environment.pins.map((pin) => pin.packageName));
  const required = set.edges && reachable(requiredTargetsOf(set), requiredTargetsOf);
  const isConditional = (pin: Pin): boolean =>
    !applies(pin.marker) || (pin.marker === null && required !== undefined && !required.has(pin));
  const isPresent = (pin: Pin): boolean => installed.has(pin.packageName) || !isConditional(pin);
  // What only an absent package needs is absent too, though another version of it may be installed.
  const needed = set.edges && reachable(targetsOf(set), (pin) => (isPresent(pin) ? targetsOf(pin) : []));
  const releases = new Set(environment.pins.map(identityOf));
  const isExpected = (pin: Pin): boolean =>
    !isConditional(pin) || needed?.has(pin) !== false || releases.has(identityOf(pin));
  // Where a name has a version for each platform, the others' versions are not missing from this one.
  const here = new Set(set.pins.filter(({ marker }) => applies(marker)).map(({ name, under }) => slotKey(name, under)));
  const isOtherVariant = (pin: Pin): boolean => !applies(pin.marker) && here.has(slotKey(pin.name, pin.under));
  return { ...set, pins: set.pins.filter((pin) => isPresent(pin) && isExpected(pin) && !isOtherVariant(pin)) };
}
