import { FreezeError } from '../model/errors.js';
import { placeOfOffset } from './json.js';

/** Refuses a lockfile whose merge was left unfinished, at its first marker. */
export function refuseConflictMarkers(text: string, file: string, hint: string): void {
  const at = text.search(/^(?:<{7}|>{7}|={7})(?: |$)/m);
  if (at < 0) return;
  throw new FreezeError('lockfile', 'the lockfile has merge-conflict markers', {
    place: { ...placeOfOffset(text, at, file), length: 7 },
    hint,
  });
}
