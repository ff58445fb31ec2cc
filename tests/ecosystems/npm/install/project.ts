import '../../../support/cli.js';
import { existsSync, lstatSync, readdirSync, realpathSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect } from 'vitest';
import { freeze, install, lock, sync, uninstall } from '../../../../src/index.js';
import { folder, read, write } from '../../../support/folders.js';

/** Publishes `{ 'name@version': manifest }`, in order. */
export async function publishAll(registry, packages) {
  for (const [id, manifest] of Object.entries(packages)) {
    const at = id.lastIndexOf('@');
    await registry.publish({ name: id.slice(0, at), version: id.slice(at + 1), ...manifest });
  }
}

/** A folder, with the library's operations bound to it. */
export function project(files = {}) {
  const dir = folder(files);
  const common = { cwd: dir, environment: '.' };
  return {
    dir,
    write: (more) => write(dir, more),
    read: (path) => read(dir, path),
    has: (path) => existsSync(join(dir, path)),
    tree: () => treeOf(dir),
    add: (...packages) => install({ ...common, packages }),
    install: (options) => install({ ...common, ...options }),
    installFile: (file, options = {}) => install({ ...common, requirements: [file], ...options }),
    sync: (file, options = {}) => sync({ ...common, requirements: [file], ...options }),
    uninstall: (...names) => uninstall({ ...common, names }),
    lock: (template, output, options = {}) => lock({ ...common, templates: [template], output, ...options }),
    freeze: (template?, output?, options = {}) =>
      freeze({ ...common, templates: template ? [template] : [], output, ...options }),
  };
}

export const said = ({ messages }) => messages.map(({ text }) => text).join('\n');

/** The lines of a frozen file that are not comments. */
export const pinsIn = (text) => text.split('\n').filter((line) => line && !line.startsWith('#'));

const manifestIn = (dir) => JSON.parse(read(dir, 'package.json'));

function namesIn(dir) {
  const modules = join(dir, 'node_modules');
  const names = existsSync(modules) ? readdirSync(modules).filter((name) => !name.startsWith('.')) : [];
  return names.flatMap((name) =>
    name.startsWith('@') ? readdirSync(join(modules, name)).map((inner) => `${name}/${inner}`) : name,
  );
}

/** Versions by place, such as `{ a: '1.0.0', 'a>b': '2.0.0', c: 'link 1.0.0' }`. Links are not entered. */
export function treeOf(dir, prefix = '') {
  const tree = {};
  for (const name of namesIn(dir)) {
    const path = join(dir, 'node_modules', name);
    const isLink = lstatSync(path).isSymbolicLink();
    tree[prefix + name] = (isLink ? 'link ' : '') + manifestIn(path).version;
    if (!isLink) Object.assign(tree, treeOf(path, `${prefix}${name}>`));
  }
  return tree;
}

/** What every dependency of every reachable package loads, by Node's own rule. */
export function edgesIn(root) {
  const find = (dir, name) => {
    const path = join(dir, 'node_modules', name);
    if (existsSync(path)) return realpathSync(path);
    return dir === root || dir === dirname(dir) ? undefined : find(dirname(dir), name);
  };
  const label = (dir) => `${manifestIn(dir).name}@${manifestIn(dir).version}`;
  const edges = [];
  const reached = new Set(namesIn(root).map((name) => find(root, name)));
  for (const dir of reached) {
    const manifest = manifestIn(dir);
    for (const field of ['dependencies', 'optionalDependencies', 'peerDependencies']) {
      for (const [name, spec] of Object.entries(manifest[field] ?? {})) {
        const found = find(dir, name);
        if (found) reached.add(found);
        edges.push({ from: label(dir), field, name, spec, to: found ? label(found) : null });
      }
    }
  }
  return edges;
}

/** Freezes, syncs an empty folder that holds only `files`, and expects the same edges and the same bytes there. */
export async function expectReproduced(original, template?, files = {}) {
  const { text } = await original.freeze(template);
  const copy = project({ ...files, 'frozen.txt': text, ...(template && { [template]: original.read(template) }) });
  await copy.sync('frozen.txt');
  expect(edgesIn(copy.dir)).toEqual(edgesIn(original.dir));
  expect((await copy.freeze(template)).text).toBe(text);
  expect((await copy.installFile('frozen.txt')).changes).toEqual([]);
  return text;
}
