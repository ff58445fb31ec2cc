import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { folder, link, write } from '../../../support/folders.js';
import {
  git,
  gitCommit,
  gitRepository,
  hasHg,
  hasSvn,
  hgRepository,
  svnRepository,
} from '../../../support/repositories.js';
import { frozen, installed, project } from './support.js';

const manifest = (name, fields = {}) => ({ name, version: '1.0.0', ...fields });

describe('workspaces', () => {
  const monorepo = () =>
    project(
      { workspaces: ['packages/*', 'packages/web/plugin'] },
      {
        ms: '2.0.0',
        'packages/web:ms': '1.0.0',
        'packages/web:only': { dependencies: { ms: '3' } },
        'packages/web:only/ms': '3.0.0',
        'packages/web/plugin:tool': {},
      },
      {
        'packages/web/package.json': manifest('web', { dependencies: { ms: '1', only: '1' } }),
        'packages/web/plugin/package.json': manifest('plugin', {
          dependencies: { ms: '1' },
          devDependencies: { tool: '1' },
        }),
        'packages/unlinked/package.json': manifest('unlinked', { dependencies: { ms: '2' } }),
        'node_modules/web': link('../packages/web'),
        'node_modules/plugin': link('../packages/web/plugin'),
      },
    );

  test('host their own copies, also when nested or unlinked', async () => {
    expect(await frozen(monorepo())).toMatchObject({
      lines: [
        'ms==2.0.0',
        'ms==1.0.0 --under ./packages/web',
        'ms==3.0.0 --under ./packages/web:only',
        'only==1.0.0 --under ./packages/web',
        '-e ./packages/web/plugin',
        'tool==1.0.0 --under ./packages/web/plugin',
        '-e ./packages/unlinked',
        '-e ./packages/web',
      ],
      messages: [],
    });
  });

  test('lose their development dependencies with --omit dev', async () => {
    const dir = monorepo();
    const { lines } = await frozen(dir, { omit: ['dev'] });
    expect(lines).toEqual((await frozen(dir)).lines.filter((line) => !line.startsWith('tool')));
  });

  test('point to their project when frozen alone', async () => {
    const dir = monorepo();
    const hint = expect.stringContaining('this is a workspace');
    await expect(frozen(join(dir, 'packages/unlinked'))).rejects.toMatchObject({ hint });
    expect((await frozen(join(dir, 'packages/web/plugin'))).messages).toMatchObject([{ level: 'warning', hint }]);
  });
});

describe('a linked folder', () => {
  const lib = manifest('lib', { dependencies: { ms: '1' } });

  test('inside the environment has its copies pinned', async () => {
    const files = { 'lib/package.json': lib, 'node_modules/renamed': link('../lib') };
    const { lines } = await frozen(project({}, { 'lib:ms': {} }, files));
    expect(lines).toEqual(['ms==1.0.0 --under ./lib', '-e ./lib#egg=renamed']);
  });

  test('outside it keeps its dependencies', async () => {
    const files = {
      'lib/package.json': lib,
      ...installed({ 'lib:ms': {} }),
      'app/node_modules/lib': link('../../lib'),
    };
    expect(await frozen(join(folder(files), 'app'))).toMatchObject({
      lines: ['-e ../lib'],
      notices: [expect.stringContaining('its dependencies are not pinned')],
    });
  });

  test('is hoisted where a package manager nested it, and stays where an install did', async () => {
    const files = { 'lib/package.json': manifest('lib'), 'node_modules/a/node_modules/lib': link('../../../lib') };
    const dir = project({}, { a: { dependencies: { lib: '1' } } }, files);
    expect((await frozen(dir)).lines).toEqual(['a==1.0.0', '-e ./lib']);
    const source = { kind: 'path', path: 'lib' };
    const pin = { name: 'lib', under: 'a', editable: true, source, hashes: [], marker: null };
    write(dir, {
      'node_modules/.freeze.json': {
        format: 1,
        platform: {},
        pins: [{ ...pin, at: 'node_modules/a/node_modules/lib' }],
      },
    });
    expect((await frozen(dir)).lines).toEqual(['a==1.0.0', '-e ./lib --under a']);
  });
});

