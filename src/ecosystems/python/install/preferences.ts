// Earlier pins are preferences: the resolver may move them to meet a new request.
// Neither pip nor uv takes preferences as input, so they are found by repeated dry runs.
import { FreezeError } from '../../../model/errors.js';
import { keyOfPackage, type Release } from '../project/release.js';
import { keyOf } from '../syntax/names.js';
import { satisfies } from '../syntax/versions.js';
import type { InstallRequirement } from './installer/installer.js';

/** Resolves with the `held` pins as requirements, and with every other pin free to move. */
type Attempt = (held: readonly InstallRequirement[]) => Promise<Release[]>;

/** Keeps as many pins as possible: pins are freed until the rest resolve, and then each moved one is tried again. */
export async function resolveWithPreferences(
  pins: readonly InstallRequirement[],
  attempt: Attempt,
): Promise<Release[]> {
  // Of two pins for one name, the second counts only where the first cannot.
  const firsts = Map.groupBy(pins, ({ name }) => keyOf(name ?? ''));
  const firstOf = (pin: InstallRequirement): InstallRequirement => firsts.get(keyOf(pin.name ?? ''))?.[0] ?? pin;
  let held = pins.filter((pin) => firstOf(pin) === pin);
  let result = await outcomeOf(attempt, held);
  while (result instanceof FreezeError) {
    if (held.length === 0) throw result;
    const words = new Set(result.message.match(/[\w.-]*\w/g)?.map(keyOf));
    const others = held.filter(({ name }) => !words.has(keyOf(name ?? '')));
    held = others.length < held.length ? others : [];
    result = await outcomeOf(attempt, held);
  }
  const tried = new Set(held);
  for (;;) {
    const releases: Release[] = result;
    const moved = pins.find((pin) => !tried.has(pin) && hasMoved(pin, releases) && hasMoved(firstOf(pin), releases));
    if (!moved) return releases;
    tried.add(moved);
    const next = await outcomeOf(attempt, [...held, moved]);
    if (next instanceof FreezeError) continue;
    held.push(moved);
    result = next;
  }
}

export function hasMoved({ name, specifier }: InstallRequirement, releases: readonly Release[]): boolean {
  return releases.some(
    (release) => keyOfPackage(release) === keyOf(name ?? '') && !satisfies(release.version, specifier),
  );
}

async function outcomeOf(attempt: Attempt, held: readonly InstallRequirement[]): Promise<Release[] | FreezeError> {
  try {
    return await attempt(held);
  } catch (error) {
    if (error instanceof FreezeError && error.code === 'resolution') return error;
    throw error;
  }
}
