import { groupBy, mapLimited } from '../../../collections.js';
import { realPath } from '../../../disk/files.js';
import { localDependencyRefusal } from '../../../model/address.js';
import { FreezeError, placed, placeLabel } from '../../../model/errors.js';
import { pinOfRequirement } from '../../../model/pin.js';
import { isPinned, type Requirement } from '../../../model/requirement.js';
import { REGISTRY } from '../../../model/source.js';
import { decisiveLine, pinOfSlot } from '../../../template/pins.js';
import { reconcile, type Slot } from '../../../template/reconcile.js';
import { isWithin } from '../../../text/paths.js';
import { findWorkingCopy } from '../../../vcs/working-copy.js';
import { edgesOf, readManifest } from '../manifest/manifest.js';
import { npmDialect } from '../syntax/dialect.js';
import { parseAlias } from '../syntax/spec.js';
import { sourceOfEdge } from '../tree/edge-check.js';
import type { Copy } from '../tree/tree.js';
import { meetsEdge } from '../tree/unmet.js';
import { checkOut, type Earlier, identifyLocated, linkedFolder } from './direct-references.js';
import { hasOption, type Job } from './job.js';

/** A name that is asked for by range, and has no pin yet. */
export interface Request {
  name: string;
  under: string;
  lines: Requirement[];
}

/** What a set asks for, with every conflict between its lines settled. */
export interface Wanted {
  pins: Copy[];
  requests: Request[];
  /** Other platforms' pins. */
  foreign: Copy[];
  /** Lines that were overridden, whose versions are still good choices further down. */
  overridden: Requirement[];
}

export async function readWanted(job: Job, earlier: Earlier): Promise<Wanted> {
  const { set, applies, context, settings } = job;
  const all = set.requirements.filter((line) => !line.constraint && !(settings.omitDev && line.group === 'dev'));
  const lines = all.filter((line) => applies(line.marker)).map((line) => throughConstraint(line, job));
  const located = lines.filter(({ source }) => source.kind !== 'registry');
  // A line that another will beat, or pin, is not worth fetching.
  const rivals = groupBy(lines, (line) => line.name);
  const isUndecided = (line: Requirement): boolean =>
    line.name === null || (rivals.get(line.name) ?? []).some(({ source }) => source.kind === 'registry');
  const identified = new Map<Requirement, Copy>();
  await mapLimited(located.filter(isUndecided), 4, async (line) =>
    identified.set(line, await identifyLocated(line, earlier, job)),
  );

  const rules = {
    dialect: npmDialect,
    reporter: context.reporter,
    identify: (line: Requirement) => identified.get(line),
    without: set.without,
  };
  const { slots, overridden } = reconcile(lines, rules);
  const elsewhere = groupBy(
    all.filter((line) => !applies(line.marker) && line.name !== null && isPinned(line)),
    (line) => line.marker,
  );
  const foreign = [...elsewhere.values()].flatMap((group) => reconcile(group, rules).slots.map(copyOfSlot));
  const foreignNames = new Set(foreign.flatMap((copy) => (copy.under ? [] : copy.name)));
  const wanted: Wanted = { pins: [], requests: [], foreign, overridden: [...overridden] };
  for (const slot of slots) {
    const line = decisiveLine(slot);
    if (slot.requirements.every(({ group }) => group === 'optional') && foreignNames.has(slot.name)) continue;
    if (line.source.kind !== 'registry') {
      const found = identified.get(line) ?? (await identifyLocated(line, earlier, job));
      const { hashes, marker, override, allowScripts, direct, under } = copyOfSlot(slot);
      const ready = await checkOut(found, earlier, job);
      identified.set(line, ready.isNewCheckout === undefined ? ready : found);
      checkVersion(ready, slot, job);
      wanted.pins.push({ ...ready, hashes, marker, override, allowScripts, direct, under });
    } else if (line.version === null || isOpenOptional(slot))
      wanted.requests.push({ ...slot, lines: slot.requirements });
    else wanted.pins.push(copyOfSlot(slot));
  }
  if (!job.settings.ignoresLocalNeeds) await addProjectDependencies(wanted, earlier, job);
  addLinkedDependencies(wanted, job);
  return wanted;
}

export function meetsLines({ version, packageName }: Copy, { name, lines }: Request): boolean {
  return (
    version !== null &&
    lines.every((line) => npmDialect.admits(line, version) && (line.aliasOf ?? name) === packageName)
  );
}