describe('a checkout', () => {
  const lib = manifest('lib', { dependencies: { ms: '1' }, devDependencies: { compiler: '1' } });

  function linked(repository, subfolder = '.') {
    const dir = project({}, { ms: '2.0.0' });
    const checkout = repository.checkout(join(dir, 'lib'));
    write(join(checkout, subfolder), installed({ ms: '1.0.0', compiler: {} }));
    write(dir, { 'node_modules/lib': link(join(checkout, subfolder)) });
    return { dir, checkout };
  }

  for (const [vcs, create, isPresent] of [
    ['git', gitRepository, true],
    ['svn', svnRepository, hasSvn],
    ['hg', hgRepository, hasHg],
  ]) {
    test.skipIf(!isPresent)(`of ${vcs} is pinned with what it needs to run, not to build`, async () => {
      const repository = create({ 'package.json': lib });
      expect(await frozen(linked(repository).dir)).toMatchObject({
        lines: [`-e ${vcs}+${repository.url}@${repository.revision}#egg=lib`, 'ms==2.0.0', 'ms==1.0.0 --under lib'],
        messages: [],
      });
    });
  }

  test('names the subfolder of the package', async () => {
    const repository = gitRepository({ 'packages/lib/package.json': lib });
    const { lines } = await frozen(linked(repository, 'packages/lib').dir);
    expect(lines[0]).toBe(`-e git+${repository.url}@${repository.revision}#egg=lib&subdirectory=packages/lib`);
  });

  test('outside the environment has its dependencies hoisted, and shares its peers', async () => {
    const repository = gitRepository({ 'package.json': { ...lib, peerDependencies: { react: '18' } } });
    const checkout = write(repository.checkout(), installed({ ms: {}, compiler: {}, react: '18.0.0' }));
    const { lines } = await frozen(project({}, { react: '18.0.0' }, { 'node_modules/lib': link(checkout) }));
    expect(lines.slice(1)).toEqual(['ms==1.0.0', 'react==18.0.0']);
  });

  test('gets warnings for unpushed and uncommitted work, and is a path without a remote', async () => {
    const { dir, checkout } = linked(gitRepository({ 'package.json': lib, '.gitignore': 'node_modules' }));
    const commit = gitCommit(checkout, { 'a.js': '' });
    write(checkout, { 'a.js': 'edited' });
    const { lines, warnings } = await frozen(dir);
    expect(lines[0]).toContain(commit);
    expect(warnings).toEqual([expect.stringContaining('uncommitted'), expect.stringContaining('not pushed')]);

    git(checkout, 'remote', 'remove', 'origin');
    expect(await frozen(dir)).toMatchObject({
      lines: expect.arrayContaining(['-e ./lib', 'ms==1.0.0 --under ./lib']),
      warnings: [expect.stringContaining('no remote')],
    });
  });

  test('stays a path where the template names it so', async () => {
    const repository = gitRepository({ 'package.json': lib });
    const dir = write(linked(repository).dir, { 'start.txt': '-e ./lib\n' });
    const { lines } = await frozen(dir, { templates: ['start.txt'] });
    expect(lines.slice(0, 2)).toEqual([expect.stringContaining(repository.revision), '-e ./lib']);
    expect(lines).toContain('ms==1.0.0 --under ./lib');
  });

  test('of the project itself does not make its folders editables of a repository', async () => {
    const dir = gitRepository({ 'package.json': {}, 'lib/package.json': manifest('lib') }).checkout();
    write(dir, { 'node_modules/lib': link('../lib') });
    expect(await frozen(dir)).toMatchObject({ lines: ['-e ./lib'], messages: [] });
  });
});
