import '../support/cli.js';
import { diff } from '../../src/index.js';
import { folder } from '../support/folders.js';

export const HEADING = '## The following requirements were added by freeze:';
export const hash = (letter, algorithm = 'sha512') =>
  `${algorithm}-${Buffer.alloc({ sha512: 64, sha256: 32, sha1: 20 }[algorithm], letter).toString('base64')}`;

/** The changes between two texts, each of which is a requirements file or a lockfile. */
export async function changesOf(old, now, options = {}) {
  return (await diff({ cwd: folder({ old, now }), old: 'old', new: 'now', ...options })).changes;
}

/** Each change as `name kind from to flags`. */
export const brief = (changes) =>
  changes.map(({ name, kind, from, to, flags }) => [name, kind, from, to, ...flags].filter(Boolean).join(' '));

/** A package-lock.json from `{ 'a': entry, 'a>b': entry }`. An entry may be just a version. */
export function packageLock(dependencies, entries, host = 'one.example.test') {
  const packages = { '': { name: 'app', dependencies } };
  for (const [place, value] of Object.entries(entries)) {
    const entry = typeof value === 'string' ? { version: value } : value;
    const name = place.split('>').at(-1);
    const resolved = `https://${host}/${name}/-/${name.replace(/^@.*\//, '')}-${entry.version}.tgz`;
    packages[`node_modules/${place.replaceAll('>', '/node_modules/')}`] = { resolved, ...entry };
  }
  return { name: 'app', lockfileVersion: 3, packages };
}
