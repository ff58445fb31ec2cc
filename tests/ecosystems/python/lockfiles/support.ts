import '../../../support/cli.js';
import { stringify } from 'smol-toml';
import { diff, freeze } from '../../../../src/index.js';
import { folder } from '../../../support/folders.js';

export const INDEX = 'https://index.example.test/simple';
export const COMMIT = 'ab12'.repeat(10);
export const hex = (digit) => digit.repeat(64);
export const toml = stringify;

/** `'a 1.0'` or `['a 1.0', fields]`. An edge is `'name'` or `'name; marker'`. */
const entriesOf = (list) =>
  list.map((one) => {
    const [label, fields = {}] = [one].flat();
    const [name, version] = label.split(' ');
    return { name, version, fields };
  });
export const edges = (...list) =>
  list.map((edge) => {
    if (typeof edge !== 'string') return edge;
    const [name, marker] = edge.split('; ');
    return { name, ...(marker && { marker }) };
  });

export function uvLock(root, packages, head = {}) {
  const entries = entriesOf(packages).map(({ name, version, fields }) => ({
    name,
    version,
    source: { registry: INDEX },
    ...(!fields.source && { wheels: [{ url: `https://files.example.test/${name}.whl`, hash: `sha256:${hex('1')}` }] }),
    ...fields,
  }));
  const project = root && { name: 'app', version: '1', source: { virtual: '.' }, ...root };
  return toml({ version: 1, 'requires-python': '>=3.8', ...head, package: [...(root ? [project] : []), ...entries] });
}

export function poetryLock(format, packages, more = {}) {
  const entries = entriesOf(packages).map(({ name, version, fields }) => ({
    ...{ name, version, optional: false, 'python-versions': '*' },
    ...(format === '2.1' && { groups: ['main'] }),
    ...(format !== '1.1' && { files: [{ file: `${name}-${version}.tar.gz`, hash: `sha256:${hex('1')}` }] }),
    ...fields,
  }));
  const { metadata, ...tables } = more;
  const rest = { 'lock-version': format, 'python-versions': '^3.8', 'content-hash': hex('0'), ...metadata };
  return toml({ package: entries, ...tables, metadata: rest });
}

export function pylock(packages, head = {}) {
  const entries = entriesOf(packages).map(({ name, version, fields }) => ({
    name,
    ...(version && {
      version,
      index: INDEX,
      wheels: [{ url: `https://files.example.test/${name}.whl`, hashes: { sha256: hex('1') } }],
    }),
    ...fields,
  }));
  return toml({ 'lock-version': '1.0', 'created-by': 'test', ...head, packages: entries });
}

export const pipfileLock = (categories, sources = [{ name: 'own', url: INDEX }]) =>
  JSON.stringify({ _meta: { 'pipfile-spec': 6, sources }, default: {}, ...categories }, null, 4);

/** The lines of `freeze --from` the first of the files, without the heading, the note and the usual index. */
export async function linesFrom(files, options = {}) {
  const { text } = await freeze({ cwd: folder(files), from: Object.keys(files)[0], ...options });
  return text.split('\n').filter((line) => line && !line.startsWith('#') && line !== `--index-url ${INDEX}`);
}

/** Each change as `name from to [flags] details`. */
export async function changesOf(old, now, files = {}) {
  const { changes } = await diff({ cwd: folder({ old, now, ...files }), old: 'old', new: 'now', ecosystem: 'python' });
  return changes.map(({ name, from, to, flags, details }) =>
    [name, ...new Set([from, to]), flags.length > 0 && `[${flags}]`, details.join('; ')].filter(Boolean).join(' '),
  );
}
