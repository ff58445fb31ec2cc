import type { Ecosystem } from '../model/ecosystem.js';
import type { MarkerTest } from '../model/marker.js';
import { type Draft, type Pin, pinOfRequirement, type PinSet } from '../model/pin.js';
import type { Reporter } from '../model/reporter.js';
import { isPinned, type Requirement } from '../model/requirement.js';
import { reconcile, type Slot } from './reconcile.js';
import type { Template } from './template.js';

interface Reading {
  ecosystem: Pick<Ecosystem, 'dialect' | 'identify'>;
  applies: MarkerTest;
  reporter: Reporter;
}

/** The set that requirements files describe, on every platform. A range gives a pin with no version. */
export function pinsOfTemplate(template: Template, reading: Reading): PinSet {
  const { dialect, identify } = reading.ecosystem;
  // A remote file's path must not lead to a local manifest.
  const ecosystem = {
    dialect,
    identify: (line: Requirement) =>
      line.comesFrom === 'remote' && line.source.kind === 'path' ? undefined : identify(line),
  };
  const pins = slotsOf(template, { ...reading, ecosystem }).map((slot) => pinOfSlot(slot, ecosystem));
  return { pins, options: template.options, lines: template.requirements };
}

/** Reconciles the lines for this platform together, and each other line with those that have the same marker. */
function slotsOf(template: Template, { ecosystem, applies, reporter }: Reading): Slot[] {
  const lines = template.requirements.filter((line) => !line.constraint);
  const rules = { dialect: ecosystem.dialect, reporter, identify: ecosystem.identify, without: template.without };
  const platforms = Map.groupBy(lines, ({ marker }) => (applies(marker) ? null : marker));
  return [...platforms.values()].flatMap((group) => reconcile(group, rules).slots);
}

/** The most specific of a slot's lines, which gives the pin: an editable, then a URL or path, then an exact version. */
export function decisiveLine({ requirements }: Slot): Requirement {
  const weight = (line: Requirement): number =>
    Number(line.editable) * 4 + Number(line.source.kind !== 'registry') * 2 + Number(isPinned(line));
  return requirements.reduce((best, line) => (weight(line) > weight(best) ? line : best));
}

export function pinOfSlot(slot: Slot, ecosystem: Pick<Ecosystem, 'identify'>): Pin {
  const { requirements, under } = slot;
  const line = decisiveLine(slot);
  const pin: Draft<Pin> = pinOfRequirement(line, under);
  const known = line.source.kind === 'path' ? ecosystem.identify(line) : undefined;
  if (known) Object.assign(pin, { name: line.name ?? known.name, packageName: known.name, version: known.version });
  if (line.editable && line.source.kind === 'path')
    Object.assign(pin, { folder: line.source.path, lacksManifest: !known && line.name !== null });
  pin.direct = requirements.some((one) => !one.preference);
  if (requirements.length === 1) return pin;
  pin.hashes = requirements.find((one) => one.hashes.length > 0 && isPinned(one))?.hashes ?? pin.hashes;
  pin.override = requirements.some((one) => one.override);
  pin.allowScripts = requirements.some((one) => one.allowScripts);
  Object.assign(pin, modificationsOfLines(requirements));
  if (requirements.some((one) => one.marker === null && one.group !== 'optional')) pin.marker = null;
  return pin;
}

/** A slot's lines come strongest first, and the first to name patches decides them, so that none is applied twice. */
export function modificationsOfLines(
  requirements: readonly Requirement[],
): Pick<Requirement, 'patches' | 'with' | 'without'> {
  const patches = requirements.find((line) => line.patches.length > 0)?.patches ?? [];
  const options = new Map<string, 'with' | 'without'>();
  for (const line of requirements.toReversed())
    for (const option of ['with', 'without'] as const) for (const name of line[option]) options.set(name, option);
  const namesOf = (wanted: string): string[] => [...options.keys()].filter((name) => options.get(name) === wanted);
  return { patches, with: namesOf('with'), without: namesOf('without') };
}
