// Decides which lines apply where several name the same package.
import { append, reachable } from '../collections.js';
import type { Dialect } from '../model/dialect.js';
import { FreezeError, placeLabel } from '../model/errors.js';
import { slotKey } from '../model/pin.js';
import type { Reporter } from '../model/reporter.js';
import { includesLayer, isPinned, type Layer, parentsOf, type Requirement } from '../model/requirement.js';
import { samePlace } from '../model/source.js';

/** The limit on different ranges for one name, since each is tested against all the others. */
const MAX_WORDINGS = 64;

/** Finds the name and version of the package on a line that gives only a path or URL. */
type Identify = (requirement: Requirement) => { name: string; version: string | null } | undefined;

/** The lines that apply to one name in one folder. They agree with each other. */
export interface Slot {
  name: string;
  under: string;
  requirements: Requirement[];
}

interface Reconciled {
  slots: Slot[];
  /** Lines that are in no slot, because they were overridden or left out. */
  overridden: Set<Requirement>;
}

interface Rules {
  dialect: Dialect;
  reporter: Reporter;
  identify: Identify;
  without?: readonly Requirement[];
}

/**
 * Groups lines into slots. Two lines for one name must intersect, or one must override the other, or it is an error.
 */
export function reconcile(requirements: readonly Requirement[], rules: Rules): Reconciled {
  const { dialect, identify } = rules;
  const nameOf = (requirement: Requirement): string =>
    requirement.name ?? identify(requirement)?.name ?? requirement.text;
  const keyOf = (requirement: Requirement, under: string): string => slotKey(dialect.keyOf(nameOf(requirement)), under);
  const omitted = new Map<string, Requirement[]>();
  for (const note of rules.without ?? [])
    for (const under of parentsOf(note)) append(omitted, keyOf(note, under), note);

  const slotsByKey = new Map<string, Slot>();
  for (const requirement of requirements) {
    for (const under of parentsOf(requirement)) {
      const key = keyOf(requirement, under);
      const isOmitted = omitted.get(key)?.some((note) => includesLayer(note.layer, requirement.layer));
      if (requirement.preference && isOmitted) continue;
      const slot = slotsByKey.get(key);
      if (slot) slot.requirements.push(requirement);
      else slotsByKey.set(key, { name: nameOf(requirement), under, requirements: [requirement] });
    }
  }

  const slots = [...slotsByKey.values()];
  const overridden = new Set(requirements);
  for (const slot of slots) {
    if (slot.requirements.length > 1) slot.requirements = winners(slot, rules);
    for (const requirement of slot.requirements) overridden.delete(requirement);
  }
  return { slots, overridden };
}

function winners(slot: Slot, rules: Rules): Requirement[] {
  const kept: Requirement[] = [];
  // Lines with the same text are tested only once, which keeps many equal lines cheap.
  const distinct = new Map<string, Requirement>();
  for (const requirement of strongestFirst(slot.requirements)) {
    const wording = `${requirement.editable} ${requirement.text}`;
    if (distinct.has(wording) || agree([...distinct.values(), requirement], rules)) {
      kept.push(requirement);
      if (!distinct.has(wording)) distinct.set(wording, requirement);
      if (distinct.size > MAX_WORDINGS) throw tooManyRanges(slot.name, requirement);
      continue;
    }
    const others = [...distinct.values()];
    if (others.length === 0) throw unmeetable(slot.name, requirement);
    const conflicting = others.filter((other) => !agree([other, requirement], rules));
    const stronger = (conflicting.length > 0 ? conflicting : others).find((other) => overrides(other, requirement));
    if (!stronger) throw conflict(slot.name, conflicting[0] ?? (others[0] as Requirement), requirement);
    if (requirement.preference && stronger.preference) continue;
    rules.reporter.notice(`\`${stronger.text}\` (${placeLabel(stronger.place)}) overrides \`${requirement.text}\``, {
      place: requirement.place,
    });
  }
  return kept;
}

/** Requests before preferences, and outer layers before inner ones. Of equal preferences, the later is the newer. */
function strongestFirst(requirements: Requirement[]): Requirement[] {
  const layers = new Set(requirements.map((requirement) => requirement.layer));
  const above = (layer: Layer): Layer[] => [...reachable(layer.includedBy, (outer) => outer.includedBy)];
  const depths = new Map([...layers].map((layer) => [layer, above(layer).filter((outer) => layers.has(outer)).length]));
  const depthOf = ({ layer }: Requirement): number => depths.get(layer) ?? 0;
  const byDepth = (a: Requirement, b: Requirement): number => depthOf(a) - depthOf(b);
  const requests = requirements.filter((requirement) => !requirement.preference);
  const preferences = requirements.filter((requirement) => requirement.preference).reverse();
  return [...requests.sort(byDepth), ...preferences.sort(byDepth)];
}

function overrides(winner: Requirement, loser: Requirement): boolean {
  return loser.preference || includesLayer(winner.layer, loser.layer);
}

function agree(requirements: Requirement[], { dialect, identify }: Rules): boolean {
  const ranges = requirements.filter(({ source }) => source.kind === 'registry');
  const [place, ...otherPlaces] = requirements.filter(({ source }) => source.kind !== 'registry');
  if (!place)
    return (
      new Set(ranges.map(({ aliasOf, name }) => dialect.keyOf(aliasOf ?? name ?? ''))).size === 1 &&
      dialect.intersect(ranges)
    );
  const version = identify(place)?.version;
  const admitted = !version || ranges.every((range) => dialect.admits(range, version));
  return admitted && otherPlaces.every((other) => sameCode(place, other));
}

function sameCode(a: Requirement, b: Requirement): boolean {
  if (!samePlace(a.source, b.source)) return false;
  if (a.source.kind !== 'vcs' || b.source.kind !== 'vcs') return true;
  if (a.source.revision === b.source.revision || !a.source.revision || !b.source.revision) return true;
  // An included file asks for a branch, and the including one records its commit.
  const [recorded, asked] = a.preference ? [a, b] : [b, a];
  return recorded.preference && !isPinned(asked) && includesLayer(recorded.layer, asked.layer);
}

function tooManyRanges(name: string, { place }: Requirement): FreezeError {
  return new FreezeError('limit', `${name} has more than ${MAX_WORDINGS} different ranges`, {
    place,
    hint: 'remove those that others imply',
  });
}

function unmeetable(name: string, { text, place }: Requirement): FreezeError {
  return new FreezeError('conflict', `no version of ${name} meets \`${text}\``, {
    place,
    hint: 'its bounds exclude each other',
  });
}

function conflict(name: string, first: Requirement, second: Requirement): FreezeError {
  const message = `no version of ${name} meets both \`${second.text}\` and \`${first.text}\` (${placeLabel(first.place)})`;
  return new FreezeError('conflict', message, {
    place: second.place,
    hint: 'remove one of them, or settle it with a line in a file that includes both',
  });
}
