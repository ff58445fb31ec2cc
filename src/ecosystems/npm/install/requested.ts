// Reads an install's lines, and refuses those that `sync` and `--require-hashes` cannot take.
import { FreezeError } from '../../../model/errors.js';
import { pinLabel } from '../../../model/pin.js';
import { isPinned, type Requirement } from '../../../model/requirement.js';
import { samePlace } from '../../../model/source.js';
import { someOf } from '../../../text/wording.js';
import { hasOption, type Job } from '../resolve/job.js';
import { readRequirements, refuseUnpinned, type Requested } from '../resolve/requirements.js';
import type { Node } from '../tree/node.js';
import type { Tree } from '../tree/tree.js';

export function resolvesNothing(job: Job): boolean {
  return job.settings.exact === true || hasOption(job, 'require-hashes');
}

export async function readRequested(actual: Tree, job: Job): Promise<Requested> {
  const refuse = (lines: Requirement[]): void => {
    if (job.settings.exact) refuseUnpinned(lines, '`sync` needs');
    else if (resolvesNothing(job)) refuseUnpinned(lines, '`--require-hashes` needs', 'freeze lock --hashes');
  };
  // Branches are refused first, since reading them would move their checkouts.
  refuse(unpinnedBranches(job));
  const requested = await readRequirements(job, { nodes: actual.nodes, isFreed: () => job.settings.upgrade === true });
  refuse(requested.ranges.flatMap((slot) => slot.requirements));
  if (hasOption(job, 'require-hashes')) refuseUnhashed(requested.pins);
  return requested;
}

function unpinnedBranches({ set, applies }: Job): Requirement[] {
  const lines = set.requirements.filter(
    (line) => !line.constraint && line.source.kind === 'vcs' && applies(line.marker),
  );
  const pinned = lines.filter(isPinned);
  return lines.filter(
    ({ source, name }) =>
      !pinned.some((other) => samePlace(other.source, source) || (name !== null && other.name === name)),
  );
}

function refuseUnhashed(pins: Node[]): void {
  const unhashed = pins.filter(
    ({ hashes, editable, source }) => hashes.length === 0 && !editable && source.kind !== 'vcs',
  );
  if (unhashed.length === 0) return;
  const ifBundle = unhashed.every(({ marker }) => marker)
    ? '; if this is a bundle, it was made for another platform'
    : '';
  throw new FreezeError(
    'integrity',
    `\`--require-hashes\` is on, but these have no hash: ${someOf(unhashed.map(pinLabel))}`,
    {
      place: unhashed[0]?.requirement?.place,
      hint: `freeze the set with \`--hashes\`${ifBundle}`,
    },
  );
}
