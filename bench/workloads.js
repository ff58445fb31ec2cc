import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { execute, freezeCommand } from './measure.js';
import { npm } from './tools.js';
import { prepared, ROOT, WORK, write } from './work.js';

export const NPM_FLAGS = ['--ignore-scripts', '--no-audit', '--no-fund'];
/** Nothing published after this day is chosen, so that every run measures the same packages. */
const RESOLVED_BEFORE = '2026-12-20';

export const manifestOf = (name) => readFileSync(join(ROOT, 'bench', 'workloads', name, 'package.json'), 'utf8');

/** The workload as npm installs it, with its lockfile, and its frozen file with hashes. */
export function workload(name) {
  const cache = join(WORK, 'tarballs');
  const dir = prepared(name, RESOLVED_BEFORE + manifestOf(name), (cwd) => {
    write(join(cwd, 'package.json'), manifestOf(name));
    // Without `resolved` URLs, `npm ci` would have to ask for each package's metadata too.
    const flags = ['--omit-lockfile-registry-resolved=false', '--before', RESOLVED_BEFORE, '--cache', cache];
    execute({ argv: [npm(), 'install', ...NPM_FLAGS, ...flags], cwd });
  });
  const frozen = write(join(WORK, `${name}.txt`), execute(freezeCommand('-E', dir, '--hashes')));
  return { dir, cache, frozen };
}

/** A made-up `node_modules`. Each package needs three others, and every tenth has a nested copy of one. */
export function generatedTree(size) {
  return prepared(`tree-${size}`, 'three needs, a tenth nested', (dir) => {
    const top = Math.round(size / 1.1);
    const add = (folder, name, version, dependencies) =>
      write(join(folder, 'node_modules', name, 'package.json'), { name, version, dependencies });
    for (let index = 0; index < top; index++) {
      const needs = [2 * index + 1, 2 * index + 2, index + 7].filter((other) => other < top);
      const dependencies = Object.fromEntries(needs.map((other) => [`package-${other}`, '^1.0.0']));
      if (index % 10 === 9) {
        dependencies[`package-${index - 1}`] = '^2.0.0';
        add(join(dir, 'node_modules', `package-${index}`), `package-${index - 1}`, '2.0.0');
      }
      add(dir, `package-${index}`, '1.0.0', dependencies);
    }
    write(join(dir, 'package.json'), { name: 'tree', dependencies: { 'package-0': '^1.0.0' } });
  });
}
