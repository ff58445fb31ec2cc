import { mkdirSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { removeOwn } from '../../../disk/guard.js';
import { type BundleContents, type BundleRequest, PACKAGES } from '../../../model/bundle.js';
import type { Context } from '../../../model/context.js';
import { FreezeError } from '../../../model/errors.js';
import { pinOfRequirement } from '../../../model/pin.js';
import type { SetOption } from '../../../model/requirement.js';
import { REGISTRY } from '../../../model/source.js';
import { someOf } from '../../../text/wording.js';
import { Checkouts } from '../../../transaction/checkouts.js';
import { platformOf } from '../environment/platform.js';
import { pythonIn, type Site } from '../environment/site.js';
import type { InstallRequirement } from '../install/installer/installer.js';
import { runPip } from '../install/installer/pip.js';
import { runCommand } from '../install/installer/program.js';
import { writeRequirementsFiles } from '../install/installer/requirements-files.js';
import { type Job, readInstalled, withJob } from '../install/job.js';
import { batchesOf, refuseUnpinnedOrUnhashed, unmetDependencies } from '../install/plan.js';
import { fetchSources, type PackageRequest, requestsOf } from '../install/requests.js';
import { readFromWheels } from '../install/wheel-contents.js';
import { FROM_INDEX } from '../project/direct-url.js';
import { parseMetadata } from '../project/metadata.js';
import { byKey } from '../project/release.js';
import { hashOfWheel, isWheelOf } from '../project/wheels.js';
import { ALL_PACKAGING_TOOLS, keyOf, parseFileName } from '../syntax/names.js';
import { type TargetPlatform, targetPlatform } from './target-platform.js';

interface Wheelhouse {
  job: Job;
  target: TargetPlatform | undefined;
  /** An interpreter that has pip. */
  python: string;
  /** Where the wheels are put. */
  out: string;
}

/** Gathers a frozen set as wheels, since a source archive would need the network for its build tools. */
export function bundle(site: Site, bundleRequest: BundleRequest, context: Context): Promise<void> {
  const { set, kept, store, os, cpu, libc, ...settings } = bundleRequest;
  const target = targetPlatform({ os, cpu, libc });
  return withJob(site, { settings, context, options: set.options, exact: true }, async (local) => {
    const job = { ...local, platform: platformOf(site, target?.markerValues) };
    const wheelhouse = { job, target, python: await pythonWithPip(job), out: join(job.scratch, 'wheels') };
    const asked = requestsOf(
      { ...set, requirements: set.requirements.map((line) => ({ ...line, editable: false })) },
      job,
    );
    refuseUnpinnedOrUnhashed(asked, job);
    const options = {
      checkouts: new Checkouts(job.scratch, context, 'dry run'),
      installed: new Map(),
      upgrade: false,
    };
    const requests = (await fetchSources(asked, options, job)).filter(
      ({ line }) => line.source.kind !== 'registry' || line.version,
    );
    mkdirSync(wheelhouse.out);

    const reused = await reuse(requests, kept, wheelhouse);
    const wanted = requests.filter((request) => !reused.includes(request)).map(({ requirement }) => requirement);
    context.reporter.progress('Fetching and building wheels', 0);
    for (const batch of batchesOf(wanted)) await addWheels(batch, job.options, wheelhouse);
    const contents = contentsOf(requests, wheelhouse);
    await refuseIncomplete(requests, wheelhouse);
    const elsewhere = set.requirements.filter(
      (line) => !line.constraint && line.version && !job.platform.test()(line.marker),
    );
    contents.set.pins.push(...elsewhere.map((line) => pinOfRequirement(line, '')));
    await store(contents);
  });
}

/** The wishes that an earlier run's wheels meet. If pip finds one of them unfit for the platform, none is reused. */
async function reuse(
  requests: PackageRequest[],
  kept: readonly string[],
  wheelhouse: Wheelhouse,
): Promise<PackageRequest[]> {
  const wheelOf = ({ line, requirement }: PackageRequest): string | undefined =>
    kept.find(
      (path) =>
        isWheelOf(path, { packageName: requirement.name ?? '', version: line.version ?? '' }) &&
        (requirement.hashes.length === 0 || requirement.hashes.includes(hashOfWheel(path))),
    );
  const found = new Map(
    requests.flatMap((request) => {
      const wheel = request.line.source.kind === 'registry' ? wheelOf(request) : undefined;
      return wheel ? [[request, wheel] as const] : [];
    }),
  );
  if (found.size === 0) return [];
  try {
    await addWheels(
      [...found.keys()].map(({ requirement }) => ({ ...requirement, hashes: [] })),
      onlyFrom([...found.values()]),
      wheelhouse,
    );
    return [...found.keys()];
  } catch (error) {
    if (!(error instanceof FreezeError)) throw error;
    for (const file of readdirSync(wheelhouse.out)) removeOwn(join(wheelhouse.out, file));
    return [];
  }
}

function onlyFrom(places: string[]): SetOption[] {
  return [{ name: 'no-index', value: null }, ...places.map((value) => ({ name: 'find-links', value }))].map(
    (option) => ({ ...option, remote: false }),
  );
}

/** For another platform, an index must have the wheels, and what is built here must be pure Python. */
async function addWheels(
  requirements: InstallRequirement[],
  options: readonly SetOption[],
  { job, target, python, out }: Wheelhouse,
): Promise<void> {
  const isDownload = ({ source }: InstallRequirement): boolean =>
    target !== undefined &&
    (source.kind === 'registry' || /\.whl(?:$|#)/.test(source.kind === 'path' ? source.path : source.url.storable));
  const [downloads, builds] = [
    requirements.filter(isDownload),
    requirements.filter((requirement) => !isDownload(requirement)),
  ];
  const platforms = target?.tags.map((tag) => `--platform=${tag}`) ?? [];
  const run = (args: string[], some: InstallRequirement[]): Promise<string> => {
    const files = writeRequirementsFiles({ requirements: some }, { ...job, options });
    const flags = ['--progress-bar=off', ...(job.context.offline ? ['--no-index'] : []), ...files.args];
    return runPip(python, [...args, ...flags], { ...files, job });
  };
  if (downloads.length > 0)
    await run(['download', '--no-deps', '--only-binary=:all:', ...platforms, '--dest', out], downloads);
  const before = new Set(readdirSync(out));
  if (builds.length > 0) await run(['wheel', '--no-deps', '--wheel-dir', out], builds);
  const native = target && readdirSync(out).find((file) => !before.has(file) && !file.endsWith('-any.whl'));
  if (native)
    throw new FreezeError('install', `${native} was compiled for this machine, not for the one that is named`, {
      hint: 'make the bundle on that platform',
    });
}

/** Only pip can fetch and build wheels without installing them, and an environment that uv made has none. */
async function pythonWithPip({ site, scratch }: Job): Promise<string> {
  if (site.venv === undefined || !site.exists() || readInstalled(site).has('pip')) return site.executable();
  const dir = join(scratch, 'tools');
  await runCommand({ label: 'venv', program: site.executable(), args: ['-m', 'venv', dir], cwd: scratch });
  return pythonIn(dir);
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
