import { existsSync, readFileSync } from 'node:fs';
import { mapLimited } from '../../model/collections.js';
import type { Context } from '../../model/context.js';
import { FreezeError } from '../../model/errors.js';
import { hashOf } from '../../model/hashes.js';
import type { Pin } from '../../model/pin.js';
import type { SetOption } from '../../model/requirement.js';
import { download } from '../../net/download.js';
import { RemoteNodes } from './remote-nodes.js';
import { TARBALL_LIMIT } from './store/find-links.js';

/** A pin whose hash cannot be had is left without one. */
export async function lookUpHashes(
  pins: readonly Pin[],
  options: readonly SetOption[],
  context: Context,
): Promise<void> {
  const remote = new RemoteNodes(context, options);
  await mapLimited(pins, 16, async (pin) => {
    const { source, realName, version } = pin;
    try {
      if (source.kind === 'path' && existsSync(source.path)) pin.hashes = [hashOf(readFileSync(source.path))];
      if (source.kind === 'url')
        pin.hashes = [hashOf((await download(source.url, context, { limit: TARBALL_LIMIT })).body)];
      if (source.kind === 'registry' && version)
        pin.hashes = (await remote.find({ name: realName, spec: version }))?.hashes ?? [];
    } catch (error) {
      if (!(error instanceof FreezeError)) throw error;
    }
  });
}
