import { readdirSync } from 'node:fs';
import { join, posix, sep } from 'node:path';
import { expect, test } from 'vitest';
import { read } from '../support/folders.js';
import { ROOT } from './pages.js';

const SOURCE = join(ROOT, 'src');
const files = readdirSync(SOURCE, { recursive: true })
  .filter((file) => file.endsWith('.ts'))
  .map((file) => file.replaceAll(sep, '/'));
const imports = new Map(
  files.map((file) => [
    file,
    [...read(SOURCE, file).matchAll(/(?:from |import\()'(\.[^']*)\.js'/g)].map(([, path]) =>
      posix.join(posix.dirname(file), `${path}.ts`),
    ),
  ]),
);

test('no file imports itself through others', () => {
  const cycles = [];
  const done = new Set();
  const visit = (file, chain) => {
    if (chain.includes(file)) cycles.push([...chain.slice(chain.indexOf(file)), file].join(' > '));
    else if (!done.has(file)) {
      for (const next of imports.get(file)) visit(next, [...chain, file]);
      done.add(file);
    }
  };
  for (const file of files) visit(file, []);
  expect(cycles).toEqual([]);
});

test.each([
  ['the model imports only itself', (from, to) => from.startsWith('model/') && !to.startsWith('model/')],
  ['nothing imports the command line', (from, to) => to.startsWith('cli/') && !from.startsWith('cli/')],
  [
    "only the list of ecosystems reaches into one's folder",
    (from, to) => {
      const [home] = /^ecosystems\/\w+\//.exec(to) ?? [];
      return home && !from.startsWith(home) && from !== 'ecosystems/index.ts';
    },
  ],
])('%s', (_, isForbidden) => {
  const pairs = [...imports].flatMap(([from, targets]) => targets.map((to) => [from, to]));
  expect(pairs.length).toBeGreaterThan(files.length);
  expect(pairs.filter(([from, to]) => isForbidden(from, to))).toEqual([]);
});
