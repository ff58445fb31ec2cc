import { mkdirSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { Checkouts } from '../../installer/checkouts.js';
import { type BundleContents, type BundleRequest, PACKAGES } from '../../model/bundle.js';
import type { Context } from '../../model/context.js';
import { FreezeError } from '../../model/errors.js';
import { pinOfRequirement } from '../../model/pin.js';
import { someOf } from '../../model/reporter.js';
import type { SetOption } from '../../model/requirement.js';
import { REGISTRY } from '../../model/source.js';
import { originOf } from './direct-url.js';
import { type Asked, needsOfReleases } from './edges.js';
import type { Item } from './install/installer.js';
import { type Job, readInstalled, withJob } from './install/job.js';
import { writeOrder } from './install/order-files.js';
import { SETTINGS } from './install/pip.js';
import { batchesOf, refuseUnfit } from './install/plan.js';
import { runCommand } from './install/program.js';
import { readFromWheels } from './install/wheel-contents.js';
import { keyOfWish, prepareWishes, type Wish, wishesOf } from './install/wishes.js';
import { parseMetadata } from './metadata.js';
import { ALL_PACKAGING_TOOLS, keyOf, releaseOfFile } from './names.js';
import { platformOf } from './platform.js';
import type { Site } from './site.js';
import { targetPlatform, type TargetPlatform } from './target-platform.js';
import { hashOf, isWheelOf } from './wheels.js';

interface Gathering {
  job: Job;
  target: TargetPlatform | undefined;
  /** An interpreter that has pip. */
  python: string;
  /** Where the wheels are put. */
  out: string;
}

/** Gathers a frozen set as wheels, since a source archive would need the network for its build tools. */
export function bundle(site: Site, request: BundleRequest, context: Context): Promise<void> {
  const { set, kept, store, os, cpu, libc, ...settings } = request;
  const target = targetPlatform({ os, cpu, libc });
  return withJob(site, { settings, context, options: set.options, exact: true }, async (local) => {
    const job = { ...local, platform: platformOf(site, target?.markerValues) };
    const gathering = { job, target, python: await pythonWithPip(job), out: join(job.scratch, 'wheels') };
    const asked = wishesOf(
      { ...set, requirements: set.requirements.map((line) => ({ ...line, editable: false })) },
      job,
    );
    refuseUnfit(asked, job);
    const preparation = { checkouts: new Checkouts(job.scratch, context, true), installed: new Map(), upgrade: false };
    const wishes = (await prepareWishes(asked, preparation, job)).filter(
      ({ line }) => line.source.kind !== 'registry' || line.version,
    );
    mkdirSync(gathering.out);

    const reused = await reuse(wishes, kept, gathering);
    const wanted = wishes.filter((wish) => !reused.includes(wish)).map(({ item }) => item);
    context.reporter.progress('Fetching and building wheels', 0);
    for (const batch of batchesOf(wanted)) await gather(batch, job.options, gathering);
    const contents = contentsOf(wishes, gathering);
    await refuseIncomplete(wishes, gathering);
    const elsewhere = set.requirements.filter(
      (line) => !line.constraint && line.version && !job.platform.test()(line.marker),
    );
    contents.set.pins.push(...elsewhere.map((line) => pinOfRequirement(line, '')));
    await store(contents);
  });
}

/** The wishes that an earlier run's wheels meet. If pip finds one of them unfit for the platform, none is reused. */
async function reuse(wishes: Wish[], kept: readonly string[], gathering: Gathering): Promise<Wish[]> {
  const wheelOf = ({ line, item }: Wish): string | undefined =>
    kept.find(
      (path) =>
        isWheelOf(path, { name: item.name ?? '', version: line.version ?? '' }) &&
        (item.hashes.length === 0 || item.hashes.includes(hashOf(path))),
    );
  const found = new Map(
    wishes.flatMap((wish) =>
      wish.line.source.kind === 'registry' && wheelOf(wish) ? [[wish, wheelOf(wish) as string]] : [],
    ),
  );
  if (found.size === 0) return [];
  try {
    await gather(
      [...found.keys()].map(({ item }) => ({ ...item, hashes: [] })),
      onlyFrom([...found.values()]),
      gathering,
    );
    return [...found.keys()];
  } catch (error) {
    if (!(error instanceof FreezeError)) throw error;
    for (const file of readdirSync(gathering.out)) rmSync(join(gathering.out, file));
    return [];
  }
}

function onlyFrom(places: string[]): SetOption[] {
  return [{ name: 'no-index', value: null }, ...places.map((value) => ({ name: 'find-links', value }))].map(
    (option) => ({ ...option, remote: false }),
  );
}

/** For another platform, an index must have the wheels, and what is built here must be pure Python. */
async function gather(
  items: Item[],
  options: readonly SetOption[],
  { job, target, python, out }: Gathering,
): Promise<void> {
  const isDownload = ({ source }: Item): boolean =>
    target !== undefined &&
    (source.kind === 'registry' || /\.whl(?:$|#)/.test(source.kind === 'path' ? source.path : source.url));
  const [downloads, builds] = [items.filter(isDownload), items.filter((item) => !isDownload(item))];
  const platforms = target?.tags.map((tag) => `--platform=${tag}`) ?? [];
  if (downloads.length > 0)
    await runPip(['download', '--no-deps', '--only-binary=:all:', ...platforms, '--dest', out], downloads, {
      ...job,
      options,
      python,
    });
  const before = new Set(readdirSync(out));
  if (builds.length > 0) await runPip(['wheel', '--no-deps', '--wheel-dir', out], builds, { ...job, options, python });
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
  return process.platform === 'win32' ? join(dir, 'Scripts', 'python.exe') : join(dir, 'bin', 'python');
}

function runPip(args: string[], items: Item[], job: Job & { python: string }): Promise<string> {
  const files = writeOrder({ items }, job);
  const all = [
    '-m',
    'pip',
    ...args,
    '--progress-bar=off',
    ...(job.context.offline ? ['--no-index'] : []),
    ...files.args,
  ];
  return runCommand({
    label: 'pip',
    program: job.python,
    args: all,
    cwd: job.context.cwd,
    env: { ...SETTINGS, ...files.env },
    written: files.written,
  });
}

function contentsOf(wishes: Wish[], { out }: Gathering): BundleContents {
  const lines = new Map(
    wishes.map(({ item, line }) => [keyOf(item.name ?? ''), { name: item.name, marker: line.marker }]),
  );
  const contents: BundleContents = { set: { pins: [], options: [] }, files: new Map() };
  for (const file of readdirSync(out).sort()) {
    const release = releaseOfFile(file);
    if (!release) continue;
    const line = lines.get(keyOf(release.name));
    const [name, hash] = [line?.name ?? release.name, hashOf(join(out, file))];
    contents.files.set(`${PACKAGES}/${file}`, { hash, read: () => readFileSync(join(out, file)) });
    contents.set.pins.push({
      name,
      realName: name,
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
async function refuseIncomplete(wishes: Wish[], { job, target, out }: Gathering): Promise<void> {
  const texts = await readFromWheels(
    readdirSync(out).map((file) => join(out, file)),
    'METADATA',
    job,
  );
  const found = texts.flatMap((text) => parseMetadata(text ?? '') ?? []);
  const releases = new Map(found.map((one) => [keyOf(one.name), { ...one, ...originOf(undefined) }]));
  const asked = wishes.map((wish): Asked => [keyOfWish(wish), wish.item.extras]);
  const missing = [...needsOfReleases(releases, asked, job.platform)].flatMap(([key, needs]) =>
    needs.flatMap(({ name }) =>
      releases.has(keyOf(name)) || ALL_PACKAGING_TOOLS.includes(keyOf(name)) ? [] : `${name} (for ${key})`,
    ),
  );
  if (missing.length === 0) return;
  throw new FreezeError('incomplete', `the set is incomplete: it lacks ${someOf(missing, 20)}`, {
    hint: target ? 'add a pinned line for each, or freeze the set on that platform' : '`freeze lock` completes a set',
  });
}
