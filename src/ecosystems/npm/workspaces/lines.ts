// `-w` on a frozen file: leaves out the lines that the workspaces do not need, before anything is fetched for them.
import { append, mapLimited } from '../../../collections.js';
import type { Requirement } from '../../../model/requirement.js';
import { COMMAND_LINE } from '../../../template/document.js';
import { pinOfSlot } from '../../../template/pins.js';
import { reconcile, type Slot } from '../../../template/reconcile.js';
import { linkedIdentity } from '../manifest/linked.js';
import type { Job } from '../resolve/job.js';
import { npmDialect } from '../syntax/dialect.js';
import type { Node } from '../tree/node.js';
import { manifestReader, readWithoutBuilding, withLinkedFolder } from './manifests.js';
import { subsetOf } from './subset.js';
import type { Selection } from './walk.js';

type Identity = { name: string; version: string | null };

/** The job with only the lines that its workspaces need, and those of the command line. */
export async function withWorkspaceLines(job: Job, installed: readonly Node[]): Promise<Job> {
  if (!job.settings.workspaces) return job;
  const slots = await slotsOf(job, installed);
  const pins = [...slots.keys()];
  const { nodes } = await subsetOf(pins, {
    ...selectionOf(job),
    roots: pins.filter((pin) => slots.get(pin)?.requirements.some(isTyped)),
    manifestOf: manifestReader(pins, { job, installed, downloads: true, asksAboutOtherPlatforms: true }),
  });
  const kept = new Map<Requirement, Requirement[]>();
  for (const [pin, { under, marker }] of nodes) {
    for (const line of slots.get(pin)?.requirements ?? []) {
      append(kept, line, {
        ...line,
        under: under ? [under] : [],
        marker: marker === pin.marker ? line.marker : marker,
        // A workspace may need at run time what the project lists for development.
        group: line.group === 'dev' ? undefined : line.group,
      });
    }
  }
  const requirements = job.set.requirements.flatMap((line) => (line.constraint ? line : (kept.get(line) ?? [])));
  return { ...job, set: { ...job.set, requirements } };
}

export function selectionOf({ dir, context, settings, applies }: Job): Omit<Selection, 'manifestOf'> {
  return { dir, applies, cwd: context.cwd, workspaces: settings.workspaces ?? [], omitDev: settings.omitDev === true };
}

export function isTyped({ place }: Requirement): boolean {
  return place.file === COMMAND_LINE;
}

/** The lines of each platform are reconciled among themselves. */
async function slotsOf(job: Job, installed: readonly Node[]): Promise<Map<Node, Slot>> {
  const { set, applies, dir } = job;
  const lines = set.requirements.filter((line) => !line.constraint);
  const identities = new Map<Requirement, Identity | undefined>();
  const nameless = lines.filter(({ name, marker }) => name === null && applies(marker));
  await mapLimited(nameless, 4, async (line) => identities.set(line, await identityOf(line, job, installed)));
  const identify = (line: Requirement): Identity | undefined => identities.get(line);
  const rules = { dialect: npmDialect, reporter: job.context.reporter, identify, without: set.without };
  const platforms = Map.groupBy(lines, ({ marker }) => (applies(marker) ? null : marker));
  const slots = [...platforms.values()].flatMap((group) => reconcile(group, rules).slots);
  return new Map(
    slots.map((slot) => [withLinkedFolder({ ...pinOfSlot(slot, { identify }), name: slot.name }, dir), slot]),
  );
}

/** Only the package itself can tell the name of a bare path or URL. */
async function identityOf(line: Requirement, job: Job, installed: readonly Node[]): Promise<Identity | undefined> {
  if (!line.editable || line.source.kind !== 'path') return readWithoutBuilding(line, { job, installed });
  return linkedIdentity(line.source.path);
}
