import { pathToFileURL } from 'node:url';
import { Address } from '../../../model/address.js';
import type { SetOption } from '../../../model/requirement.js';
import { askPython, DEFAULT_PYTHONS } from '../environment/interpreter.js';
import type { Site } from '../environment/site.js';

/** The places where pip looks for packages. */
interface Indexes {
  index: string | null;
  extraIndexes: string[];
  findLinks: string[];
  trustedHosts: string[];
  noIndex: boolean;
}

/** pip itself is asked, since only it knows its default index and which of its files, sections and variables wins. */
const ASK_PIP = `
from pip._internal.commands import create_command
chosen = create_command('install').parse_args([])[0]
print(json.dumps(dict(index=chosen.index_url, extraIndexes=chosen.extra_index_urls, findLinks=chosen.find_links,
    trustedHosts=chosen.trusted_hosts, noIndex=bool(chosen.no_index))))`;

const indexesBySite = new WeakMap<Site, Indexes>();

/** pip is slow to start, so it is asked once for each command. */
function configuredIndexes(site: Site): Indexes {
  return indexesBySite.getOrInsertComputed(site, () => askForIndexes(site));
}

/** An environment that uv made has no pip, so another Python's pip is asked. Without any, the variables decide. */
function askForIndexes(site: Site): Indexes {
  const words = (...names: string[]): string[] => names.flatMap((name) => process.env[name]?.match(/\S+/g) ?? []);
  return (
    askPython<Indexes>([...new Set([...site.pythons(), ...DEFAULT_PYTHONS])], ASK_PIP) ?? {
      index: words('PIP_INDEX_URL', 'UV_DEFAULT_INDEX', 'UV_INDEX_URL')[0] ?? null,
      extraIndexes: words('PIP_EXTRA_INDEX_URL', 'UV_EXTRA_INDEX_URL'),
      findLinks: words('PIP_FIND_LINKS'),
      trustedHosts: words('PIP_TRUSTED_HOST'),
      noIndex: /^(?:1|true|yes|on)$/i.test(process.env.PIP_NO_INDEX ?? ''),
    }
  );
}

export function configuredRegistries(site: Site): string[] {
  const { index, extraIndexes, findLinks, trustedHosts } = configuredIndexes(site);
  return [...(index ? [index] : []), ...extraIndexes, ...findLinks, ...trustedHosts];
}

/** The indexes and `--find-links` locations of pip's configuration, with a set's options applied on top. */
export function placesToSearch(
  site: Site,
  options: readonly SetOption[],
): { indexes: Address[]; findLinks: Address[] } {
  const configured = configuredIndexes(site);
  const named = (wanted: string): Address[] =>
    options.flatMap(({ name, value, address }) =>
      name === wanted && value ? (address ?? new Address(pathToFileURL(value).href, 'metadata')) : [],
    );
  const fromSettings = (places: (string | null)[]): Address[] =>
    places.flatMap((place) => (place ? new Address(place, 'metadata') : []));
  const distinct = (places: Address[]): Address[] => [
    ...new Map(places.map((place) => [place.cacheKey, place])).values(),
  ];
  const index = [...fromSettings([configured.index]), ...named('index-url')].slice(-1);
  const indexes = [...index, ...fromSettings(configured.extraIndexes), ...named('extra-index-url')];
  const noIndex = configured.noIndex || options.some(({ name }) => name === 'no-index');
  return {
    indexes: noIndex ? [] : distinct(indexes),
    findLinks: distinct([...fromSettings(configured.findLinks), ...named('find-links')]),
  };
}

const ASK_DEFAULT = `
from pip._internal.models.index import PyPI
print(json.dumps(dict(urls=[PyPI.simple_url, PyPI.pypi_url], fileHost=PyPI.file_storage_domain)))`;

/** The addresses of the index that pip has built in, and the host of its files. Undefined where no Python has a pip. */
export function defaultIndex(): { urls: string[]; fileHost: string } | undefined {
  return askPython(DEFAULT_PYTHONS, ASK_DEFAULT);
}
