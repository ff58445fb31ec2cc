// A lockfile names an index for each package, and a requirements file only for all of them together.
import { pathToFileURL } from 'node:url';
import { Address } from '../../../model/address.js';
import type { Context } from '../../../model/context.js';
import type { Pin } from '../../../model/pin.js';
import type { SetOption } from '../../../model/requirement.js';
import { type IndexSource, placeKey, type RegistrySource } from '../../../model/source.js';
import { someOf } from '../../../text/wording.js';
import { defaultIndex } from '../index/configuration.js';

/**
 * The options that make pip look where the lockfile does. For a set that is to be installed, pip's default index is not
 * named, so that each machine's own mirror of it still applies.
 */
export function indexOptions(
  pins: readonly Pin[],
  { isToInstall, file, context }: { isToInstall: boolean; file: string; context: Context },
): SetOption[] {
  const sources = pins.flatMap(({ name, source }) =>
    source.kind === 'registry' ? { name, index: source.index, fileHosts: source.fileHosts } : [],
  );
  const needsDefault =
    isToInstall && sources.some(({ index, fileHosts }) => index?.location.kind === 'url' || fileHosts?.length);
  const builtIn = needsDefault ? defaultIndex() : undefined;
  const keyOf = ({ index }: Pick<RegistrySource, 'index'>): string => {
    const key = index ? placeKey(index.location).replace(/\/+$/, '') : '';
    return builtIn?.urls.includes(key) ? '' : key;
  };
  const byIndex = Map.groupBy(sources, keyOf);
  const named = [...byIndex].filter(([key]) => key !== '').sort(([, a], [, b]) => b.length - a.length);
  const indexes = named.map(([, [first]]) => first?.index as IndexSource);
  const main = byIndex.has('') ? undefined : indexes.find(({ isFlat }) => !isFlat);

  const unnamed = sources.filter(
    ({ index, fileHosts = [] }) => !index && fileHosts.some((host) => host !== builtIn?.fileHost),
  );
  if (isToInstall && unnamed.length > 0) {
    context.reporter.warn(
      `${file} names no index for ${someOf(unnamed.map(({ name }) => name))}, whose files are on ${unnamed[0]?.fileHosts?.[0]}`,
      {
        hint: 'name that index with `--index-url` in a template, or pip looks for those names on its own',
      },
    );
  }
  return indexes.map((index): SetOption => {
    const { location, isFlat } = index;
    const name = isFlat ? 'find-links' : index === main ? 'index-url' : 'extra-index-url';
    if (isFlat && location.kind === 'path') return { name, value: location.path, remote: false, place: { file } };
    const address = location.kind === 'url' ? location.url : new Address(pathToFileURL(location.path).href, 'metadata');
    return { name, value: String(address), address, remote: false, place: { file } };
  });
}
