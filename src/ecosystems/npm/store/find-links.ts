import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { explainFileError, readBounded, shownPath } from '../../../disk/files.js';
import type { Context } from '../../../model/context.js';
import { placed } from '../../../model/errors.js';
import { LIMITS } from '../../../model/limits.js';
import type { SetOption } from '../../../model/requirement.js';
import { expandVariables, restoreVariables } from '../../../model/secrets.js';
import { cachedDownload } from '../../../net/cached.js';
import { isHttpUrl } from '../../../template/document.js';
import { TARBALL_ENDING } from '../spec.js';
import type { Content, Store } from './store.js';

export const TARBALL_LIMIT = 1024 ** 3;

/** The tarballs in `--find-links` folders and pages. */
export class FindLinks {
  private tarballs: Promise<{ location: string; stem: string | undefined; version: string | undefined }[]> | undefined;
  private readonly contents = new Map<string, Promise<Content>>();
  private readonly locations = new Map<string, string>();

  constructor(
    private readonly options: readonly SetOption[],
    private readonly store: Store,
    private readonly context: Context,
  ) {}

  /** A file named as `npm pack` names it is opened only if the name fits. */
  async versionsOf(name: string, version?: string): Promise<Content[]> {
    // `npm pack` puts the scope in a file's name, and a registry leaves it out.
    const stems = [name.replace('@', '').replace('/', '-'), name.replace(/^@.*\//, '')];
    const candidates = (await (this.tarballs ??= this.list())).filter(
      (tarball) =>
        !tarball.stem || (stems.includes(tarball.stem) && (!version || tarball.version?.startsWith(version))),
    );
    const contents = await Promise.all(candidates.map(({ location }) => this.open(location)));
    return contents.filter(({ manifest }) => manifest.name === name);
  }

  /** The file that this content was read from, as a message shows it. */
  originOf({ integrity }: Content): string | undefined {
    const location = this.locations.get(integrity);
    return location && (isHttpUrl(location) ? location : shownPath(location));
  }

  private async list(): NonNullable<FindLinks['tarballs']> {
    const locations: string[] = [];
    for (const { value, place } of this.options) {
      try {
        for (const location of await this.locationsIn(value as string)) locations.push(location);
      } catch (error) {
        throw placed(explainFileError(error), place);
      }
    }
    return locations.map((location) => {
      const [, stem, version] = /([^\\/]+?)-(\d+\.\d+\.\d+[^\\/]*)\.t[\w.]+$/.exec(withoutQuery(location)) ?? [];
      return { location, stem, version };
    });
  }

  private async locationsIn(written: string): Promise<string[]> {
    const place = expandVariables(written);
    if (TARBALL_ENDING.test(withoutQuery(place))) return [written];
    if (!isHttpUrl(place))
      return readdirSync(place)
        .sort()
        .flatMap((file) => (TARBALL_ENDING.test(file) ? join(place, file) : []));
    const { body, url } = await cachedDownload(written, this.context, { limit: LIMITS.requirementsBytes });
    const links = [...body.toString().matchAll(/href\s*=\s*["']?([^"'\s>#]+)/gi)].flatMap(([, link = '']) =>
      URL.canParse(link, url) ? new URL(link.replaceAll('&amp;', '&'), url).href : [],
    );
    // A link is the page's text, in which `${…}` must not read a variable.
    return links
      .filter((link) => TARBALL_ENDING.test(withoutQuery(link)))
      .filter((link) => link.startsWith('https:') || (url.startsWith('http:') && isHttpUrl(link)))
      .map((link) => restoreVariables(link.replaceAll('${', '%24{'), written));
  }

  private open(location: string): Promise<Content> {
    const read = async (): Promise<Buffer> =>
      isHttpUrl(location)
        ? (await cachedDownload(location, this.context, { limit: TARBALL_LIMIT })).body
        : readBounded(expandVariables(location), TARBALL_LIMIT, location);
    const add = (bytes: Buffer): Content => {
      const added = this.store.add(bytes, location);
      this.locations.set(added.integrity, location);
      return added;
    };
    const content = this.contents.get(location) ?? read().then(add);
    this.contents.set(location, content);
    return content;
  }
}

function withoutQuery(location: string): string {
  return isHttpUrl(location) ? location.replace(/\?.*/, '') : location;
}
