import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { type BundleContents, type BundleRequest, PACKAGES } from '../../../model/bundle.js';
import type { Context } from '../../../model/context.js';
import { FreezeError } from '../../../model/errors.js';
import type { RequirementSet } from '../../../model/install.js';
import { pinOfRequirement } from '../../../model/pin.js';
import { REGISTRY } from '../../../model/source.js';
import { someOf } from '../../../text/wording.js';
import { Checkouts } from '../../../transaction/checkouts.js';
import { NOTHING_INSTALLED } from '../environment/installed.js';
import { platformOf } from '../environment/platform.js';
import type { Site } from '../environment/site.js';
import { refuseUnpinnedOrUnhashed } from '../install/complete-set.js';
import { fetchSources } from '../install/fetch.js';
import { type Job, withJob } from '../install/job.js';
import { type PackageRequest, requestsOf } from '../install/requests.js';
import { unmetDependencies } from '../install/unmet-dependencies.js';
import { readFromWheels } from '../install/wheel-contents.js';
import { FROM_INDEX } from '../project/direct-url.js';
import { parseMetadata } from '../project/metadata.js';
import { byKey } from '../project/release.js';
import { hashOfWheel } from '../project/wheels.js';
import { ALL_PACKAGING_TOOLS, keyOf, parseFileName } from '../syntax/names.js';
import { targetPlatform } from './target-platform.js';
import { createWheelhouse, fillWheelhouse, type Wheelhouse } from './wheelhouse.js';

/** Gathers a frozen set as wheels, since a source archive would need the network for its build tools. */
export function bundle(site: Site, bundleRequest: BundleRequest, context: Context): Promise<void> {
  const { set, kept, store, os, cpu, libc, ...settings } = bundleRequest;
  const target = targetPlatform({ os, cpu, libc });
  return withJob(site, { settings, context, options: set.options, exact: true }, async (local) => {
    const job = { ...local, platform: platformOf(site, target?.markerValues) };
    const wheelhouse = await createWheelhouse(job, target);
    const requests = await fetchRequests(set, job);
    await fillWheelhouse(wheelhouse, requests, kept);
    const contents = contentsOf(requests, wheelhouse);
    await refuseIncomplete(requests, wheelhouse);
    const elsewhere = set.requirements.filter(
      (line) => !line.constraint && line.version && !job.platform.test()(line.marker),
    );
    contents.set.pins.push(...elsewhere.map((line) => pinOfRequirement(line, '')));
    await store(contents);
  });
}

/** The set's pinned requests, with each repository cloned. A bundle holds an editable as a wheel. */
async function fetchRequests(set: RequirementSet, job: Job): Promise<PackageRequest[]> {
  const requirements = set.requirements.map((line) => ({ ...line, editable: false }));
  const requests = requestsOf({ ...set, requirements }, job);
  refuseUnpinnedOrUnhashed(requests, job);
  const checkouts = new Checkouts(job.scratch, job.context, 'dry run');
  const fetched = await fetchSources(requests, { checkouts, installed: NOTHING_INSTALLED, upgrade: false }, job);
  return fetched.filter(({ line }) => line.source.kind !== 'registry' || line.version);
}

function contentsOf(requests: PackageRequest[], { out }: Wheelhouse): BundleContents {
  const lines = new Map(
    requests.map(({ requirement, line }) => [
      keyOf(requirement.name ?? ''),
      { name: requirement.name, marker: line.marker },
    ]),
  );
  const contents: BundleContents = { set: { pins: [], options: [] }, files: new Map() };
  for (const file of readdirSync(out).sort()) {
    const release = parseFileName(file);
    if (!release) continue;
    const line = lines.get(keyOf(release.name));
    const [name, hash] = [line?.name ?? release.name, hashOfWheel(join(out, file))];
    contents.files.set(`${PACKAGES}/${file}`, { hash, read: () => readFileSync(join(out, file)) });
    contents.set.pins.push({
      name,
      packageName: name,
      version: release.version,
      source: REGISTRY,
      editable: false,
      under: '',
      hashes: [hash],
      marker: line?.marker ?? null,
    });
  }
  return contents;
}

/** A set that was frozen on one platform may lack what another needs. */
async function refuseIncomplete(requests: PackageRequest[], { job, target, out }: Wheelhouse): Promise<void> {
  const texts = await readFromWheels(
    readdirSync(out).map((file) => join(out, file)),
    'METADATA',
    job,
  );
  const found = texts.flatMap((text) => parseMetadata(text ?? '') ?? []);
  const releases = byKey(found.map((metadata) => ({ ...metadata, ...FROM_INDEX })));
  const missing = unmetDependencies(requests, releases, job)
    .filter((unmet) => unmet.found === undefined && !ALL_PACKAGING_TOOLS.includes(keyOf(unmet.dependency.name)))
    .map(({ dependency, dependent }) => `${dependency.name} (for ${keyOf(dependent)})`);
  if (missing.length === 0) return;
  throw new FreezeError('incomplete', `the set is incomplete: it lacks ${someOf(missing, 20)}`, {
    hint: target ? 'add a pinned line for each, or freeze the set on that platform' : '`freeze lock` completes a set',
  });
}
