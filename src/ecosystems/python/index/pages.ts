// Lists the files on a page of the simple API (PEP 503, 592, 691, 700 and 792), on a page of links, or in a folder.
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { readTextIfPresent } from '../../../disk/files.js';
import { Address } from '../../../model/address.js';
import type { Context } from '../../../model/context.js';
import { jsonIn, MalformedAnswer } from '../../../net/answers.js';
import { cachedDownload } from '../../../net/cached.js';
import { HttpError } from '../../../net/failures.js';
import type { RetryOptions } from '../../../net/retry.js';
import { recordOf, stringOf } from '../../../parser/values.js';
import { isHttpUrl } from '../../../template/document.js';
import { localPath } from '../../../template/local-path.js';
import { entriesOf } from '../environment/site.js';
import { fileNameOf, keyOf, parseFileName } from '../syntax/names.js';
import { tagsIn } from './html.js';

export interface Page {
  files: ListedFile[];
  /** The project's status, such as `archived`, and the reason for it. */
  status?: string | null;
  statusReason?: string | null;
}

export interface ListedFile {
  url: Address;
  sha256?: string;
  /** The page that lists the file. */
  page?: Address;
  /** Why the file was yanked; empty if no reason is given. */
  yanked?: string;
  uploadTime?: string | null;
  requiresPython?: string | null;
  /** The index serves the file's metadata beside it (PEP 658 and 714). */
  hasMetadata?: boolean;
}

/** A wheel or a source archive. */
export interface Distribution extends ListedFile {
  version: string;
  isWheel: boolean;
}

const ACCEPT = 'application/vnd.pypi.simple.v1+json, application/vnd.pypi.simple.v1+html;q=0.2, text/html;q=0.1';
const PAGE_BYTES = 128 * 2 ** 20;

export function projectPage(index: Address, name: string): Address {
  return index.append(`${keyOf(name)}/`);
}

/** A page that does not exist has no files. */
export async function readPage(place: Address, context: Context, retry: RetryOptions = {}): Promise<Page> {
  if (!isHttpUrl(place.reveal())) return readLocalPage(localPath(context.cwd, place.reveal()));
  try {
    const { body, url, contentType } = await cachedDownload(place, context, {
      ...retry,
      limit: PAGE_BYTES,
      headers: { accept: ACCEPT },
      usesNetrc: true,
      linksIn: (text) => [text],
    });
    const page = contentType.includes('json') ? pageInJson(jsonIn(body), url) : pageInHtml(body.toString(), url);
    if (!page) throw new MalformedAnswer(place, 'a list of files');
    return { ...page, files: page.files.map((file) => ({ ...file, page: place })) };
  } catch (error) {
    if (error instanceof HttpError && error.status === 404) return { files: [] };
    throw error;
  }
}

/** The files whose names say that they belong to a project. */
export function distributionsOf(name: string, files: readonly ListedFile[]): Distribution[] {
  const key = keyOf(name);
  return files.flatMap((file) => {
    const fileName = fileNameOf(file.url.comparable);
    const release = parseFileName(fileName);
    if (!release || keyOf(release.name) !== key) return [];
    return { ...file, version: release.version, isWheel: /\.whl$/i.test(fileName) };
  });
}

export function fileAddress(path: string): Address {
  return new Address(pathToFileURL(path).href, 'metadata');
}

/** The file that a link names, with the hash in its fragment. */
export function listedFile(url: Address): ListedFile {
  return {
    url: url.edit((text) => text.replace(/#.*/, '')),
    sha256: /[#&]sha256=([0-9a-f]{64})/i.exec(url.storable)?.[1]?.toLowerCase(),
  };
}

function readLocalPage(path: string): Page {
  const pages = [path, join(path, 'index.html')]
    .filter((page) => /\.html?$/.test(page))
    .map((page) => pageInHtml(readTextIfPresent(page) ?? '', fileAddress(page)));
  const linked = pages.flatMap(({ files }) => files);
  // A link says more about a file than the folder does, such as that it is yanked.
  const isLinked = new Set(linked.map(({ url }) => url.comparable));
  const others = entriesOf(path)
    .map((name) => ({ url: fileAddress(join(path, name)) }))
    .filter(({ url }) => !isLinked.has(url.comparable));
  return { ...pages[0], files: [...others, ...linked] };
}

function pageInJson(json: unknown, base: Address): Page | undefined {
  const { files, 'project-status': status } = recordOf(json);
  if (!Array.isArray(files)) return undefined;
  return {
    files: files.flatMap((file: unknown) => fileInJson(recordOf(file), base) ?? []),
    status: stringOf(recordOf(status).status),
    statusReason: stringOf(recordOf(status).reason),
  };
}

function fileInJson(file: Record<string, unknown>, base: Address): ListedFile | undefined {
  const link = stringOf(file.url);
  const url = link && base.follow(link);
  if (!url) return undefined;
  return {
    url,
    sha256: /^[0-9a-f]{64}$/i.exec(stringOf(recordOf(file.hashes).sha256) ?? '')?.[0].toLowerCase(),
    yanked: file.yanked ? (stringOf(file.yanked) ?? '') : undefined,
    uploadTime: stringOf(file['upload-time']),
    requiresPython: stringOf(file['requires-python']),
    hasMetadata: Boolean(file['core-metadata']),
  };
}

function pageInHtml(html: string, address: Address): Page {
  const tags = tagsIn(html);
  const named = (wanted: string): Map<string, string>[] =>
    tags.flatMap(({ name, attributes }) => (name === wanted ? [attributes] : []));
  const meta = (name: string): string | null =>
    stringOf(
      named('meta')
        .find((tag) => tag.get('name') === name)
        ?.get('content'),
    );
  const files = named('a').flatMap((anchor) => {
    const link = anchor.get('href');
    const url = link && address.follow(link);
    if (!url) return [];
    return {
      ...listedFile(url),
      yanked: anchor.get('data-yanked')?.trim(),
      uploadTime: anchor.get('data-upload-time'),
      requiresPython: anchor.get('data-requires-python'),
      hasMetadata: anchor.has('data-core-metadata') || anchor.has('data-dist-info-metadata'),
    };
  });
  return { files, status: meta('pypi:project-status'), statusReason: meta('pypi:project-status-reason') };
}
