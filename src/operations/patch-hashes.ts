// A frozen file gives the hash of each patch, so the patches of a set are read before it is written.
import { mapLimited } from '../collections.js';
import type { Context } from '../model/context.js';
import { FreezeError, placed } from '../model/errors.js';
import { type Patch, patchesKey } from '../model/patch.js';
import { mapPins, type Pin, pinLabel, type PinSet } from '../model/pin.js';
import { placeKey } from '../model/source.js';
import { patchLabel, readPatch } from '../template/patch.js';

/**
 * With `takesEdits`, as for `lock`, a local patch gets the hash that its file has now, and must be there. Otherwise the
 * set stays what its source says, and a patch that could not be installed as written gets a warning.
 */
export async function withPatchHashes(set: PinSet, context: Context, { takesEdits = false } = {}): Promise<PinSet> {
  const keyOf = (patch: Patch): string => `${placeKey(patch.source)} ${patchesKey([patch])}`;
  const uses = new Map(set.pins.flatMap((pin) => (pin.patches ?? []).map((patch) => [keyOf(patch), { pin, patch }])));
  if (uses.size === 0) return set;
  const hashes = new Map<string, string | null>();
  await mapLimited([...uses], 1, async ([key, { pin, patch }]) =>
    hashes.set(key, await hashOfPatch(patch, pin, { context, takesEdits })),
  );
  const hashed = (patch: Patch): Patch => ({ ...patch, sha256: hashes.get(keyOf(patch)) ?? null });
  return mapPins(set, (pin) => ({ ...pin, patches: pin.patches?.map(hashed) }));
}

async function hashOfPatch(
  patch: Patch,
  pin: Pin,
  { context, takesEdits }: { context: Context; takesEdits: boolean },
): Promise<string | null> {
  if (patch.source.kind === 'url' && patch.sha256 !== null) return patch.sha256;
  const { reporter } = context;
  try {
    // The output names the file in the working tree, whichever revision the set came from.
    const { sha256 } = await readPatch({ ...patch, read: undefined }, context);
    if (patch.sha256 === null || patch.sha256 === sha256) return sha256;
    if (takesEdits) {
      reporter.notice(`${patchLabel(patch)} has changed, and ${pinLabel(pin)} gets its new content`);
      return sha256;
    }
    reporter.warn(
      `${patchLabel(patch)} is not the patch that ${pinLabel(pin)} has in this set, so an install will refuse it`,
      {
        hint: 'restore the file, or take its new content with `freeze lock`',
      },
    );
  } catch (error) {
    if (!(error instanceof FreezeError) || takesEdits) throw placed(error, pin.requirement?.place);
    reporter.warn(`${pinLabel(pin)} is patched, and the set cannot be installed without the patch: ${error.message}`);
  }
  return patch.sha256;
}
