import { mapPins, type Pin } from '../model/pin.js';
import { samePlace, type VcsSource } from '../model/source.js';
import type { ComparedSet } from './naming.js';

/**
 * Gives each editable that is written as a path the revision in its `checkout of` note, where the other set has that
 * folder at another revision. The path alone would hide the move.
 */
export function withMovedCheckouts(set: ComparedSet, other: ComparedSet): ComparedSet {
  const revisions = new Map(
    other.pins.flatMap((pin) => (pin.folder && repositoryOf(pin) ? [[pin.folder, repositoryOf(pin)]] : [])),
  );
  const hasMoved = (pin: Pin): boolean => {
    const [own, others] = [pin.requirement?.checkoutOf, revisions.get(pin.folder ?? '')];
    return own !== undefined && others !== undefined && samePlace(own, others) && own.revision !== others.revision;
  };
  if (!set.pins.some(hasMoved)) return set;
  return {
    ...set,
    ...mapPins(set, (pin) => (hasMoved(pin) ? { ...pin, source: repositoryOf(pin) as VcsSource } : pin)),
  };
}

function repositoryOf({ editable, source, requirement }: Pin): VcsSource | undefined {
  return editable && source.kind === 'vcs' ? source : requirement?.checkoutOf;
}
