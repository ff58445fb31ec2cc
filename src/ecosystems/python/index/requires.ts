// Reads what published releases depend on. Nothing is installed or built, so only a wheel can tell.
import { join } from 'node:path';
import { compareText, mapLimited } from '../../../collections.js';
import { writeOwn } from '../../../disk/guard.js';
import { withScratchFolder } from '../../../disk/scratch.js';
import { LIMITS } from '../../../limits.js';
import type { Context } from '../../../model/context.js';
import { FreezeError } from '../../../model/errors.js';
import { hashesDisagree, hashFromHex, hashOf } from '../../../model/hashes.js';
import { canHaveHash, type Pin, pinLabel, type PinSet } from '../../../model/pin.js';
import { isUnreachable } from '../../../net/answers.js';
import { cachedDownload } from '../../../net/cached.js';
import { localPath } from '../../../template/local-path.js';
import { someOf } from '../../../text/wording.js';
import { askPython } from '../environment/interpreter.js';
import type { Site } from '../environment/site.js';
import { type Metadata, parseMetadata } from '../project/metadata.js';
import { fileNameOf } from '../syntax/names.js';
import { fileFinder, type FoundFile, REQUESTS_AT_ONCE } from './files.js';

/** A larger wheel is not worth downloading for a few lines of metadata. */
const WHEEL_BYTES = 128 * 2 ** 20;
/** Node keeps only a mebibyte of a script's output. */
const WHEELS_AT_ONCE = 40;

const READ_WHEELS = `
import email, os, re, zipfile
FIELDS = ['Name', 'Version', 'Requires-Dist']
def metadata(path):
    try:
        with zipfile.ZipFile(path) as wheel:
            name = next(one for one in wheel.namelist() if re.fullmatch(r'[^/]+[.]dist-info/METADATA', one))
            fields = email.message_from_bytes(wheel.open(name).read(1 << 20))
            return ''.join('%s: %s\\n' % (key, value) for key in FIELDS for value in fields.get_all(key, []))
    except Exception:
        return ''
print(json.dumps(dict(texts=[metadata(os.fsdecode(bytes.fromhex(path))) for path in paths])))`;

/** The metadata of those pins that have a wheel. The others get a warning. */
export function metadataOfPins(site: Site, { pins, options }: PinSet, context: Context): Promise<Map<Pin, Metadata>> {
  const filesOf = fileFinder(site, options, context);
  return withScratchFolder(async (scratch) => {
    const [texts, wheels] = [new Map<Pin, string>(), new Map<Pin, string>()];
    const archived = pins.filter(canHaveHash);
    let failure: FreezeError | undefined;
    let done = 0;
    await mapLimited([...archived.entries()], REQUESTS_AT_ONCE, async ([number, pin]) => {
      if (failure && isUnreachable(failure, context) && pin.source.kind === 'registry') return;
      try {
        const wheel = wheelAmong(await filesOf(pin), pin);
        if (wheel?.url.isLocal) wheels.set(pin, localPath('', wheel.url.reveal()));
        else if (wheel?.hasMetadata) texts.set(pin, await servedMetadata(wheel, context));
        else if (wheel) wheels.set(pin, await downloadWheel(wheel, join(scratch, String(number)), context));
      } catch (error) {
        if (!(error instanceof FreezeError) || error.code === 'integrity') throw error;
        failure = error;
      }
      context.reporter.progress('Looking up dependencies', ++done, archived.length);
    });
    const read = readWheels([...wheels.values()], site);
    for (const [number, pin] of [...wheels.keys()].entries()) texts.set(pin, read[number] ?? '');

    const found = new Map<Pin, Metadata>();
    for (const [pin, text] of texts) {
      const metadata = parseMetadata(text);
      if (metadata) found.set(pin, metadata);
    }
    const unknown = pins.filter((pin) => !found.has(pin));
    if (unknown.length > 0) {
      context.reporter.warn(`what these depend on is not known: ${someOf(unknown.map(pinLabel), 3)}`, {
        hint:
          failure?.message ?? 'only a wheel tells that without a build; a file frozen with `--annotate` says it itself',
      });
    }
    return found;
  });
}

/** The same one of a pin's wheels every time. All wheels of a release are taken to have the same dependencies, as uv takes them. */
function wheelAmong(files: readonly FoundFile[], { hashes }: Pin): FoundFile | undefined {
  const nameOf = ({ url }: FoundFile): string => fileNameOf(url.storable);
  return files
    .filter((file) => /\.whl$/i.test(nameOf(file)))
    .filter(({ sha256 }) => !sha256 || !hashesDisagree(hashes, [hashFromHex('sha256', sha256)]))
    .sort((a, b) => compareText(nameOf(a), nameOf(b)))[0];
}

async function servedMetadata({ url, page }: FoundFile, context: Context): Promise<string> {
  const address = url.edit((text) => text.replace(/(?=\?|$)/, '.metadata'));
  const request = { limit: LIMITS.requirementsBytes, registry: page, usesNetrc: true };
  return (await cachedDownload(address, context, request)).body.toString();
}

async function downloadWheel({ url, page, sha256 }: FoundFile, path: string, context: Context): Promise<string> {
  const isFresh = (bytes: Buffer): boolean => !!sha256 && hashOf(bytes, 'sha256') === hashFromHex('sha256', sha256);
  const { body } = await cachedDownload(url, context, { limit: WHEEL_BYTES, registry: page, usesNetrc: true, isFresh });
  if (sha256 && !isFresh(body)) {
    throw new FreezeError('integrity', `${url} does not have the hash that its link gives`, {
      hint: 'the file may have been replaced: ask whoever serves it',
    });
  }
  writeOwn(path, body);
  return path;
}

/** Python opens the archives, since Node has no reader for them. The paths go as hex, so that none is read as code. */
function readWheels(paths: readonly string[], site: Site): string[] {
  const texts: string[] = [];
  for (let start = 0; start < paths.length; start += WHEELS_AT_ONCE) {
    const batch = paths.slice(start, start + WHEELS_AT_ONCE).map((path) => Buffer.from(path).toString('hex'));
    const answer = askPython<{ texts: string[] }>(site.pythons(), `paths = ${JSON.stringify(batch)}${READ_WHEELS}`);
    texts.push(...(answer?.texts ?? batch.map(() => '')));
  }
  return texts;
}
