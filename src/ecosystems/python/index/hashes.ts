import { compareText, mapLimited } from '../../../collections.js';
import type { Context } from '../../../model/context.js';
import { FreezeError } from '../../../model/errors.js';
import { hexOf } from '../../../model/hashes.js';
import type { Pin } from '../../../model/pin.js';
import type { SetOption } from '../../../model/requirement.js';
import { isUnreachable } from '../../../net/answers.js';
import type { Site } from '../environment/site.js';
import { fileFinder, hashOfFile, REQUESTS_AT_ONCE } from './files.js';

/** The hashes of all files of each pin's version, so that the set installs on other platforms too. */
export async function lookUpHashes(
  site: Site,
  pins: readonly Pin[],
  options: readonly SetOption[],
  context: Context,
): Promise<Map<Pin, string[]>> {
  const found = new Map<Pin, string[]>();
  const filesOf = fileFinder(site, options, context);
  let done = 0;
  let isDown = false;
  await mapLimited(pins, REQUESTS_AT_ONCE, async (pin) => {
    if (isDown && pin.source.kind === 'registry') return;
    try {
      const hashes = await mapLimited(await filesOf(pin), 2, (file) => hashOfFile(file, 'sha256', context));
      found.set(
        pin,
        [...new Set(hashes)].sort((a, b) => compareText(hexOf(a), hexOf(b))),
      );
    } catch (error) {
      if (!(error instanceof FreezeError)) throw error;
      if (!isDown) context.reporter.warn(error.message, { hint: error.hint });
      isDown ||= isUnreachable(error, context);
    }
    context.reporter.progress('Looking up hashes', ++done, pins.length);
  });
  return found;
}
