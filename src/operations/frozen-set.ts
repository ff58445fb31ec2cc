// Opens the set that `export` and `run` take. Neither resolves, so both refuse a set that is not pinned.
import type { Context } from '../model/context.js';
import { FreezeError } from '../model/errors.js';
import { pinLabel, type PinSet } from '../model/pin.js';
import { isPinned } from '../model/requirement.js';
import { type OpenSource, openSource, requirementsSource } from '../resolver/source.js';
import { someOf } from '../text/wording.js';
import { namedOrProjectFiles } from './project-files.js';
import type { CommonOptions } from './session.js';

/** The files that are named, as one source, or else the project's own. `references` says which they were. */
export async function openFrozenSet(
  options: CommonOptions & { requirements?: string[] },
  context: Context,
): Promise<{ source: OpenSource; references: string[] }> {
  const references = await namedOrProjectFiles(options, context);
  const sources: OpenSource[] = [];
  for (const reference of references) sources.push(await openSource(reference, context));
  if (sources.length === 1) return { source: sources[0] as OpenSource, references };
  const whole = references.find((_, index) => sources[index]?.kind !== 'requirements');
  if (whole !== undefined) {
    throw new FreezeError('usage', `${whole} is no requirements file, and only those can be combined`, {
      hint: 'make it the only `-r`',
    });
  }
  const files = sources.flatMap((source) => source.files);
  return { source: requirementsSource(files, context), references };
}

export function refuseUnpinned({ pins }: PinSet, command: string): void {
  const unpinned = pins.filter((pin) => !isPinned(pin));
  if (unpinned.length === 0) return;
  const names = someOf(unpinned.map((pin) => pin.requirement?.text ?? pinLabel(pin)));
  throw new FreezeError('incomplete', `\`${command}\` takes a frozen set, but these are not pinned: ${names}`, {
    place: unpinned[0]?.requirement?.place,
    hint: 'freeze the set first, with `freeze lock -r TEMPLATE OUT`',
  });
}
