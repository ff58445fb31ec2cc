import { append } from '../collections.js';
import { Address } from '../model/address.js';
import type { Dialect } from '../model/dialect.js';
import type { MarkerTest } from '../model/marker.js';
import { type Pin, type PinSet, slotKey } from '../model/pin.js';
import type { Requirement } from '../model/requirement.js';
import { hasFixedRevision, placeKey, repositoryKey, type Source } from '../model/source.js';

/** Looks up the pins that requirement lines refer to. */
export class PinIndex {
  private readonly bySlot: Map<string, Pin[]>;
  private readonly byPlace = new Map<string, Pin[]>();

  constructor(
    set: PinSet,
    private readonly dialect: Dialect,
    private readonly applies: MarkerTest,
  ) {
    this.bySlot = Map.groupBy(set.pins, (pin) => slotKey(dialect.keyOf(pin.name), pin.under));
    for (const pin of set.pins) for (const place of placesOf(pin)) append(this.byPlace, place, pin);
  }

  /** The line's pin under one parent, for the platform that the line applies to. */
  find(requirement: Requirement, under: string): Pin | undefined {
    const here = this.applies(requirement.marker);
    const all = this.candidates(requirement, under).filter((pin) => this.applies(pin.marker) === here);
    return all.find((pin) => pin.marker === requirement.marker) ?? all[0];
  }

  /** The pin that a line names, whatever its platform. */
  findAnywhere(requirement: Requirement, under: string): Pin | undefined {
    return this.find(requirement, under) ?? this.candidates(requirement, under)[0];
  }

  /** The pins that a line names under one parent, for all platforms. */
  candidates({ name, source }: Requirement, under: string): Pin[] {
    const named = name === null ? undefined : this.bySlot.get(slotKey(this.dialect.keyOf(name), under));
    if (named || source.kind === 'registry') return named ?? [];
    const placed = (this.byPlace.get(comparablePlace(source)) ?? []).filter((pin) => pin.under === under);
    // If a folder is linked under several names, a line with no name means the link with the package's real name.
    const own = placed.filter((pin) => pin.name === pin.packageName);
    return own.length > 0 || name !== null ? own : placed;
  }
}

/** Whether the pin comes from where the line says, at whatever version or revision. */
export function isAtPlace(requirement: Requirement, pin: Pin): boolean {
  if (requirement.source.kind === 'registry') return pin.source.kind === 'registry';
  return placesOf(pin).includes(comparablePlace(requirement.source));
}

/** Whether the line already names exactly this pin. */
export function namesExactly(requirement: Requirement, pin: Pin, dialect: Dialect): boolean {
  const { source, version } = requirement;
  if (requirement.editable !== pin.editable || !isAtPlace(requirement, pin)) return false;
  if (source.kind === 'vcs') {
    const revision = pin.source.kind === 'vcs' ? pin.source.revision : null;
    return (
      hasFixedRevision(source) &&
      [revision, ...(pin.checkout?.tagIds ?? [])].includes(source.revision?.toLowerCase() ?? '')
    );
  }
  if (source.kind !== 'registry') return true;
  const sameVersion = version !== null && pin.version !== null && dialect.compareVersions(version, pin.version) === 0;
  return sameVersion && isSamePackage(requirement, pin, dialect);
}

/** Whether the pin satisfies the line. */
export function meets(requirement: Requirement, pin: Pin, dialect: Dialect): boolean {
  const { source } = requirement;
  if (source.kind !== 'registry') {
    const isFixed = source.kind === 'vcs' && hasFixedRevision(source);
    return isFixed
      ? namesExactly({ ...requirement, editable: pin.editable }, pin, dialect)
      : isAtPlace(requirement, pin);
  }
  if (pin.source.kind === 'registry' && requirement.aliasOf && !isSamePackage(requirement, pin, dialect)) return false;
  return pin.version === null || dialect.admits(requirement, pin.version);
}

export function isSamePackage({ name, aliasOf }: Requirement, pin: Pin, dialect: Dialect): boolean {
  return dialect.keyOf(aliasOf ?? name ?? '') === dialect.keyOf(pin.packageName);
}

function placesOf({ source, editable, folder, checkout }: Pin): string[] {
  if (source.kind === 'registry') return [];
  const places = [comparablePlace(source)];
  if (editable && folder) places.push(folder);
  if (source.kind === 'vcs')
    places.push(
      ...(checkout?.remotes ?? []).map((url) => comparablePlace({ ...source, url: new Address(url, 'metadata') })),
    );
  return [...new Set(places)];
}

function comparablePlace(source: Source): string {
  if (source.kind !== 'vcs' || source.vcs !== 'svn') return placeKey(source, 'comparable');
  // An svn checkout knows only the URL of its folder.
  return `svn+${repositoryKey([source.url.comparable.replace(/\/$/, ''), source.subdirectory].filter(Boolean).join('/'))}`;
}
