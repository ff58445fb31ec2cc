// A set for every platform may have several versions of one name, each with its marker. A template's line asks for all.
import { compareText } from '../collections.js';
import type { Pin } from '../model/pin.js';
import type { Requirement } from '../model/requirement.js';
import type { FreezeJob } from './job.js';
import type { PinIndex } from './match.js';

/** One of the lines that a template's line becomes. */
export interface Variant {
  pin: Pin;
  marker: string | null;
}

/** The pins that hold where a line does, oldest first. Undefined where markers have no part in the choice. */
export function variantsOf(
  line: Requirement,
  index: PinIndex,
  { dialect, set, applies }: FreezeJob,
): Variant[] | undefined {
  const { markers } = dialect;
  const named = markers ? index.candidates(line, '') : [];
  if (!markers || !(set.coversOtherPlatforms || named.some(({ marker }) => marker !== null))) return undefined;
  // A set that was made on one platform says nothing of the others with a pin that has no marker.
  const isKnown = ({ marker }: Pin): boolean =>
    set.coversOtherPlatforms === true || marker !== null || applies(line.marker);
  const pins = named.filter(
    (pin) => isKnown(pin) && markers.overlap(pin.marker, markers.join(line.marker, set.marker)),
  );
  if (pins.length === 0 || (applies(line.marker) && !pins.some(({ marker }) => applies(marker)))) return undefined;
  return pins
    .sort(
      (a, b) =>
        dialect.compareVersions(a.version ?? '0', b.version ?? '0') || compareText(a.marker ?? '', b.marker ?? ''),
    )
    .map((pin) => {
      const own = markers.covers(line.marker, pin.marker, set.marker)
        ? pin.marker
        : markers.join(line.marker, pin.marker);
      return { pin, marker: pins.length === 1 ? line.marker : own };
    });
}

/** Whether these lines together hold wherever their pin does, so that it needs no line under the heading. */
export function coverTheirPin(variants: readonly Variant[], pin: Pin, { dialect, set }: FreezeJob): boolean {
  if (variants.some(({ marker }) => marker === null) || (pin.marker === null && !set.coversOtherPlatforms)) return true;
  return dialect.markers?.covers(variants.map(({ marker }) => marker).join(' or '), pin.marker, set.marker) ?? true;
}
