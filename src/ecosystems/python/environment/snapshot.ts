import { existsSync } from 'node:fs';
import { mapLimited } from '../../../collections.js';
import { realPath, shownPath } from '../../../disk/files.js';
import type { Checkout } from '../../../model/checkout.js';
import type { Context } from '../../../model/context.js';
import type { SnapshotRequest } from '../../../model/ecosystem.js';
import { FreezeError } from '../../../model/errors.js';
import { mapPins, type Pin, type PinSet } from '../../../model/pin.js';
import type { Requirement } from '../../../model/requirement.js';
import { samePlace } from '../../../model/source.js';
import { checkoutSource, ownCheckout } from '../../../vcs/own-checkout.js';
import type { Release } from '../project/release.js';
import { keyOf, packagingTools } from '../syntax/names.js';
import { satisfies } from '../syntax/versions.js';
import { isStandardLibrary, readDistributions } from './distributions.js';
import { dependenciesOfReleases, pinOfRelease, type RequestedExtras, setWithEdges } from './edges.js';
import { type Platform, platformOf } from './platform.js';
import type { Site } from './site.js';

const CHECKOUTS_AT_ONCE = 4;

export async function snapshot(site: Site, request: SnapshotRequest, context: Context): Promise<PinSet> {
  if (!site.exists()) throw noEnvironment(site, context);
  const platform = platformOf(site);
  const installed = readDistributions(site.folders(), context);
  const lines = request.requirements.filter((line) => !line.constraint && platform.test()(line.marker));
  const requestedExtras = extrasOfLines(lines, installed);
  const isExcluded = exclusionTest(requestedExtras, platform, request.all);
  const pins = new Map<string, Pin>();
  for (const [key, distribution] of installed) {
    if (isExcluded(key)) continue;
    const { source, editable, entry, requested } = distribution;
    const folder = editable && source.kind === 'path' ? source.path : entry;
    pins.set(key, { ...pinOfRelease(distribution), folder, direct: requested });
  }
  const set = setWithEdges(pins, dependenciesOfReleases(installed, requestedExtras, platform), isExcluded);
  if (request.warnsOfConflicts) warnOfConflicts(set.pins, context);
  return withCheckouts(set, lines, context);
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

export function noEnvironment({ dir }: Site, { cwd }: Context): FreezeError {
  return new FreezeError('environment', `there is no virtual environment in ${shownPath(dir, cwd)}`, {
    hint: 'name one with `-E DIR` or an interpreter with `--python PATH`, or make one with `freeze install`',
  });
}

/** The extras that each line asks for. A line with no name means the package that came from its path or URL. */
function extrasOfLines(lines: readonly Requirement[], releases: ReadonlyMap<string, Release>): RequestedExtras[] {
  return lines.flatMap(({ name, source, extras }): RequestedExtras[] => {
    const found = name ?? [...releases.values()].find((release) => samePlace(release.source, source))?.packageName;
    return found ? [[keyOf(found), extras]] : [];
  });
}

/** Tests for the packages that `pip freeze` leaves out. A package that a line names is never excluded. */
export function exclusionTest(
  requestedExtras: readonly RequestedExtras[],
  platform: Platform,
  all = false,
): (key: string) => boolean {
  const named = new Set(requestedExtras.map(([key]) => key));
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
