import { expect, test } from 'vitest';
import { diff } from '../../src/index.js';
import { folder } from '../support/folders.js';

const lockfile = (...versions) => `lockfileVersion: '9.0'
importers:
  .: {}
${versions.map((version, index) => `  w${index}: {dependencies: {a: {specifier: '*', version: ${version}}}}`).join('\n')}
packages:
  a@1.0.0: {resolution: {}}
  a@1.1.0: {resolution: {}}
snapshots:
  a@1.0.0: {}
  a@1.1.0: {}
`;

test('a workspace that moves between two releases is a change, although every entry stays', async () => {
  const cwd = folder({ old: lockfile('1.0.0', '1.0.0', '1.1.0'), new: lockfile('1.0.0', '1.1.0', '1.1.0') });
  expect((await diff({ cwd, old: 'old', new: 'old' })).changes).toEqual([]);
  expect((await diff({ cwd, old: 'old', new: 'new' })).changes).toMatchObject([
    { name: 'a', from: '1.0.0', to: '1.1.0', direct: true },
  ]);
});
