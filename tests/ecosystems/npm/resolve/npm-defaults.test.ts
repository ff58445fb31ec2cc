// What npm 12 does by default, and what a resolution keeps all the same.
import { describe, expect, test } from 'vitest';
import { gitRepository } from '../../../support/repositories.js';
import { project } from '../install/project.js';
import { usualPath } from '../install/store-support.js';
import { locked, registry } from './project-support.js';

const repository = gitRepository({ 'package.json': { name: 'lib', version: '1.0.0' } });
registry.add('lib');

describe.each([
  ['allow-git', `git+${repository.url}#${repository.revision}`],
  ['allow-remote', registry.url + usualPath('lib')],
])('a source that `%s` governs, in a manifest,', (setting, spec) => {
  const name = `needs-${setting}`;
  registry.add(name, { dependencies: { lib: spec } });
  const lockWith = (npmrc) => locked(project({ 'in.txt': `--ecosystem npm\n${name}\n`, '.npmrc': npmrc }), 'in.txt');

  test.each(['', `${setting}=all`])('is pinned with the settings %j', async (npmrc) => {
    expect(await lockWith(npmrc)).toContainEqual(expect.stringMatching(/^lib @ |#egg=lib/));
  });

  test.each(['none', 'root'])('is refused if the user has set %s', async (value) => {
    await expect(lockWith(`${setting}=${value}`)).rejects.toMatchObject({
      code: 'resolution',
      message: expect.stringContaining('disabled'),
    });
  });
});

test("a dependency's npm-shrinkwrap.json chooses no versions", async () => {
  const shrinkwrap = { lockfileVersion: 3, packages: { 'node_modules/host': { version: '1.0.0' } } };
  registry.add('wrapped', {
    dependencies: { host: '^1.0.0' },
    _hasShrinkwrap: true,
    files: { 'npm-shrinkwrap.json': JSON.stringify(shrinkwrap) },
  });
  const app = project({ 'package.json': { dependencies: { wrapped: '1' } } });
  expect(await locked(app)).toEqual(['wrapped==1.0.0', 'host==1.1.0']);
});
