import { existsSync } from 'node:fs';
import { mapLimited, reachable } from '../../../collections.js';
import { realPath, shownPath } from '../../../disk/files.js';
import type { Checkout } from '../../../model/checkout.js';
import type { Context } from '../../../model/context.js';
import type { SnapshotRequest } from '../../../model/ecosystem.js';
import { mapPins, type Pin, pinLabel, type PinSet } from '../../../model/pin.js';
import type { Requirement } from '../../../model/requirement.js';
import { REGISTRY, samePlace } from '../../../model/source.js';
import { checkoutSource, ownCheckout } from '../../../vcs/own-checkout.js';
import type { Release } from '../project/release.js';
import { ALL_PACKAGING_TOOLS, ARCHIVE, keyOf, packagingTools } from '../syntax/names.js';
import { satisfies } from '../syntax/versions.js';
import { developmentPackages } from './development.js';
import { isStandardLibrary, readDistributions } from './distributions.js';
import {
  dependenciesOfReleases,
  type Dependency,
  dependencyKeysIn,
  pinOfRelease,
  type RequestedExtras,
  setWithEdges,
} from './edges.js';
import { noEnvironment } from './no-environment.js';
import { type Platform, platformOf } from './platform.js';
import type { Site } from './site.js';

const CHECKOUTS_AT_ONCE = 4;

export async function snapshot(site: Site, request: SnapshotRequest, context: Context): Promise<PinSet> {
  if (!site.exists()) throw noEnvironment(site, context);
  const platform = platformOf(site);
  const installed = readDistributions(site.folders(), context);
  const lines = request.requirements.filter((line) => !line.constraint && platform.test()(line.marker));
  const requestedExtras = extrasOfLines(lines, installed);
  const dependencies = dependenciesOfReleases(installed, requestedExtras, platform);
  // A file that was frozen without the packaging tools must still agree with its environment.
  const named = request.comparedWith?.map(keyOf) ?? neededNames(dependencies);
  const isExcluded = exclusionTest([...requestedExtras.map(([key]) => key), ...named], platform, request.all);
  const { selection } = context;
  const omitted =
    selection?.omitDev && !request.comparedWith
      ? developmentPackages({
          project: site.project,
          installed,
          requested: extrasOfLines(
            lines.filter(({ preference }) => !preference),
            installed,
          ),
          platform,
          selection,
        })
      : undefined;
  // uv marks every package as requested, which then says nothing.
  const isMarked = [...installed.values()].some((one) => !one.requested) || !site.usesUv();
  const pins = new Map<string, Pin>();
  for (const [key, distribution] of installed) {
    if (isExcluded(key) || omitted?.has(key)) continue;
    const { source, editable, entry } = distribution;
    const folder = editable && source.kind === 'path' ? source.path : entry;
    const pin = { ...pinOfRelease(distribution), folder, direct: isMarked && distribution.requested };
    pins.set(key, withoutLostSource(pin, { lines, warns: request.warnsOfConflicts === true }, context));
  }
  const set = setWithEdges(pins, dependencies, isExcluded);
  if (request.warnsOfConflicts) warnOfConflicts(set.pins, context);
  return withCheckouts({ ...set, omitsDev: omitted !== undefined }, lines, context);
}

/** A package whose build folder is gone can be installed elsewhere only by its version, unless a line names that folder. */
function withoutLostSource(
  pin: Pin,
  { lines, warns }: { lines: readonly Requirement[]; warns: boolean },
  { cwd, reporter }: Context,
): Pin {
  const { source } = pin;
  if (source.kind !== 'path' || pin.editable || existsSync(source.path)) return pin;
  const keepsPath =
    ARCHIVE.test(source.path) || lines.some((line) => !line.preference && samePlace(line.source, source));
  if (warns) {
    reporter.warn(
      `${pinLabel(pin)} came from ${shownPath(source.path, cwd)}, which is gone${keepsPath ? '' : ', so it is pinned by its version'}`,
      {
        hint: keepsPath
          ? 'restore it, or install the package from another place'
          : 'check that your index has the same package under that name',
      },
    );
  }
  return keepsPath ? pin : { ...pin, source: REGISTRY };
}

function warnOfConflicts(pins: Iterable<Pin>, { reporter }: Context): void {
  for (const { name, edges = [] } of pins) {
    for (const { to, spec, name: needed } of edges) {
      if (to && (spec === '' || satisfies(to.version ?? '', spec))) continue;
      reporter.warn(
        `${name} needs ${needed}${spec}, ${to ? `and ${to.version} is installed` : 'which is not installed'}`,
      );
    }
  }
}

/** The extras that each line asks for. A line with no name means the package that came from its path or URL. */
function extrasOfLines(lines: readonly Requirement[], releases: ReadonlyMap<string, Release>): RequestedExtras[] {
  return lines.flatMap(({ name, source, extras }): RequestedExtras[] => {
    const found = name ?? [...releases.values()].find((release) => samePlace(release.source, source))?.packageName;
    return found ? [[keyOf(found), extras]] : [];
  });
}

/** The names that some package needs. What a packaging tool needs counts only if that tool is needed itself. */
export function neededNames(dependencies: ReadonlyMap<string, Dependency[]>): string[] {
  const needsOf = dependencyKeysIn(dependencies);
  const others = [...dependencies.keys()].filter((key) => !ALL_PACKAGING_TOOLS.includes(key));
  return [...reachable(others.flatMap(needsOf), needsOf)].filter((key) => !isStandardLibrary(key));
}

/** Tests for the packages that `pip freeze` leaves out. One of the `kept` names is never excluded. */
export function exclusionTest(kept: readonly string[], platform: Platform, all = false): (key: string) => boolean {
  const named = new Set(kept);
  const tools = all ? [] : packagingTools(platform.pythonVersion());
  return (key) => (tools.includes(key) || isStandardLibrary(key)) && !named.has(key);
}

/** Gives each editable its working copy, and the repository and revision of that as its source. */
async function withCheckouts(set: PinSet, lines: readonly Requirement[], context: Context): Promise<PinSet> {
  const editables = set.pins.filter((pin) => pin.editable);
  if (editables.length === 0) return set;
  const found = await mapLimited(editables, CHECKOUTS_AT_ONCE, (pin) => checkoutOf(pin, lines, context));
  const checkouts = new Map(editables.map((pin, index) => [pin, found[index]]));
  return mapPins(set, (pin) => {
    const checkout = checkouts.get(pin);
    return checkout ? { ...pin, checkout, source: checkoutSource(checkout) ?? pin.source } : pin;
  });
}

async function checkoutOf(
  pin: Pin,
  lines: readonly Requirement[],
  { cwd, reporter }: Context,
): Promise<Checkout | undefined> {
  const folder = pin.folder as string;
  if (!existsSync(folder)) {
    reporter.warn(`the folder of the editable ${pin.name} is gone: ${shownPath(folder, cwd)}`);
    return undefined;
  }
  // A line that names the repository asks for it, even where the command runs inside the checkout.
  const isNamedByUrl = lines.some(({ name, source }) => source.kind === 'vcs' && keyOf(name ?? '') === keyOf(pin.name));
  if (isNamedByUrl) return (await import('../../../vcs/index.js')).inspectCheckout(folder);
  return ownCheckout(folder, realPath(cwd));
}
