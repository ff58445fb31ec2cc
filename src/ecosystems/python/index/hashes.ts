import { createHash } from 'node:crypto';
import { createReadStream, existsSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { mapLimited } from '../../../collections.js';
import { readTextIfPresent } from '../../../disk/files.js';
import { Address } from '../../../model/address.js';
import type { Context } from '../../../model/context.js';
import { FreezeError } from '../../../model/errors.js';
import { hashFromHex } from '../../../model/hashes.js';
import type { Pin } from '../../../model/pin.js';
import type { SetOption } from '../../../model/requirement.js';
import { cachedDownload } from '../../../net/cached.js';
import { download } from '../../../net/download.js';
import { HttpError } from '../../../net/failures.js';
import { isHttpUrl } from '../../../template/document.js';
import { localPath } from '../../../template/local-path.js';
import { entriesOf, type Site } from '../environment/site.js';
import { fileNameOf, keyOf, parseFileName } from '../syntax/names.js';
import { compareVersions } from '../syntax/versions.js';
import { placesToSearch } from './configuration.js';

interface ListedFile {
  url: Address;
  sha256?: string;
  /** The page that lists the file. */
  page?: Address;
}

const ACCEPT = 'application/vnd.pypi.simple.v1+json, application/vnd.pypi.simple.v1+html;q=0.2, text/html;q=0.1';
const PAGE_BYTES = 128 * 2 ** 20;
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
  let linked: Promise<ListedFile[][]> | undefined;
  const filesOf = async ({ name, version, source }: Pin): Promise<ListedFile[]> => {
    if (source.kind === 'url') return [listedFile(source.url)];
    if (source.kind === 'path') return existsSync(source.path) ? [{ url: fileAddress(source.path) }] : [];
    const pages = indexes.map((index) => listFiles(index.append(`${keyOf(name)}/`), context));
    linked ??= Promise.all(findLinks.map((place) => listFiles(place, context)));
    return (await Promise.all([linked, ...pages])).flat(2).filter(({ url }) => {
      const release = parseFileName(fileNameOf(url.comparable));
      return (
        release && version && keyOf(release.name) === keyOf(name) && compareVersions(release.version, version) === 0
      );
    });
  };
  let done = 0;
  let isUnreachable = false;
  await mapLimited(pins, REQUESTS_AT_ONCE, async (pin) => {
    if (isUnreachable && pin.source.kind === 'registry') return;
    try {
      const digests = await mapLimited(await filesOf(pin), 2, async (file) => file.sha256 ?? digestOf(file, context));
      found.set(
        pin,
        [...new Set(digests)].sort().map((hex) => hashFromHex('sha256', hex)),
      );
    } catch (error) {
      if (!(error instanceof FreezeError)) throw error;
      if (!isUnreachable) context.reporter.warn(error.message, { hint: error.hint });
      // An unreachable index is not asked again, since each further package would wait through the same retries.
      isUnreachable ||= !context.offline && !(error instanceof HttpError) && error.code === 'network';
    }
    context.reporter.progress('Looking up hashes', ++done, pins.length);
  });
  return found;
}

/** Lists the files on a page of the simple API, on a page of links, or in a folder. */
async function listFiles(place: Address, context: Context): Promise<ListedFile[]> {
  if (!isHttpUrl(place.reveal())) return listLocalFiles(localPath(context.cwd, place.reveal()));
  try {
    const { body, url, contentType } = await cachedDownload(place, context, {
      limit: PAGE_BYTES,
      headers: { accept: ACCEPT },
      usesNetrc: true,
      linksIn: (text) => [text],
    });
    const files = contentType.includes('json') ? filesInJson(body.toString(), url) : filesInHtml(body.toString(), url);
    return files.map((file) => ({ ...file, page: place }));
  } catch (error) {
    if (error instanceof HttpError && error.status === 404) return [];
    if (!(error instanceof SyntaxError)) throw error;
    throw new FreezeError('network', `${place} did not answer with a list of files`, {
      hint: 'check the address of the index',
    });
  }
}

function listLocalFiles(path: string): ListedFile[] {
  const pages = [path, join(path, 'index.html')].filter((page) => /\.html?$/.test(page));
  return [
    ...entriesOf(path).map((name) => ({ url: fileAddress(join(path, name)) })),
    ...pages.flatMap((page) => filesInHtml(readTextIfPresent(page) ?? '', fileAddress(page))),
  ];
}

function fileAddress(path: string): Address {
  return new Address(pathToFileURL(path).href, 'metadata');
}

function filesInJson(text: string, base: Address): ListedFile[] {
  const { files = [] } = JSON.parse(text) as { files?: { url: string; hashes?: { sha256?: string } }[] };
  return files.flatMap(({ url: link, hashes }) => {
    const url = base.follow(link);
    return url ? { url, sha256: hashes?.sha256 } : [];
  });
}

function filesInHtml(text: string, base: Address): ListedFile[] {
  return [...text.matchAll(/<a\s(?:[^>"']|"[^"]*"|'[^']*')*?\bhref\s*=\s*(?:"([^"]*)"|'([^']*)'|([^\s>]+))/gi)].flatMap(
    (found) => {
      const href = (found[1] ?? found[2] ?? found[3] ?? '').replaceAll('&amp;', '&').replace(/&#(?:43|x2b);/gi, '+');
      const url = base.follow(href);
      return url ? listedFile(url) : [];
    },
  );
}

function listedFile(url: Address): ListedFile {
  return {
    url: url.edit((text) => text.replace(/#.*/, '')),
    sha256: /[#&]sha256=([0-9a-f]{64})/i.exec(url.storable)?.[1]?.toLowerCase(),
  };
}

async function digestOf({ url, page }: ListedFile, context: Context): Promise<string> {
  const hash = createHash('sha256');
  if (!url.isLocal)
    hash.update((await download(url, context, { limit: ARCHIVE_BYTES, registry: page, usesNetrc: true })).body);
  else for await (const chunk of createReadStream(localPath('', url.reveal()))) hash.update(chunk as Buffer);
  return hash.digest('hex');
}