function copyOfSlot(slot: Slot): Copy {
  const copy = pinOfSlot(slot, { identify: () => undefined });
  // The line that asks for it is the one that errors and rules look at.
  const asking = slot.requirements.find((line) => !line.preference);
  return slot.requirements.length > 1 && asking && !copy.requirement?.preference
    ? { ...copy, requirement: asking }
    : copy;
}

/** A manifest's optional dependency may be for another platform, which only resolution finds out. */
function isOpenOptional({ requirements }: Slot): boolean {
  return requirements.every(({ group }) => group === 'optional');
}

/** A constraint that names a repository or an archive says where a plain requirement comes from. */
function throughConstraint(line: Requirement, { set, applies }: Job): Requirement {
  if (line.source.kind !== 'registry' || line.version !== null || line.under.length > 0) return line;
  const constraint = set.requirements.find(
    (other) =>
      other.constraint &&
      other.source.kind !== 'registry' &&
      other.name === line.name &&
      other.under.length === 0 &&
      applies(other.marker),
  );
  return constraint
    ? { ...constraint, constraint: false, preference: false, layer: line.layer, allowScripts: line.allowScripts }
    : line;
}

function checkVersion({ version, name, requirement }: Copy, { requirements }: Slot, { context }: Job): void {
  const unmet = requirements.find(
    (line) => line.source.kind === 'registry' && version && !npmDialect.admits(line, version),
  );
  if (!unmet || !requirement) return;
  const text = `${name} ${version} (${placeLabel(requirement.place)}) does not meet \`${unmet.text}\``;
  if (unmet.preference || unmet.layer !== requirement.layer)
    context.reporter.notice(`${text}, and overrides it`, { place: unmet.place });
  else throw new FreezeError('conflict', text, { place: unmet.place, hint: 'remove one of the two lines' });
}

/** With `-e .` the environment is itself a package, and what that needs is needed at the top level. */
async function addProjectDependencies(wanted: Wanted, earlier: Earlier, job: Job): Promise<void> {
  const { manifest, requirement } = wanted.pins.find(({ editable, folder }) => editable && folder === job.dir) ?? {};
  if (!manifest || !requirement) return;
  for (const edge of edgesOf(manifest, {})) {
    const { name, spec, kind } = edge;
    const source = sourceOfEdge(spec, job.dir) ?? REGISTRY;
    if (kind === 'optionalPeer' || (kind === 'peer' && hasOption(job, 'legacy-peer-deps'))) continue;
    if (source.kind === 'path' || wanted.requests.some((request) => request.name === name)) continue;
    const pin = [...wanted.pins, ...wanted.foreign].find((copy) => copy.name === name && copy.under === '');
    if (pin?.requirement?.preference === false || (pin && (pin.override || meetsEdge(edge, pin)))) {
      pin.direct = true;
      continue;
    }
    const alias = parseAlias(spec);
    const line: Requirement = {
      ...requirement,
      ...{ name, source, aliasOf: alias?.name ?? null, specifier: `@${(alias?.range ?? spec) || '*'}` },
      ...{ editable: false, allowScripts: false, preference: false, text: `${name}@${spec}` },
      group: kind === 'optional' ? kind : undefined,
    };
    wanted.pins = wanted.pins.filter((copy) => copy !== pin);
    if (source.kind === 'registry') wanted.requests.push({ name, under: '', lines: [line] });
    else wanted.pins.push({ ...(await identifyLocated(line, earlier, job)), direct: true });
  }
}

/** A linked folder's own `file:` dependencies are folders too, which no registry has. */
function addLinkedDependencies({ pins }: Wanted, job: Job): void {
  const names = new Set(pins.map((copy) => copy.name));
  for (const { editable, isForeignFolder, folder, manifest, requirement } of pins) {
    if (!editable || isForeignFolder || !folder || !manifest || !requirement) continue;
    for (const { name, spec } of edgesOf(manifest, { dev: requirement.group === 'workspace' })) {
      const source = sourceOfEdge(spec, folder);
      if (names.has(name) || source?.kind !== 'path') continue;
      if (
        requirement.comesFrom === 'remote' &&
        !isWithin(findWorkingCopy(folder)?.root ?? folder, realPath(source.path))
      )
        throw placed(localDependencyRefusal(String(manifest.name), name), requirement.place);
      if (!readManifest(source.path)) continue;
      const line = { ...requirement, name, source, editable: true, allowScripts: false, group: undefined, text: spec };
      pins.push(linkedFolder(pinOfRequirement(line, ''), realPath(source.path), job));
      names.add(name);
    }
  }
}
