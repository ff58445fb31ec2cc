import { describe, expect, test } from 'vitest';
import { run, start } from '../support/cli.js';
import { folder } from '../support/folders.js';
import { python } from '../support/python.js';
import { gitRepository } from '../support/repositories.js';
import { serve } from '../support/server.js';
import { projectOf } from './upgrade/project.js';
import { lock, outdated } from '../../src/index.js';

const date = new Date(Date.now() - 3.5 * 86400e3);
const RELEASES = {
  old: {
    'web 1.0.0': { dependencies: { router: '~1.0' } },
    'router 1.0.0': {},
    'lint 1.0.0': {},
    'old 1.0.0': { deprecated: 'use <new>' },
  },
  later: { 'web 1.1.0': {}, 'web 2.0.0': { date }, 'web 3.0.0-rc.1': {}, 'router 1.0.1': {}, 'router 1.1.0': {} },
  prepare: (cwd) => lock({ cwd }),
};
const rows = ({ packages }) =>
  packages.map(({ name, current, wanted, latest }) => `${name} ${current} ${wanted} ${latest}`);

describe('for npm', () => {
  test('direct pins are listed with their newest versions, deprecation and comment', async () => {
    const { cwd } = await projectOf({ 'freeze.in': 'web@^1  # the server\nlint\nold\n' }, RELEASES);
    expect(await run(cwd, 'outdated')).toMatchObject({
      code: 0,
      stdout: [
        'Package  Current  Wanted  Latest  Latest is',
        `old      1.0.0    1.0.0   1.0.0   ${Math.floor((Date.now() - Date.UTC(2020, 0)) / 86400e3 / 365)} years old`,
        '  deprecated: use <new>',
        'web      1.0.0    1.1.0   2.0.0   3 days old  # the server',
        '',
        '1 of 3 packages outdated, 1 with a newer version in range, 1 deprecated or yanked.\n',
      ].join('\n'),
    });
    const { code, stdout } = await run(cwd, 'outdated --exit-code --format markdown');
    expect([code, stdout]).toEqual([1, expect.stringContaining('| deprecated: use `<new>` |')]);
    expect((await run(cwd, 'outdated lint --exit-code')).code).toBe(0);
    expect(rows(await outdated({ cwd, all: true })).at(-1)).toBe('router 1.0.0 1.0.1 1.1.0');
  });

  test("a lockfile serves, and a workspace's dependencies are direct", async () => {
    const files = {
      'package.json': { workspaces: ['api'] },
      'api/package.json': { name: 'api', dependencies: { web: '^1' } },
    };
    for (const prepare of [
      RELEASES.prepare,
      (cwd) => start('npm', ['install', '--package-lock-only', '--no-audit'], { cwd }).done,
    ])
      expect(rows(await outdated(await projectOf(files, { ...RELEASES, prepare })))).toEqual(['web 1.0.0 1.1.0 2.0.0']);
  });

  test('without a template, the wanted version is not guessed', async () => {
    const { cwd } = await projectOf(
      { 'set.txt': 'web==1.0.0\n', 'start.txt': 'web<2\n' },
      { ...RELEASES, prepare() {} },
    );
    expect(rows(await outdated({ cwd, requirements: ['set.txt'] }))).toEqual(['web 1.0.0 null 2.0.0']);
    expect(rows(await outdated({ cwd, requirements: ['set.txt'], templates: ['start.txt'] }))).toEqual([
      'web 1.0.0 1.1.0 2.0.0',
    ]);
  });

  test('a repository says how far its branch has moved', async () => {
    const repository = gitRepository({ 'package.json': { name: 'lib', version: '1.0.0' } });
    const current = repository.revision;
    const { cwd } = await projectOf({ 'freeze.in': `lib @ git+${repository.url}@main\n` }, RELEASES);
    expect(await outdated({ cwd })).toMatchObject({ packages: [], checked: 1 });
    const latest = ['a', 'b'].map((name) => repository.commit({ [name]: name })).at(-1);
    expect((await outdated({ cwd })).packages).toMatchObject([
      { current, wanted: latest, latest, commits: 2, ranges: ['main'] },
    ]);
  });

  test('what cannot be looked up is never up to date', async () => {
    const { cwd, registry } = await projectOf({ 'freeze.in': 'lint\n' }, RELEASES);
    registry.routes['/lint'] = undefined;
    expect(await run(cwd, 'outdated')).toMatchObject({
      code: 2,
      stdout: expect.stringContaining('Nothing is known of lint'),
    });
    registry.routes['/lint'] = (_, response) => response.writeHead(503).end();
    await expect(outdated({ cwd })).rejects.toMatchObject({ code: 'network' });
  });
});

test.skipIf(!python)('for Python, a yanked pin is named, and what pip would pass over is not the newest', async () => {
  const link = (version, attributes = '') => `<a href="web-${version}-py3-none-any.whl" ${attributes}>web</a>`;
  const page = [
    link('1.0', 'data-yanked="broken"'),
    link('1.1'),
    link('2.0'),
    link('2.1', 'data-yanked'),
    link('3.0rc1'),
    link('4.0', 'data-requires-python="&gt;=9"'),
  ];
  const { url } = await serve({ '/simple/web/': page.join('') });
  const cwd = folder({ 'requirements.in': 'web<2\n', 'requirements.txt': 'web==1.0\n' });
  expect((await outdated({ cwd, registries: [`${url}/simple`] })).packages).toMatchObject([
    { current: '1.0', wanted: '1.1', latest: '2.0', deprecated: 'yanked: broken' },
  ]);
});
