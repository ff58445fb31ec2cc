import { realpathSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join, relative } from 'node:path';
import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { treeOf } from '../../../../src/ecosystems/npm/tree/tree.js';
import { folder, write } from '../../../support/folders.js';
import { link, node } from './support.js';

const NAMES = ['unheard-of-a', 'unheard-of-b', '@unheard-of/c'];

test('a lookup finds the folder that Node.js finds', async () => {
  const chains = fc.array(fc.array(fc.constantFrom(...NAMES), { minLength: 1, maxLength: 3 }), { minLength: 1 });
  const loadedBy = (path, name) => {
    try {
      return dirname(createRequire(join(path, 'index.js')).resolve(`${name}/package.json`));
    } catch (error) {
      if (error.code !== 'MODULE_NOT_FOUND') throw error;
    }
  };
  const property = fc.property(chains, (places) => {
    const dir = realpathSync(folder());
    const pins = places.flatMap((chain) => chain.map((name, at) => node(name, '1.0.0', chain.slice(0, at).join('/'))));
    const tree = treeOf(dir, pins);
    write(dir, Object.fromEntries(tree.nodes.map((one) => [relative(dir, `${tree.pathOf(one)}/package.json`), {}])));
    for (const from of tree.nodes) {
      const found = NAMES.map((name) => tree.resolve(from, name)).map((to) => to && tree.pathOf(to));
      expect(found).toEqual(NAMES.map((name) => loadedBy(tree.pathOf(from), name)));
    }
  });
  await fc.assert(property, { seed: 10, numRuns: 40 });
});

test("a workspace inside another one loads that one's packages before the project's", () => {
  const dir = folder();
  const [outer, inner] = [link('outer', join(dir, 'outer')), link('inner', join(dir, 'outer', 'inner'))];
  const tree = treeOf(dir, [outer, inner, node('a', '1.0.0'), node('a', '2.0.0', './outer'), node('b', '1.0.0')]);
  expect(['a', 'b', 'c'].map((name) => tree.resolve(inner, name)?.version)).toEqual(['2.0.0', '1.0.0', undefined]);
});

test('a nested pin whose parent is absent is set aside, with all that lies in it', () => {
  const pins = [node('a', '1.0.0'), node('b', '1.0.0', 'gone'), node('c', '1.0.0', 'gone/b')];
  expect(treeOf(folder(), pins)).toMatchObject({ nodes: pins.slice(0, 1), details: { orphans: pins.slice(1) } });
});
