import { join } from 'node:path';
import { mapLimited } from '../../../collections.js';
import type { Context } from '../../../model/context.js';
import { FreezeError } from '../../../model/errors.js';
import { pinLabel, type PinSet } from '../../../model/pin.js';
import { isPinned } from '../../../model/requirement.js';
import { someOf } from '../../../text/wording.js';
import { intactManifest, versionOf } from '../manifest/manifest.js';
import { Fetcher } from '../store/fetcher.js';
import { type Copy, PinTree } from '../tree/tree.js';
import { edgesOfCopy } from '../tree/unmet.js';

/** A fetcher for commands that only look, and so never run a build. */
export function lookingFetcher(options: PinSet['options'], context: Context): Fetcher {
  const build = async (): Promise<void> => {
    throw new FreezeError('install', 'a package needs its build, which only an install runs', {
      hint: 'install the set first',
    });
  };
  return new Fetcher(
    context,
    options.filter((option) => !option.remote),
    { build },
  );
}

/** Each manifest comes from the environment if it has that copy, else from the store or the registry. */
export async function addEdges({ pins, options }: PinSet, dir: string, context: Context): Promise<PinSet> {
  const fetcher = lookingFetcher(options, context);
  const copies = pins as Copy[];
  for (const copy of copies) if (copy.editable && !copy.folder) copy.folder = join(dir, 'checkouts', copy.name);
  const tree = new PinTree(copies, dir);
  const unknown: Copy[] = [];
  let failure: FreezeError | undefined;
  await mapLimited(tree.copies, 24, async (copy) => {
    const installed = intactManifest(copy.editable ? (copy.folder as string) : tree.pathOf(copy));
    const isSame = installed && (copy.version === null || versionOf(installed) === copy.version);
    try {
      const mayAsk = isPinned(copy) && failure?.code !== 'network';
      copy.manifest = isSame
        ? installed
        : mayAsk
          ? (await fetcher.manifestOf({ ...copy, allowScripts: false }))?.manifest
          : undefined;
    } catch (error) {
      if (!(error instanceof FreezeError)) throw error;
      failure = error;
    }
    if (!copy.manifest && copy.marker === null) unknown.push(copy);
  });
  for (const copy of tree.copies) {
    if (copy.manifest)
      copy.edges = edgesOfCopy(copy, true).map((edge) => ({ ...edge, to: tree.lookUp(copy, edge.name) ?? null }));
  }
  if (unknown.length > 0)
    context.reporter.warn(`what these depend on is not known: ${someOf(unknown.map(pinLabel), 3)}`, {
      hint: failure?.message,
    });
  return { pins, options };
}
