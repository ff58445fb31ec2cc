// Fills a folder with wheels, through `pip download` and `pip wheel`.
import { mkdirSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { removeOwn } from '../../../disk/guard.js';
import { FreezeError } from '../../../model/errors.js';
import type { SetOption } from '../../../model/requirement.js';
import { readQuietly } from '../environment/installed.js';
import { pythonIn } from '../environment/site.js';
import { batchesOf, type InstallRequirement } from '../install/installer/installer.js';
import { runPip } from '../install/installer/pip.js';
import { runCommand } from '../install/installer/program.js';
import { writeRequirementsFiles } from '../install/installer/requirements-files.js';
import type { Job } from '../install/job.js';
import type { PackageRequest } from '../install/requests.js';
import { hashOfWheel, isWheelOf } from '../project/wheels.js';
import type { TargetPlatform } from './target-platform.js';

export interface Wheelhouse {
  job: Job;
  target: TargetPlatform | undefined;
  /** An interpreter that has pip. */
  python: string;
  /** The folder that holds the wheels. */
  out: string;
}

export async function createWheelhouse(job: Job, target: TargetPlatform | undefined): Promise<Wheelhouse> {
  const wheelhouse = { job, target, python: await pythonWithPip(job), out: join(job.scratch, 'wheels') };
  mkdirSync(wheelhouse.out);
  return wheelhouse;
}

/** `kept` are the wheels of an earlier run, which need not be fetched or built again. */
export async function fillWheelhouse(
  wheelhouse: Wheelhouse,
  requests: PackageRequest[],
  kept: readonly string[],
): Promise<void> {
  const { options, context } = wheelhouse.job;
  const reused = await reuse(requests, kept, wheelhouse);
  const wanted = requests.filter((request) => !reused.includes(request)).map(({ requirement }) => requirement);
  context.reporter.progress('Fetching and building wheels', 0);
  for (const batch of batchesOf(wanted)) await addWheels(batch, options, wheelhouse);
}

/** Reuses an earlier run's wheels, and returns the requests that they satisfy. If pip refuses one, none is reused. */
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
  const downloads = requirements.filter(isDownload);
  const builds = requirements.filter((requirement) => !isDownload(requirement));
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
  if (site.venv === undefined || !site.exists() || readQuietly(site).has('pip')) return site.executable();
  const dir = join(scratch, 'tools');
  await runCommand({ label: 'venv', program: site.executable(), args: ['-m', 'venv', dir], cwd: scratch });
  return pythonIn(dir);
}
