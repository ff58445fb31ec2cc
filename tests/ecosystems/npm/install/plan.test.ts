import { relative, resolve, sep } from 'node:path';
import { expect, test } from 'vitest';
import { planInstall } from '../../../../src/ecosystems/npm/install/plan.js';
import { treeOf } from '../../../../src/ecosystems/npm/tree/tree.js';
import { link, node } from '../tree/support.js';

// The folder does not exist, since a plan must not depend on the disk.
const DIR = resolve('/no/such/environment');
const shown = (path) => relative(DIR, path).replaceAll(sep, '/').replaceAll('node_modules/', '');

function planOf(actual, wanted) {
  const plan = planInstall(treeOf(DIR, actual), treeOf(DIR, wanted));
  const paths = (nodes) => nodes.map((one) => shown(plan.tree.pathOf(one)));
  return {
    unpack: paths(plan.unpack),
    link: paths(plan.link),
    carry: plan.carry.map(shown),
    remove: plan.remove.map(shown),
    changes: plan.changes.map(({ action, name, from, to }) => `${action} ${name} ${from} ${to}`),
  };
}

const NOTHING = { unpack: [], link: [], carry: [], remove: [], changes: [] };

test('equal trees need nothing', () => {
  const pins = () => [node('a', '1.0.0'), node('b', '1.0.0', 'a'), link('web', resolve(DIR, 'web'))];
  expect(planOf(pins(), pins())).toEqual(NOTHING);
});

test('a nested copy that stays is carried into its new parent', () => {
  const actual = [node('a', '1.0.0'), node('b', '1.0.0', 'a'), node('c', '1.0.0', 'a'), node('old', '1.0.0')];
  const wanted = [node('a', '2.0.0'), node('b', '1.0.0', 'a'), link('web', resolve(DIR, 'web'))];
  expect(planOf(actual, wanted)).toEqual({
    unpack: ['a'],
    link: ['web'],
    carry: ['a/b'],
    remove: ['old', 'a/c'],
    changes: ['changed a 1.0.0 2.0.0', 'removed c 1.0.0 null', 'removed old 1.0.0 null', 'added web null 1.0.0'],
  });
});

test('removing a link leaves the packages in the linked folder', () => {
  const actual = [link('web', resolve(DIR, 'web')), node('a', '1.0.0', './web')];
  expect(planOf(actual, []).remove).toEqual(['web']);
});

test.each([
  ['another hash', { hashes: ['sha512-AAAA'] }, { hashes: ['sha512-BBBB'] }],
  ['scripts that are now allowed', { hasScripts: true }, { allowScripts: true }],
])('the same version is unpacked again for %s', (_, installed, asked) => {
  expect(planOf([node('a', '1.0.0', '', installed)], [node('a', '1.0.0', '', asked)]).unpack).toEqual(['a']);
});
