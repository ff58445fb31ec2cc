// A `pylock.toml` names each file that a package may be installed from, where a frozen line has only a version.
import { compareText, mapLimited } from '../../../collections.js';
import type { Address } from '../../../model/address.js';
import type { Context } from '../../../model/context.js';
import { FreezeError, placed } from '../../../model/errors.js';
import { algorithmOf } from '../../../model/hashes.js';
import { canHaveHash, type Pin, pinLabel, type PinSet } from '../../../model/pin.js';
import type { SetOption } from '../../../model/requirement.js';
import type { ReleaseFile } from '../../../model/source.js';
import { someOf } from '../../../text/wording.js';
import type { Site } from '../environment/site.js';
import { fileFinder, type FoundFile, hashOfFile, REQUESTS_AT_ONCE } from '../index/files.js';
import { fileNameOf, keyOf } from '../syntax/names.js';

export interface LockedFile extends ReleaseFile {
  name: string;
  index: Address | undefined;
}

/** For each pin that comes as an archive, the files that an install of the set would accept, by name. */
export async function filesOfPins(
  { pins, options }: PinSet,
  { site, context }: { site: Site; context: Context },
): Promise<Map<Pin, LockedFile[]>> {
  const find = fileFinder(site, options, context);
  const archived = pins.filter(canHaveHash);
  const found = new Map<Pin, LockedFile[]>();
  const shortened = new Set<Pin>();
  await mapLimited(archived, REQUESTS_AT_ONCE, async (pin) => {
    try {
      const files = recordedFiles(pin) ?? (await hashedFiles(pin, await find(pin), context));
      const kept = installable(files, pin, options);
      if (kept.length === 0) throw noFiles(pin);
      const hashes = new Set(files.flatMap((file) => file.hashes));
      if (pin.source.kind === 'registry' && pin.hashes.some((hash) => !hashes.has(hash))) shortened.add(pin);
      found.set(pin, kept);
    } catch (error) {
      throw placed(error, pin.requirement?.place);
    }
    context.reporter.progress('Looking up files', found.size, archived.length);
  });
  if (shortened.size > 0) {
    const names = someOf(pins.filter((pin) => shortened.has(pin)).map(pinLabel), 3);
    context.reporter.warn(`some hashes of ${names} belong to no file on the index, and are left out`);
  }
  return found;
}

/** The files as a lockfile gave them, so that no index is asked. */
function recordedFiles({ source, hashes }: Pin): LockedFile[] | undefined {
  if (source.kind === 'url' && hashes.length === 1)
    return [{ url: source.url, hashes, name: fileNameOf(source.url.storable), index: undefined }];
  if (source.kind !== 'registry') return undefined;
  const { location, isFlat } = source.index ?? {};
  const index = location?.kind === 'url' && !isFlat ? location.url : undefined;
  return source.files?.()?.map((file) => ({ ...file, name: fileNameOf(file.url.storable), index }));
}

/** A pin that has hashes admits only the files that have one of them. */
async function hashedFiles(pin: Pin, files: readonly FoundFile[], context: Context): Promise<LockedFile[]> {
  const algorithms = pin.hashes.length > 0 ? [...new Set(pin.hashes.map(algorithmOf))] : ['sha256'];
  const hashed = await mapLimited(fromOwnIndex(files, pin), 2, async (file): Promise<LockedFile> => {
    const hashes = await mapLimited(algorithms, 1, (algorithm) => hashOfFile(file, algorithm, context));
    const admitted = hashes.filter((hash) => pin.hashes.length === 0 || pin.hashes.includes(hash));
    return { url: file.url, index: file.index, name: fileNameOf(file.url.storable), hashes: admitted };
  });
  const admitted = hashed.filter(({ hashes }) => hashes.length > 0);
  if (admitted.length > 0 || hashed.length === 0) return admitted;
  throw new FreezeError('integrity', `no file of ${pinLabel(pin)} has one of the hashes that the set gives`, {
    hint: 'check that the index is the one that the set was frozen from',
  });
}

/** Where a lockfile names a package's index, a namesake on another index must not stand in for it. */
function fromOwnIndex(files: readonly FoundFile[], { source, hashes }: Pin): readonly FoundFile[] {
  const location = source.kind === 'registry' ? source.index?.location : undefined;
  if (location?.kind !== 'url') return files;
  const own = files.filter(
    ({ index }) => index?.comparable.replace(/\/+$/, '') === location.url.comparable.replace(/\/+$/, ''),
  );
  // A mirror of that index has another address, and only hashes can tell that its files are the same.
  return own.length > 0 || hashes.length === 0 ? own : files;
}

/** One file of each name, under `--no-binary` and `--only-binary`. The format has room for one source archive. */
function installable(files: readonly LockedFile[], pin: Pin, options: readonly SetOption[]): LockedFile[] {
  if (pin.source.kind !== 'registry') return [...files];
  const distinct = [...Map.groupBy(files, ({ name }) => name).values()].map(([first]) => first as LockedFile);
  distinct.sort((a, b) => compareText(a.name, b.name));
  const archives = distinct.filter((file) => !isWheel(file));
  const sdist = archives.find(({ name }) => name.endsWith('.tar.gz')) ?? archives[0];
  const rule = binaryRuleOf(pin, options);
  return distinct.filter((file) => (isWheel(file) ? rule !== 'no-binary' : file === sdist && rule !== 'only-binary'));
}

export function isWheel({ name }: LockedFile): boolean {
  return /\.whl$/i.test(name);
}

/** As in pip, a package's name counts before `:all:`, which undoes all earlier values, and `:none:` undoes its option's. */
function binaryRuleOf({ name }: Pin, options: readonly SetOption[]): string | undefined {
  let forAll: string | undefined;
  let forName: string | undefined;
  for (const option of options.filter((one) => one.name === 'no-binary' || one.name === 'only-binary')) {
    for (const word of (option.value ?? '').split(',')) {
      if (word === ':all:') [forAll, forName] = [option.name, undefined];
      else if (word === ':none:')
        [forAll, forName] = [forAll, forName].map((one) => (one === option.name ? undefined : one));
      else if (keyOf(word) === keyOf(name)) forName = option.name;
    }
  }
  return forName ?? forAll;
}

function noFiles(pin: Pin): FreezeError {
  return new FreezeError('resolution', `cannot find a file of ${pinLabel(pin)} that the set admits`, {
    hint:
      pin.source.kind === 'registry'
        ? 'check the version and any `--only-binary` or `--no-binary`, or name its index with `--registry`'
        : 'check the path',
  });
}
