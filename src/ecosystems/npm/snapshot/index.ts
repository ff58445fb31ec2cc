// Reads an installed environment into a tree, with the packages that other platforms would have.
import type { Context } from '../../../model/context.js';
import type { SnapshotRequest } from '../../../model/ecosystem.js';
import { isPinnedByUser } from '../../../model/pin.js';
import type { EnvironmentFolder } from '../manifest/modules.js';
import { platformOf, platformTest } from '../syntax/platform.js';
import { Hoister } from '../tree/hoist.js';
import { hoistedTree, warnIfIncomplete } from '../tree/hoisted-tree.js';
import { slotOf } from '../tree/node.js';
import { Tree } from '../tree/tree.js';
import { readDiskGraph } from './disk-graph.js';
import { isAsRecorded, possiblyNeeded, restorePins, writtenPins } from './earlier-pins.js';
import { applyHints } from './hints.js';
import { addOtherPlatforms } from './other-platforms.js';
import { readRecord, recordedNodes } from './record.js';

export async function snapshot(where: EnvironmentFolder, request: SnapshotRequest, context: Context): Promise<Tree> {
  const { dir } = where;
  const { requirements, options } = request;
  const record = readRecord(dir);
  const applies = platformTest(platformOf(record?.platform));
  const graph = await readDiskGraph({ ...where, ...request, record, context });
  const lockfile = await applyHints(graph, { dir, record, request }, context);
  const hoister = new Hoister(graph, dir).hoist({ keepsMissing: true });

  // An install's record is the whole truth for as long as the tree is as that install left it.
  const isAsInstalled = isAsRecorded(record, hoister);
  const [written, recorded] = [writtenPins(requirements), recordedNodes(record)];
  const known = isAsInstalled ? recorded : [...written, ...recorded];
  const otherPlatforms = known.filter((pin) => !applies(pin.marker));
  if (isAsInstalled) restorePins(otherPlatforms, hoister);
  await addOtherPlatforms(hoister, {
    applies,
    known: otherPlatforms,
    lockfile: isAsInstalled ? undefined : lockfile,
    online: request.online && !isAsInstalled ? { context, options } : undefined,
  });
  hoister.hoist({ keepsMissing: true });
  if (!isAsInstalled)
    restorePins(possiblyNeeded(hoister, { requirements, written, applies, isLocked: lockfile.isCurrent }), hoister);

  // A line that a person marked for another platform says nothing of the copy that is installed here.
  const earlier = known.filter((pin) => !isPinnedByUser(pin) || applies(pin.marker));
  const asked = new Map(
    recorded.flatMap((pin) => (pin.direct ? [[slotOf(pin), { direct: true, askedBy: pin.askedBy }]] : [])),
  );
  const tree = hoistedTree(hoister, {
    applies,
    requirements,
    earlier: new Map(earlier.reverse().map((pin) => [slotOf(pin), pin])),
    detailsOf: (node) => asked.get(slotOf(node)),
  });
  if (!request.takesEveryWorkspace) warnIfIncomplete(tree, applies, context.reporter);
  return graph.manifest ? tree : new Tree(dir, tree.nodes, { ...tree.details, edges: undefined });
}
