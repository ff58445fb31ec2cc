import '../../../support/cli.js';
import { freeze } from '../../../../src/index.js';
import { folder } from '../../../support/folders.js';

export const COMMIT = 'a1'.repeat(20);
export const OTHER_COMMIT = 'b2'.repeat(20);
export const hashOf = (letter) => `sha512-${letter.repeat(85)}A==`;

/** `a/@s/b` is `node_modules/a/node_modules/@s/b`, and `packages/web:a` starts in that folder. */
function at(place) {
  const [chain, start] = place.split(':').reverse();
  const folders = chain.match(/(?:@[^/]+\/)?[^/]+/g).map((name) => `node_modules/${name}`);
  return [...(start ? [start] : []), ...folders].join('/');
}

/** The manifests of installed packages, from `{ 'a/b': '1.0.0' }` or `{ 'a/b': { …fields } }`. */
export function installed(packages) {
  return Object.fromEntries(
    Object.entries(packages).map(([place, fields]) => {
      const name = at(place).split('node_modules/').at(-1);
      const given = typeof fields === 'string' ? { version: fields } : fields;
      return [`${at(place)}/package.json`, { name, version: '1.0.0', ...given }];
    }),
  );
}

export const project = (manifest, packages, files = {}) =>
  folder({ 'package.json': manifest, ...installed(packages), ...files });

/** An npm lockfile. Without `root` it is the hidden one. */
export function npmLock(packages, root?) {
  const entries = Object.entries(packages).map(([place, entry]) => [at(place), { version: '1.0.0', ...entry }]);
  const lock = { lockfileVersion: 3, packages: { ...(root && { '': root }), ...Object.fromEntries(entries) } };
  return { [root ? 'package-lock.json' : 'node_modules/.package-lock.json']: lock };
}

/** Freezes `cwd`. `lines` leaves out the heading and blank lines. */
export async function frozen(cwd, options = {}) {
  const { text, status, messages } = await freeze({ cwd, cache: folder(), ...options });
  const said = (level) => messages.filter((message) => message.level === level).map((message) => message.text);
  const lines = text.split('\n').filter((line) => line !== '' && !line.startsWith('## '));
  return { lines, status, messages, warnings: said('warning'), notices: said('notice') };
}
