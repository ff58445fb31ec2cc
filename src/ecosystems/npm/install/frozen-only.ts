import { FreezeError } from '../../../model/errors.js';
import { pinLabel } from '../../../model/pin.js';
import { isPinned, type Requirement } from '../../../model/requirement.js';
import { samePlace } from '../../../model/source.js';
import { someOf } from '../../../text/wording.js';
import type { Job } from '../resolve/job.js';
import type { Copy } from '../tree/tree.js';

/** Lines that name a branch whose commit no other line gives. They are known before anything is fetched or moved. */
export function openBranches({ set, applies }: Job): Requirement[] {
  const lines = set.requirements.filter(
    (line) => !line.constraint && line.source.kind === 'vcs' && applies(line.marker),
  );
  const pinned = lines.filter(isPinned);
  const hasCommit = ({ source, name }: Requirement): boolean =>
    pinned.some((other) => samePlace(other.source, source) || (name !== null && other.name === name));
  return lines.filter((line) => !hasCommit(line));
}

/** `sync` and `--require-hashes` resolve nothing. */
export function refuseUnpinned(unpinned: Requirement[], { exact }: { exact: boolean }): void {
  const lines = unpinned.filter(({ group }) => group !== 'optional');
  if (lines.length === 0) return;
  const [asker, remedy] = exact ? ['sync', 'freeze lock'] : ['--require-hashes', 'freeze lock --hashes'];
  const listed = someOf(lines.map((line) => line.text));
  throw new FreezeError('incomplete', `\`${asker}\` needs a frozen set, but these are not pinned: ${listed}`, {
    place: lines[0]?.place,
    hint: `freeze the set first, with \`${remedy}\``,
  });
}

export function refuseUnhashed(pins: Copy[]): void {
  const unhashed = pins.filter((copy) => copy.hashes.length === 0 && !copy.editable && copy.source.kind !== 'vcs');
  if (unhashed.length === 0) return;
  throw new FreezeError(
    'integrity',
    `\`--require-hashes\` is on, but these have no hash: ${someOf(unhashed.map(pinLabel))}`,
    {
      place: unhashed[0]?.requirement?.place,
      hint: unhashed.every(({ marker }) => marker)
        ? 'freeze the set with `--hashes`; if this is a bundle, it was made for another platform'
        : 'freeze the set with `--hashes`',
    },
  );
}
