// Looks up the hashes of pins that have none, for `--hashes`.
import { existsSync, readFileSync } from 'node:fs';
import { mapLimited } from '../../../collections.js';
import type { Context } from '../../../model/context.js';
import { unlessExpected } from '../../../model/errors.js';
import { hashOf } from '../../../model/hashes.js';
import type { Package } from '../../../model/package.js';
import type { Pin } from '../../../model/pin.js';
import type { SetOption } from '../../../model/requirement.js';
import { RemoteNodes } from '../registry/remote-nodes.js';
import { downloadTarball } from './download.js';

/** A pin whose hash cannot be had gets none. */
export async function lookUpHashes(
  pins: readonly Pin[],
  options: readonly SetOption[],
  context: Context,
): Promise<Map<Pin, readonly string[]>> {
  const remote = new RemoteNodes(context, options);
  const hashesOf = async ({ source, packageName, version }: Package): Promise<readonly string[]> => {
    if (source.kind === 'path') return existsSync(source.path) ? [hashOf(readFileSync(source.path))] : [];
    if (source.kind === 'url')
      return [hashOf(await downloadTarball({ url: source.url, name: packageName }, options, context))];
    if (source.kind === 'vcs' || !version) return [];
    return (await remote.find({ name: packageName, spec: version }))?.hashes ?? [];
  };
  return new Map(
    await mapLimited(pins, 16, async (pin) => [pin, (await hashesOf(pin).catch(unlessExpected)) ?? []] as const),
  );
}
