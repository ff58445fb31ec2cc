// Sorts the lines of a set into pins, which need no resolution, and ranges, which do.
import { mapLimited } from '../../../collections.js';
import { FreezeError, placeLabel } from '../../../model/errors.js';
import type { Package } from '../../../model/package.js';
import { isPinnedByUser, pinOfRequirement } from '../../../model/pin.js';
import { isPinned, parentsOf, type Requirement } from '../../../model/requirement.js';
import { REGISTRY } from '../../../model/source.js';
import { decisiveLine, modificationsOfLines, pinOfSlot } from '../../../template/pins.js';
import { reconcile, type Slot } from '../../../template/reconcile.js';
import { someOf } from '../../../text/wording.js';
import { npmDialect } from '../syntax/dialect.js';
import { meetsSpec, sourceOfEdge } from '../syntax/meets-spec.js';
import { parseAlias } from '../syntax/spec.js';
import { declaredEdges, type Node } from '../tree/node.js';
import { checkOut, type Earlier, readDirectReference } from './direct-references.js';
import { hasOption, type Job } from './job.js';
import { addLocalDependencies } from './local-dependencies.js';

/** What a set asks for, with every conflict between its lines decided. */
export interface Requested {
  pins: Node[];
  /** The names that have only ranges. */
  ranges: Slot[];
  otherPlatforms: Node[];
  /** The pins of lines that others override. Their versions are still good choices further down the tree. */
  overridden: Node[];
}

export async function readRequirements(job: Job, earlier: Earlier): Promise<Requested> {
  const { set, applies, context, settings } = job;
  const all = set.requirements.filter((line) => !line.constraint && !(settings.omitDev && line.group === 'dev'));
  const lines = all.filter((line) => applies(line.marker)).map((line) => throughConstraint(line, job));
  // A direct reference is fetched this early only if its name or version decides which line wins.
  const byName = Map.groupBy(lines, (line) => line.name);
  const isDecisive = ({ name, source }: Requirement): boolean =>
    source.kind !== 'registry' &&
    (name === null || (byName.get(name) ?? []).some((line) => line.source.kind === 'registry'));
  const read = new Map<Requirement, Node>();
  await mapLimited(lines.filter(isDecisive), 4, async (line) =>
    read.set(line, await readDirectReference(line, earlier, job)),
  );
  const identify = (line: Requirement): Node | undefined => read.get(line);
  const rules = { dialect: npmDialect, reporter: context.reporter, identify, without: set.without };
  const { slots, overridden } = reconcile(lines, rules);

  const elsewhere = all.filter((line) => !applies(line.marker) && line.name !== null && isPinned(line));
  const otherPlatforms = [...Map.groupBy(elsewhere, (line) => line.marker).values()].flatMap((group) =>
    reconcile(group, rules).slots.map(nodeOfSlot),
  );
  const otherNames = new Set(otherPlatforms.flatMap(({ name, under }) => (under ? [] : name)));
  const requested: Requested = {
    pins: [],
    ranges: [],
    otherPlatforms,
    overridden: [...overridden].flatMap(preferencesOf),
  };
  for (const slot of slots) {
    const line = decisiveLine(slot);
    if (isOptional(slot) && otherNames.has(slot.name)) continue;
    if (line.source.kind !== 'registry') {
      read.set(line, read.get(line) ?? (await readDirectReference(line, earlier, job)));
      const node = await checkOut(read.get(line) as Node, earlier, job);
      checkVersion(node, slot, job);
      const { hashes, marker, override, allowScripts, direct, under } = nodeOfSlot(slot);
      requested.pins.push({
        ...node,
        ...modificationsOfLines(slot.requirements),
        hashes,
        marker,
        override,
        allowScripts,
        direct,
        under,
      });
    } else if (line.version === null || isOptional(slot)) requested.ranges.push(slot);
    else requested.pins.push(nodeOfSlot(slot));
  }
  if (!settings.ignoresLocalNeeds) await addProjectDependencies(requested, earlier, job);
  await addLocalDependencies(requested, earlier, job);
  return requested;
}

/** A line's pins, as ones that the resolver may move. */
export function preferencesOf(line: Requirement): Node[] {
  return parentsOf(line).map((under) => pinOfRequirement({ ...line, preference: true }, under));
}

