// Finds the files that a pin may be installed from, and their hashes.
import { createHash } from 'node:crypto';
import { createReadStream, existsSync } from 'node:fs';
import type { Address } from '../../../model/address.js';
import type { Context } from '../../../model/context.js';
import { hashFromHex } from '../../../model/hashes.js';
import type { Pin } from '../../../model/pin.js';
import type { SetOption } from '../../../model/requirement.js';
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

export const REQUESTS_AT_ONCE = 12;
const ARCHIVE_BYTES = 2 ** 31 - 1;

export interface FoundFile extends ListedFile {
  /** The index that lists it; undefined for a file from `--find-links`, and for a line's own archive. */
  index?: Address;
}

/** Gives a pin's archive, or its version's files in each place that pip searches. pip's settings are read on first use. */
export function fileFinder(
  site: Site,
  options: readonly SetOption[],
  context: Context,
): (pin: Pin) => Promise<FoundFile[]> {
  let places: ReturnType<typeof placesToSearch> | undefined;
  let linked: Promise<Page[]> | undefined;
  return async ({ name, version, source }) => {
    if (source.kind === 'url') return [listedFile(source.url)];
    if (source.kind === 'path') return existsSync(source.path) ? [{ url: fileAddress(source.path) }] : [];
    const { indexes, findLinks } = (places ??= placesToSearch(site, options));
    const pages = indexes.map(async (index): Promise<Page> => {
      const { files } = await readPage(projectPage(index, name), context);
      return { files: files.map((file) => ({ ...file, index })) };
    });
    linked ??= Promise.all(findLinks.map((place) => readPage(place, context)));
    const files = (await Promise.all([linked, ...pages])).flat().flatMap((page) => page.files);
    return distributionsOf(name, files).filter((file) => version && compareVersions(file.version, version) === 0);
  };
}

/** The file is read only for a hash that its page does not give. */
export async function hashOfFile(file: ListedFile, algorithm: string, context: Context): Promise<string> {
  const { url, sha256 } = file;
  if (sha256 && algorithm === 'sha256') return hashFromHex(algorithm, sha256);
  const hash = createHash(algorithm);
  if (!url.isLocal) hash.update(await downloadFile(file, context));
  else for await (const chunk of createReadStream(localPath('', url.reveal()))) hash.update(chunk as Buffer);
  return hashFromHex(algorithm, hash.digest('hex'));
}

async function downloadFile({ url, page }: ListedFile, context: Context): Promise<Buffer> {
  return (await download(url, context, { limit: ARCHIVE_BYTES, registry: page, usesNetrc: true })).body;
}
