import { readdirSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { explainFileError, readBounded, shownPath } from '../../../disk/files.js';
import { LIMITS } from '../../../limits.js';
import { Address } from '../../../model/address.js';
import type { Context } from '../../../model/context.js';
import { placed } from '../../../model/errors.js';
import type { SetOption } from '../../../model/requirement.js';
import { cachedDownload } from '../../../net/cached.js';
import { isHttpUrl } from '../../../template/document.js';
import { TARBALL_ENDING } from '../syntax/spec.js';
import type { Content, Store } from './store.js';
import { hashesInFragment, verify } from './verify.js';

export const TARBALL_LIMIT = 1024 ** 3;

/** A URL, or an absolute path. */
type Location = Address | string;

/** The tarballs in `--find-links` folders and pages. */
export class FindLinks {
  private tarballs:
    Promise<{ location: Location; stem: string | undefined; version: string | undefined }[]> | undefined;
  private readonly contents = new Map<Location, Promise<Content>>();
  private readonly locations = new Map<string, Location>();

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
    return location && labelOf(location);
  }

  /** Whether it was downloaded by a link that gave no hash. */
  isUnverified({ integrity }: Content): boolean {
    const location = this.locations.get(integrity);
    return location instanceof Address && hashesInFragment(location).length === 0;
  }

  private async list(): NonNullable<FindLinks['tarballs']> {
    const locations: Location[] = [];
    for (const { value, address, place } of this.options) {
      try {
        const revealed = address?.reveal() ?? (value as string);
        const named = address && isHttpUrl(revealed) ? address : resolve(this.context.cwd, revealed);
        for (const location of await this.locationsIn(named)) locations.push(location);
      } catch (error) {
        throw placed(explainFileError(error), place);
      }
    }
    return locations.map((location) => {
      const [, stem, version] = /([^\\/]+?)-(\d+\.\d+\.\d+[^\\/]*)\.t[\w.]+$/.exec(pathOf(location)) ?? [];
      return { location, stem, version };
    });
  }

  private async locationsIn(place: Location): Promise<Location[]> {
    if (TARBALL_ENDING.test(pathOf(place))) return [place];
    if (typeof place === 'string')
      return readdirSync(place)
        .sort()
        .flatMap((file) => (TARBALL_ENDING.test(file) ? join(place, file) : []));
    const { body, url } = await cachedDownload(place, this.context, {
      limit: LIMITS.requirementsBytes,
      linksIn: (text) => [text],
    });
    const allowed = /^http:/i.test(url.comparable) ? /^https?:/ : /^https:/;
    return [...body.toString().matchAll(/href\s*=\s*["']?([^"'\s>]+)/gi)]
      .flatMap(([, link = '']) => url.follow(link.replaceAll('&amp;', '&')) ?? [])
      .filter((link) => TARBALL_ENDING.test(pathOf(link)) && allowed.test(link.comparable));
  }

  private open(location: Location): Promise<Content> {
    const read = async (): Promise<Content> => {
      const label = labelOf(location);
      const [bytes, hashes] =
        typeof location === 'string'
          ? [readBounded(location, TARBALL_LIMIT, label), []]
          : [(await cachedDownload(location, this.context, { limit: TARBALL_LIMIT })).body, hashesInFragment(location)];
      const added = this.store.add(verify(bytes, { hashes, label, isOnLine: false }));
      this.locations.set(added.integrity, location);
      return added;
    };
    const content = this.contents.get(location) ?? read();
    this.contents.set(location, content);
    return content;
  }
}

function pathOf(location: Location): string {
  return typeof location === 'string' ? location : location.comparable.replace(/[?#].*/, '');
}

function labelOf(location: Location): string {
  return typeof location === 'string' ? shownPath(location) : String(location);
}
