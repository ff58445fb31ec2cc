// Restates the indexes of uv's and Poetry's tables as the options of a requirements file.
import type { Setting } from '../../../parser/setting.js';
import { localPath } from '../../../template/local-path.js';
import { isHttpUrl } from '../../../template/document.js';
import type { Pyproject } from './pyproject.js';

export interface Index {
  name: string | undefined;
  /** A URL, or an absolute path. Poetry names the default index without one. */
  location: string | undefined;
  option: 'index-url' | 'extra-index-url' | 'find-links';
  /** Only the dependencies that name it may come from it. */
  isExplicit: boolean;
  setting: Setting;
}

export function uvIndexes({ settings, dir }: Pyproject): Index[] {
  const uv = settings.get('tool', 'uv');
  const locationOf = (setting: Setting): string =>
    setting.read((text) => (isHttpUrl(text) || dir === null ? text : localPath(dir, text)));
  const tables = uv
    .get('index')
    .list()
    .map((setting): Index => {
      const isFlat = setting.get('format').text === 'flat';
      return {
        name: setting.get('name').text,
        location: locationOf(setting.get('url')),
        option: isFlat ? 'find-links' : setting.get('default').isOn ? 'index-url' : 'extra-index-url',
        isExplicit: setting.get('explicit').isOn,
        setting,
      };
    });
  const plain = (['index-url', 'extra-index-url', 'find-links'] as const).flatMap((option) =>
    uv
      .get(option)
      .oneOrMore()
      .map((setting) => ({ name: undefined, location: locationOf(setting), option, isExplicit: false, setting })),
  );
  return [...plain, ...tables];
}

/** A primary source takes the place of the default index, unless that is listed too. */
export function poetryIndexes({ settings }: Pyproject): Index[] {
  const sources = settings.get('tool', 'poetry', 'source').list();
  const priorityOf = (source: Setting): string =>
    source.get('priority').text ?? (source.get('secondary').isOn ? 'secondary' : 'primary');
  const hasDefault = sources.some((source) => !source.get('url').isSet);
  const first = hasDefault ? undefined : sources.find((source) => ['default', 'primary'].includes(priorityOf(source)));
  return sources.map((setting) => ({
    name: setting.get('name').text,
    location: setting.get('url').optionalString(),
    option: setting === first ? 'index-url' : 'extra-index-url',
    isExplicit: priorityOf(setting) === 'explicit',
    setting,
  }));
}
