import { createHash } from 'node:crypto';
import { createReadStream, existsSync } from 'node:fs';
import { mapLimited } from '../../../collections.js';
import type { Context } from '../../../model/context.js';
import { FreezeError } from '../../../model/errors.js';
import { hashFromHex } from '../../../model/hashes.js';
import type { Pin } from '../../../model/pin.js';
import type { SetOption } from '../../../model/requirement.js';
import { isUnreachable } from '../../../net/answers.js';
import { download } from '../../../net/download.js';
import { localPath } from '../../../template/local-path.js';
import type { Site } from '../environment/site.js';
import { compareVersions } from '../syntax/versions.js';
import { placesToSearch } from './configuration.js';
import {
  distributionsOf,
  fileAddress,
  type ListedFile,
  listedFile,
  type Page,
  projectPage,
  readPage,
} from './pages.js';

const ARCHIVE_BYTES = 2 ** 31 - 1;
const REQUESTS_AT_ONCE = 12;

/** The hashes of all files of each pin's version, so that the set installs on other platforms too. */
export async function lookUpHashes(
  site: Site,
  pins: readonly Pin[],
  options: readonly SetOption[],
  context: Context,
): Promise<Map<Pin, string[]>> {
  const found = new Map<Pin, string[]>();
  const { indexes, findLinks } = placesToSearch(site, options);
  let linked: Promise<Page[]> | undefined;
  const filesOf = async ({ name, version, source }: Pin): Promise<ListedFile[]> => {
    if (source.kind === 'url') return [listedFile(source.url)];
    if (source.kind === 'path') return existsSync(source.path) ? [{ url: fileAddress(source.path) }] : [];
    const pages = indexes.map((index) => readPage(projectPage(index, name), context));
    linked ??= Promise.all(findLinks.map((place) => readPage(place, context)));
    const files = (await Promise.all([linked, ...pages])).flat().flatMap((page) => page.files);
    return distributionsOf(name, files).filter((file) => version && compareVersions(file.version, version) === 0);
  };
  let done = 0;
  let isDown = false;
  await mapLimited(pins, REQUESTS_AT_ONCE, async (pin) => {
    if (isDown && pin.source.kind === 'registry') return;
    try {
      const digests = await mapLimited(await filesOf(pin), 2, async (file) => file.sha256 ?? digestOf(file, context));
      found.set(
        pin,
        [...new Set(digests)].sort().map((hex) => hashFromHex('sha256', hex)),
      );
    } catch (error) {
      if (!(error instanceof FreezeError)) throw error;
      if (!isDown) context.reporter.warn(error.message, { hint: error.hint });
      isDown ||= isUnreachable(error, context);
    }
    context.reporter.progress('Looking up hashes', ++done, pins.length);
  });
  return found;
}

async function digestOf({ url, page }: ListedFile, context: Context): Promise<string> {
  const hash = createHash('sha256');
  if (!url.isLocal)
    hash.update((await download(url, context, { limit: ARCHIVE_BYTES, registry: page, usesNetrc: true })).body);
  else for await (const chunk of createReadStream(localPath('', url.reveal()))) hash.update(chunk as Buffer);
  return hash.digest('hex');
}
