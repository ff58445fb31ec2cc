import { readdirSync } from 'node:fs';
import { join, posix, sep } from 'node:path';
import { expect, test } from 'vitest';
import { read } from './support/folders.js';
import { ROOT } from './docs/pages.js';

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

const pairs = [...imports].flatMap(([from, targets]) => targets.map((to) => [from, to]));

/** By folder, its entries from the lowest up. Each may import only those before it. */
const LAYERS = {
  '': `collections.ts limits.ts text model system disk parser net vcs template transaction freezer diff bisect sbom ecosystems
    resolver operations cli index.ts`,
  'ecosystems/': 'detector.ts npm python index.ts choose.ts',
  'ecosystems/npm/':
    'manifest patch syntax tree registry lockfiles store snapshot resolve workspaces install export detect.ts index.ts',
  'ecosystems/python/': 'syntax detect.ts project environment index lockfiles install resolve bundle index.ts',
};

test.each(Object.entries(LAYERS))('imports in src/%s point one way', (folder, list) => {
  const order = list.split(/\s+/);
  expect(readdirSync(join(SOURCE, folder)).sort()).toEqual(order.toSorted());
  const rankOf = (file) => order.indexOf(file.slice(folder.length).split('/')[0]);
  const inside = pairs.filter((pair) => pair.every((file) => file.startsWith(folder)));
  expect(inside.some(([from, to]) => rankOf(from) > rankOf(to))).toBe(true);
  expect(inside.filter(([from, to]) => rankOf(from) < rankOf(to))).toEqual([]);
});

test("only the list of ecosystems reaches into one's folder", () => {
  const entering = pairs.filter(([from, to]) => {
    const [home] = /^ecosystems\/\w+\//.exec(to) ?? [];
    return home && !from.startsWith(home);
  });
  expect(new Set(entering.map(([from]) => from))).toEqual(new Set(['ecosystems/index.ts']));
});

test('an ecosystem knows nothing of what is made from its pins', () => {
  const isConsumer = (file) => /^(?:freezer|diff|bisect)\//.test(file);
  expect(pairs.filter(([from, to]) => from.startsWith('ecosystems/') && isConsumer(to))).toEqual([]);
});
