import { existsSync } from 'node:fs';
import { mapLimited } from '../../../collections.js';
import { realPath, shownPath } from '../../../disk/files.js';
import type { Context } from '../../../model/context.js';
import type { SnapshotRequest } from '../../../model/ecosystem.js';
import { FreezeError } from '../../../model/errors.js';
import type { Draft, Pin, PinSet } from '../../../model/pin.js';
import type { Requirement } from '../../../model/requirement.js';
import { samePlace } from '../../../model/source.js';
import { checkoutSource, ownCheckout } from '../../../vcs/own-checkout.js';
import { keyOf, packagingTools } from '../syntax/names.js';
import { satisfies } from '../syntax/versions.js';
import { isStandardLibrary, readDistributions, type Release } from './distributions.js';
import { type Asked, connect, needsOfReleases, pinOfRelease } from './edges.js';
import { type Platform, platformOf } from './platform.js';
import type { Site } from './site.js';

const CHECKOUTS_AT_ONCE = 4;

export async function snapshot(site: Site, request: SnapshotRequest, context: Context): Promise<PinSet> {
  if (!site.exists()) throw noEnvironment(site, context);
  const platform = platformOf(site);
  const installed = readDistributions(site.folders(), context);
  const lines = request.requirements.filter((line) => !line.constraint && platform.test()(line.marker));
  const asked = askedOf(lines, installed);
  const leftOut = leftOutTest(asked, platform, request.all);
  const pins = new Map<string, Pin>();
  for (const [key, distribution] of installed) {
    if (leftOut(key)) continue;
    const { source, editable, entry, requested } = distribution;
    const folder = editable && source.kind === 'path' ? source.path : entry;
    pins.set(key, { ...pinOfRelease(distribution), folder, direct: requested });
  }
  connect(pins, needsOfReleases(installed, asked, platform), leftOut);
  if (request.warnsOfConflicts) warnOfConflicts(pins.values(), context);
  const editables = [...pins.values()].filter((pin) => pin.editable);
  await mapLimited(editables, CHECKOUTS_AT_ONCE, (pin) => addCheckout(pin, lines, context));
  return { pins: [...pins.values()], options: [] };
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

/** A line with no name asks for the package that came from its place. */
function askedOf(lines: readonly Requirement[], releases: ReadonlyMap<string, Release>): Asked[] {
  return lines.flatMap(({ name, source, extras }): Asked[] => {
    const found = name ?? [...releases.values()].find((release) => samePlace(release.source, source))?.name;
    return found ? [[keyOf(found), extras]] : [];
  });
}

/** What `pip freeze` leaves out, unless a line asks for it. */
export function leftOutTest(asked: readonly Asked[], platform: Platform, all = false): (key: string) => boolean {
  const named = new Set(asked.map(([key]) => key));
  const tools = all ? [] : packagingTools(platform.pythonVersion());
  return (key) => (tools.includes(key) || isStandardLibrary(key)) && !named.has(key);
}

async function addCheckout(pin: Draft<Pin>, lines: readonly Requirement[], { cwd, reporter }: Context): Promise<void> {
  const folder = pin.folder as string;
  if (!existsSync(folder))
    return reporter.warn(`the folder of the editable ${pin.name} is gone: ${shownPath(folder, cwd)}`);
  // A line that names its repository means that, even for a command run inside the checkout.
  const isNamedByUrl = lines.some(({ name, source }) => source.kind === 'vcs' && keyOf(name ?? '') === keyOf(pin.name));
  const checkout = isNamedByUrl
    ? await (await import('../../../vcs/index.js')).inspectCheckout(folder)
    : await ownCheckout(folder, realPath(cwd));
  if (!checkout) return;
  pin.checkout = checkout;
  pin.source = checkoutSource(checkout) ?? pin.source;
}
