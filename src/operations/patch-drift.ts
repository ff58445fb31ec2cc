// The parts of `check` that are about patch files, which the environment cannot tell of.
import type { ComparedSet } from '../diff/naming.js';
import type { Context } from '../model/context.js';
import type { FileProblem } from '../model/ecosystem.js';
import { FreezeError, placed } from '../model/errors.js';
import { areSamePatches, type Patch } from '../model/patch.js';
import type { Pin } from '../model/pin.js';
import { readPatch } from '../template/patch.js';
import { posixRelative } from '../text/paths.js';

type Problem = Omit<FileProblem, 'name'>;

/** For each pin that has any, the patch files that are gone or no longer have their hash. Paths start at `dir`. */
export async function changedPatchFiles(
  { pins }: ComparedSet,
  dir: string,
  context: Context,
): Promise<Map<Pin, Problem[]>> {
  const changed = new Map<Pin, Problem[]>();
  for (const pin of pins) {
    for (const patch of pin.patches ?? []) {
      const { source } = patch;
      const problem = await problemOf(patch, context).catch((error: unknown) => {
        throw placed(error, pin.requirement?.place);
      });
      const path = source.kind === 'path' ? posixRelative(dir, source.path) : String(source.url);
      if (problem) changed.set(pin, [...(changed.get(pin) ?? []), { path, problem }]);
    }
  }
  return changed;
}

/** The file's copy that an installed one is compared with. Copies of one release may have different patches. */
export function counterpartOf(installed: Pin, listed: readonly Pin[]): Pin | undefined {
  return listed.find(({ patches }) => areSamePatches(patches, installed.patches)) ?? listed[0];
}

async function problemOf(patch: Patch, context: Context): Promise<Problem['problem'] | undefined> {
  try {
    const { sha256 } = await readPatch(patch, context);
    return patch.sha256 === null || patch.sha256 === sha256 ? undefined : 'modified';
  } catch (error) {
    if (error instanceof FreezeError && error.code === 'file') return 'missing';
    throw error;
  }
}
