import { closestWord } from '../text/similar.js';
import { someOf } from '../text/wording.js';
import { FreezeError, type Place } from './errors.js';

/** The parts of a project that a command takes from its manifest or lockfile, beside the defaults of its own tool. */
export interface GroupSelection {
  groups: readonly string[];
  extras: readonly string[];
  /** The default groups are left out. */
  omitDev: boolean;
  /** Workspaces to take in place of the root, by name or by path. */
  workspaces: readonly string[];
  /** Every group and extra is taken. */
  all?: boolean;
}

/** The name of a project's own dependencies among its groups. */
export const MAIN = 'main';

export const DEFAULT_GROUPS: GroupSelection = { groups: [], extras: [], omitDev: false, workspaces: [] };

export const EVERY_GROUP: GroupSelection = { ...DEFAULT_GROUPS, all: true };

export function unknownPart(
  { kind, name }: { kind: 'group' | 'extra' | 'workspace'; name: string },
  known: readonly string[],
  file: string,
): FreezeError {
  const meant = closestWord(name, known);
  const listed = known.length > 0 ? `it has ${someOf(known, 20)}` : 'it has none';
  return new FreezeError('usage', `${file} has no ${kind} named ${name}`, {
    hint: meant ? `did you mean ${meant}?` : listed,
  });
}

export function conflictingParts(labels: readonly string[], place: Place): FreezeError {
  return new FreezeError('conflict', `${labels.join(' and ')} cannot be installed together`, {
    place,
    hint: 'choose one of them; `--omit dev` leaves the default groups out',
  });
}