export function meetsRanges({ version, packageName }: Package, { name, requirements }: Slot): boolean {
  return (
    version !== null &&
    requirements.every((line) => npmDialect.admits(line, version) && (line.aliasOf ?? name) === packageName)
  );
}

/** A manifest's optional dependency may be for another platform, which only resolution finds out. */
export function isOptional({ requirements }: { requirements: readonly Requirement[] }): boolean {
  return requirements.every(({ group }) => group === 'optional');
}

/** For commands that resolve nothing. `asker` is the subject of the message, and `remedy` the command that helps. */
export function refuseUnpinned(unpinned: readonly Requirement[], asker: string, remedy = 'freeze lock'): void {
  const lines = unpinned.filter(({ group }) => group !== 'optional');
  if (lines.length === 0) return;
  throw new FreezeError(
    'incomplete',
    `${asker} a frozen set, but these are not pinned: ${someOf(lines.map(({ text }) => text))}`,
    {
      place: lines[0]?.place,
      hint: `freeze the set first, with \`${remedy}\``,
    },
  );
}

function nodeOfSlot(slot: Slot): Node {
  const pin = pinOfSlot(slot, { identify: () => undefined });
  // Errors and rules look at the line that asks for the package, rather than at one that freeze added.
  const asking = slot.requirements.find((line) => !line.preference);
  return slot.requirements.length > 1 && asking && !pin.requirement?.preference ? { ...pin, requirement: asking } : pin;
}

/** A constraint that names a repository or an archive says where a plain requirement comes from. */
function throughConstraint(line: Requirement, { set, applies }: Job): Requirement {
  if (line.source.kind !== 'registry' || line.version !== null || line.under.length > 0) return line;
  const constraint = set.requirements.find(
    ({ constraint, source, name, under, marker }) =>
      constraint && source.kind !== 'registry' && name === line.name && under.length === 0 && applies(marker),
  );
  if (!constraint) return line;
  return { ...constraint, constraint: false, preference: false, layer: line.layer, allowScripts: line.allowScripts };
}

function checkVersion({ version, name, requirement }: Node, { requirements }: Slot, { context }: Job): void {
  const unmet = requirements.find(
    (line) => line.source.kind === 'registry' && version && !npmDialect.admits(line, version),
  );
  if (!unmet || !requirement) return;
  const text = `${name} ${version} (${placeLabel(requirement.place)}) does not meet \`${unmet.text}\``;
  if (unmet.preference || unmet.layer !== requirement.layer)
    context.reporter.notice(`${text}, and overrides it`, { place: unmet.place });
  else throw new FreezeError('conflict', text, { place: unmet.place, hint: 'remove one of the two lines' });
}

/** With `-e .` the environment is itself a package, and its dependencies belong at the top level. */
async function addProjectDependencies(requested: Requested, earlier: Earlier, job: Job): Promise<void> {
  const project = requested.pins.find(({ editable, folder }) => editable && folder === job.dir);
  if (!project?.requirement) return;
  const { requirement } = project;
  for (const { name, spec, kind } of declaredEdges(project)) {
    const source = sourceOfEdge(spec, job.dir) ?? REGISTRY;
    if (kind === 'optionalPeer' || (kind === 'peer' && hasOption(job, 'legacy-peer-deps'))) continue;
    if (source.kind === 'path' || requested.ranges.some((slot) => slot.name === name)) continue;
    const pin = [...requested.pins, ...requested.otherPlatforms].find(
      (node) => node.name === name && node.under === '',
    );
    if (pin && (isPinnedByUser(pin) || pin.override || meetsSpec(spec, pin))) {
      const list = requested.pins.includes(pin) ? requested.pins : requested.otherPlatforms;
      list[list.indexOf(pin)] = { ...pin, direct: true };
      continue;
    }
    const alias = parseAlias(spec);
    const line: Requirement = {
      ...requirement,
      name,
      source,
      aliasOf: alias?.name ?? null,
      specifier: `@${(alias?.range ?? spec) || '*'}`,
      editable: false,
      allowScripts: false,
      with: [],
      without: [],
      preference: false,
      text: `${name}@${spec}`,
      group: kind === 'optional' ? kind : undefined,
    };
    requested.pins = requested.pins.filter((node) => node !== pin);
    if (source.kind === 'registry') requested.ranges.push({ name, under: '', requirements: [line] });
    else requested.pins.push({ ...(await readDirectReference(line, earlier, job)), direct: true });
  }
}
