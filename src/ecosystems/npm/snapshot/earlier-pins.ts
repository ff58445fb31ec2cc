// Keeps the other platforms' pins of an earlier freeze or install, of which the disk can say nothing.
import type { MarkerTest } from '../../../model/marker.js';
import { type Pin, pinOfRequirement, slotKey } from '../../../model/pin.js';
import { isPinned, parentsOf, type Requirement } from '../../../model/requirement.js';
import { alternativesOf } from '../../../parser/marker.js';
import { markerOfRule } from '../syntax/platform.js';
import type { Hoister, Placement } from '../tree/hoist.js';
import { slotOf } from '../tree/node.js';
import { nodeOfPin } from './other-platforms.js';
import { type EnvironmentRecord, recordedNodes } from './record.js';

export function writtenPins(requirements: readonly Requirement[]): Pin[] {
  return requirements
    .filter((line) => !line.constraint && line.name !== null && isPinned(line))
    .flatMap((line) => parentsOf(line).map((under) => pinOfRequirement(line, under)));
}

/** Whether the tree holds what an install left, and no other package. */
export function isAsRecorded(record: EnvironmentRecord | undefined, hoister: Hoister): boolean {
  if (!record || recordedNodes(record).length === 0) return false;
  const installed = [...record.installed.values()];
  const slots = new Set(installed.map(slotOf));
  return (
    areInPlace(installed, hoister) && hoister.placed.every((copy) => copy.node?.editable || slots.has(slotAt(copy)))
  );
}

function areInPlace(pins: readonly Pin[], { placed }: Hoister): boolean {
  const nodes = new Map(placed.map((copy) => [slotAt(copy), copy.node]));
  return pins.every((pin) => {
    const node = nodes.get(slotOf(pin));
    return node && (pin.source.kind !== 'registry' || node.version === pin.version);
  });
}

function slotAt({ name, parent }: Placement): string {
  return slotKey(name, parent?.location ?? '');
}

interface EarlierLines {
  requirements: readonly Requirement[];
  written: readonly Pin[];
  applies: MarkerTest;
  /** A lockfile has said what other platforms need. */
  isLocked: boolean;
}

/**
 * The added lines for other platforms that a package with unknown dependencies may need. All of them stay if nothing has
 * changed. Otherwise a line stays if such a package remains for its platform, and no package of its family has gone.
 */
export function possiblyNeeded(hoister: Hoister, { requirements, written, applies, isLocked }: EarlierLines): Pin[] {
  const otherPlatforms = written.filter((pin) => !applies(pin.marker));
  const added = otherPlatforms.filter((pin) => pin.requirement?.preference);
  if (added.length === 0) return [];
  const names = new Set(hoister.placed.map((copy) => copy.name));
  const gone = requirements.flatMap(({ name, marker, constraint, group }) =>
    name && !constraint && group !== 'optional' && applies(marker) && !names.has(name) ? name : [],
  );
  const unexplored = new Set([
    ...hoister.placed.flatMap(({ node }) => node?.marker || []),
    ...otherPlatforms.flatMap(({ marker, requirement }) => (requirement?.preference ? [] : (marker ?? []))),
  ]);
  const local = written.filter((pin) => applies(pin.marker));
  if (gone.length === 0 && (unexplored.size > 0 || !isLocked) && areInPlace(local, hoister)) return added;

  // A platform package that a known dependent has placed elsewhere has moved.
  const moved = new Set(
    hoister.placed.flatMap(({ name, node }) => (node?.marker || markerOfRule(node?.platform) ? name : [])),
  );
  const goneFamilies = new Set(gone.map(familyOf));
  const platforms = new Set([...unexplored].flatMap(alternativesOf));
  return added.filter(
    ({ name, marker }) =>
      !moved.has(name) &&
      !goneFamilies.has(familyOf(name)) &&
      alternativesOf(marker as string).some((one) => platforms.has(one)),
  );
}

/** `esbuild`, `esbuild-linux-64` and `@esbuild/linux-x64` are one family. */
function familyOf(name: string): string {
  return /^@?([^/-]*)/.exec(name)?.[1] ?? name;
}

/** Puts other platforms' pins back where they were, if that place is still there and free. */
export function restorePins(pins: readonly Pin[], hoister: Hoister): void {
  if (pins.length === 0) return;
  const parents = new Map(hoister.dependents.map((folder) => [folder.location, folder]));
  for (const pin of pins.toSorted((a, b) => a.under.length - b.under.length)) {
    const parent = parents.get(pin.under);
    if (!parent || parent.children?.has(pin.name) || parent.reserved?.has(pin.name)) continue;
    const copy = hoister.place(parent, pin.name, nodeOfPin(pin));
    parents.set(copy.location, copy);
  }
}
