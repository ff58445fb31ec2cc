import type { Dialect } from '../model/dialect.js';
import { FreezeError } from '../model/errors.js';
import type { PinSet } from '../model/pin.js';
import { closestWord } from '../text/similar.js';

/** Refuses a name that the set lacks, since a command would find nothing to say of a mistyped one. */
export function refuseUnknownNames(
  names: readonly string[],
  { pins }: PinSet,
  { keyOf }: Dialect,
  hint = 'check the spelling',
): void {
  const known = new Set(pins.map(({ name }) => keyOf(name)));
  const unknown = names.find((name) => !known.has(keyOf(name)));
  if (unknown === undefined) return;
  const bare = unknown.replace(/(?<=.)[@=<>~![\s].*/, '');
  const meant = closestWord(bare, [...known]);
  const advice = known.has(keyOf(bare)) ? `write just \`${bare}\`: its range belongs in the template` : undefined;
  throw new FreezeError('usage', `the set has no package named ${unknown}`, {
    hint: advice ?? (meant ? `did you mean ${meant}?` : hint),
  });
}
