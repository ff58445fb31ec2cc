import { expect, test } from 'vitest';
import '../../support/cli.js';
import { folder, read } from '../../support/folders.js';
import { hasUv, HEADING, lines, NOTE, project, python } from '../../support/python.js';
import { serveIndex } from '../../support/python-index.js';
import { frozenIn } from './project.js';
import { check, install, lock, outdated, upgrade } from '../../../src/index.js';

const PYPROJECT = `[project]
name = "app"
version = "1"
dependencies = [
  "Web >=1, <2",
  "pinned<2",  # 2 drops our plugin
]
[dependency-groups]
tests = ["runner~=1.0"]
`;

test.skipIf(!python || !hasUv)(
  'a Python project is upgraded under test, with the groups that it was locked with',
  async () => {
    const { env, publish } = await serveIndex({
      'web 1.0': ['router'],
      'router 1.0': [],
      'pinned 1.0': [],
      'runner 1.0': [],
    });
    Object.assign(process.env, env);
    const files = project({ name: 'app', version: '1' });
    const manifest = PYPROJECT + files['pyproject.toml'];
    const options = { cwd: folder({ ...files, 'pyproject.toml': manifest }), installer: 'uv' };
    await install({ ...options, groups: ['tests'] });
    publish({
      'web 2.0': ['router'],
      'web 3.0': ['router>=1.2'],
      'router 1.1': [],
      'router 1.2': [],
      'pinned 2.0': [],
      'runner 2.1': [],
    });
    expect((await outdated(options)).packages).toMatchObject([
      { name: 'pinned', wanted: '1.0', latest: '2.0', comment: '2 drops our plugin' },
      { name: 'runner', wanted: '1.0', latest: '2.1' },
      { name: 'Web', current: '1.0', wanted: '1.0', latest: '3.0' },
    ]);

    const script = "from importlib.metadata import version as v; v('app'); assert v('router') < '1.2'";
    const { held, ranges } = await upgrade({
      ...options,
      latest: true,
      command: ['python', '-c', script],
      logs: folder(),
    });
    expect(held).toMatchObject([
      { name: 'router', version: '1.1', failing: '1.2', cause: 'fails' },
      { name: 'web', version: '2.0', reason: '3.0 needs a newer router, which is held' },
    ]);
    expect(ranges.map(({ to }) => to)).toEqual(['>=1, <3', '~=2.1']);
    expect(read(options.cwd, 'pyproject.toml')).toBe(manifest.replace(', <2', ', <3').replace('~=1.0', '~=2.1'));
    const [router, web] = held.map(({ reason }) => `# freeze: held: ${reason}`);
    expect(frozenIn(options.cwd, 'requirements.txt')).toBe(
      lines(
        '# freeze: locked with --group tests',
        web,
        'Web==2.0',
        'pinned==1.0',
        'runner==2.1',
        '',
        HEADING,
        router,
        'router==1.1',
        NOTE,
      ),
    );
    expect((await lock({ ...options, check: true })).status).toBe('unchanged');
    expect((await check(options)).drift).toEqual([]);
  },
);

test.skipIf(!python || !hasUv)(
  '`--before` leaves a newer pin where it is, and holds for new dependencies too',
  async () => {
    const { env, publish } = await serveIndex({ 'web 1.0': [], 'fresh 1.0': [] });
    Object.assign(process.env, env);
    const today = new Date().toISOString();
    publish({ 'fresh 2.0': [] }, today);
    const options = { cwd: folder({ 'requirements.in': 'web\nfresh\n' }), installer: 'uv' };
    await lock(options);
    publish({ 'web 2.0': ['router'], 'router 1.0': [] });
    publish({ 'web 3.0': [], 'router 2.0': [], 'fresh 3.0': [] }, today);
    const { changes } = await upgrade({ ...options, before: '7d', dryRun: true });
    expect(changes.map(({ name, from, to }) => `${name} ${from} ${to}`)).toEqual(['web 1.0 2.0', 'router null 1.0']);
  },
);
