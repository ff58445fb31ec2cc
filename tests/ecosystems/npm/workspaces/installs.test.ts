import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { bundle, check, sync } from '../../../../src/index.js';
import { run } from '../../../support/cli.js';
import { folder } from '../../../support/folders.js';
import { edgesIn, project, said } from '../install/project.js';
import { fails, succeeds } from '../install/store-support.js';
import { API, except, manifest, MONOREPO, monorepoRegistry, nestedIn, PRODUCTION, withLines } from './support.js';

let registry, frozen;
beforeAll(async () => {
  registry = await monorepoRegistry();
  frozen = (await project(MONOREPO).lock('package.json', undefined, { hashes: true })).text;
});

const monorepo = (files = MONOREPO) => project({ ...files, 'frozen.txt': frozen });
const tarballsSince = (start) =>
  registry.requests.slice(start).flatMap(({ url }) => /([^/]+)\.tgz$/.exec(url)?.[1] ?? []);

describe('sync -w', () => {
  test('installs what the workspace loads, and downloads nothing else', async () => {
    const [one, start] = [monorepo(), registry.requests.length];
    const result = await one.sync('frozen.txt', { ...PRODUCTION, cache: folder() });
    expect(one.tree()).toEqual(API);
    expect(said(result)).toBe('');
    expect(tarballsSince(start).sort()).toEqual([
      'host-1.0.0',
      'ms-1.0.0',
      'ms-2.0.0',
      'native-here-1.0.0',
      'server-1.0.0',
    ]);
  });

  test('removes the rest, inside other workspaces too, and keeps every edge', async () => {
    const one = monorepo();
    await one.sync('frozen.txt');
    const whole = edgesIn(one.dir);
    expect(nestedIn(one, 'packages/web')).toEqual({ ms: '1.0.0' });
    await one.sync('frozen.txt', PRODUCTION);
    expect([one.tree(), nestedIn(one, 'packages/web')]).toEqual([API, {}]);
    expect(whole).toEqual(expect.arrayContaining(edgesIn(one.dir).filter(({ name }) => name !== 'color')));

    const start = registry.requests.length;
    expect((await one.sync('frozen.txt', PRODUCTION)).changes).toEqual([]);
    expect(registry.requests.slice(start)).toEqual([]);
    await one.sync('frozen.txt');
    expect(edgesIn(one.dir)).toEqual(whole);
  });

  test("takes the dev dependencies of each needed workspace, and the project's only if it is named", async () => {
    const one = monorepo();
    const developed = { ...API, tester: '1.0.0', builder: '1.0.0' };
    await one.sync('frozen.txt', { workspaces: ['api'] });
    expect(one.tree()).toEqual(developed);
    await one.sync('frozen.txt', { workspaces: ['api', '.'] });
    expect(one.tree()).toEqual({ ...developed, logger: '1.0.0', linter: '1.0.0', color: '1.0.0' });
    await one.sync('frozen.txt', { workspaces: ['root'], omit: ['dev'] });
    expect(one.tree()).toEqual({ logger: '1.0.0', ms: '2.0.0' });
  });

  test('works without the other workspaces, and names a needed one that is absent', async () => {
    const image = monorepo(except(MONOREPO, 'web'));
    await image.sync('frozen.txt', PRODUCTION);
    expect(image.tree()).toEqual(API);
    await expect(image.sync('frozen.txt', { workspaces: ['packages/web'] })).rejects.toThrow(
      /packages.web is needed, but has no package\.json/,
    );
    await expect(image.sync('frozen.txt', { workspaces: ['web'] })).rejects.toThrow(/no workspace has the name/);
    await expect(monorepo(except(MONOREPO, 'lib')).sync('frozen.txt', PRODUCTION)).rejects.toThrow(
      /api needs @acme\/lib, but .*packages.lib has no package\.json/,
    );
  });

  test('does not let a release stand in for an absent workspace', async () => {
    const files = { 'a/package.json': manifest('a', { dependencies: { ms: 'workspace:*' } }) };
    const one = withLines(files, '-e ./a', 'ms==2.0.0', '-e ./time --under ./a');
    await expect(one.sync('frozen.txt', { workspaces: ['a'] })).rejects.toThrow(/a needs ms, but .*time has no/);
  });

  test("does not read another workspace's patch", async () => {
    const one = project({
      ...MONOREPO,
      'frozen.txt': frozen.replace(/^ui==1.0.0/m, '$& --patch packages/web/absent.patch'),
    });
    await one.sync('frozen.txt', PRODUCTION);
    await expect(one.sync('frozen.txt', { workspaces: ['web'] })).rejects.toThrow('absent.patch');
  });

  test('follows --with and --without', async () => {
    const files = { 'a/package.json': manifest('a', { dependencies: { server: '1' } }) };
    const server = 'server==1.0.0 --with logger --without ms,native-here,native-far';
    const one = withLines(files, '-e ./a', server, 'ms==1.0.0', 'logger==1.0.0');
    await one.sync('frozen.txt', { workspaces: ['a'] });
    expect(Object.keys(one.tree())).toEqual(['a', 'logger', 'server']);
  });

  test('keeps an optional peer that would otherwise give way to another version', async () => {
    const files = { 'a/package.json': manifest('a', { dependencies: { server: '1', color: '2' } }) };
    const lines = ['-e ./a', 'server==1.0.0', 'ms==1.0.0', 'color==2.0.0', 'color==1.0.0 --under server'];
    const one = withLines(files, ...lines);
    await one.sync('frozen.txt', { workspaces: ['a'] });
    expect(one.tree()).toMatchObject({ color: '2.0.0', 'server>color': '1.0.0' });
  });

  test('chooses for the platform that is named', async () => {
    const one = monorepo();
    await one.sync('frozen.txt', { ...PRODUCTION, os: 'aix' });
    expect(one.tree()).toEqual({ ...except(API, 'native-here'), 'native-far': '1.0.0', helper: '1.0.0' });
  });

  test('refuses a subset that is incomplete, whatever the rest lacks', async () => {
    const one = project({ ...MONOREPO, 'frozen.txt': frozen.replace(/^ui==.*\n(?:\s+--hash.*\n)*/m, '') });
    await one.sync('frozen.txt', PRODUCTION);
    await expect(one.sync('frozen.txt', { workspaces: ['web'] })).rejects.toThrow(/web 1\.0\.0 needs ui@1/);
  });

  test('does not take the shortcut of an earlier run that had nothing to do', async () => {
    const one = withLines(
      { 'package.json': manifest('root', { dependencies: { ms: '2' } }) },
      'ms==2.0.0',
      'host==1.0.0',
    );
    for (let round = 0; round < 3; round++) await one.sync('frozen.txt');
    await one.sync('frozen.txt', { workspaces: ['.'] });
    expect(one.tree()).toEqual({ ms: '2.0.0' });
  });
});

describe('linked folders', () => {
  const NESTED = {
    'package.json': manifest('root', { workspaces: ['a', 'a/plain', 'a/sharing', 'b'] }),
    'a/package.json': manifest('a', { dependencies: { ms: '1', logger: '1' } }),
    'a/dist/package.json': manifest('a'),
    'a/plain/package.json': manifest('plain', { dependencies: { host: '1' } }),
    'a/sharing/package.json': manifest('sharing', { dependencies: { ms: '1' } }),
    'b/package.json': manifest('b', { dependencies: { a: 'workspace:*' } }),
  };
  const LINES = ['-e ./a/dist#egg=a', '-e ./a --under ./a', '-e ./a/plain', '-e ./a/sharing', '-e ./b'];
  const PINS = ['ms==2.0.0', 'ms==1.0.0 --under ./a', 'logger==1.0.0', 'host==1.0.0'];

  test.each([
    ['a link into a workspace needs that workspace', 'b', ['a', 'b', 'logger'], ['a', 'ms']],
    ['a name means the workspace, and not its published folder', 'a', ['logger'], ['a', 'ms']],
    ['a nested workspace does without the one around it', 'plain', ['host', 'plain'], []],
    ['a nested workspace keeps what it loads from the one around it', 'sharing', ['logger', 'sharing'], ['a', 'ms']],
  ])('%s', async (_, name, top, nested) => {
    const one = withLines(NESTED, ...LINES, ...PINS);
    await one.sync('frozen.txt', { workspaces: [name] });
    expect([Object.keys(one.tree()), Object.keys(nestedIn(one, 'a'))]).toEqual([top, nested]);
  });

  test('a workspace whose only link lies in another one is linked in its own folder', async () => {
    const files = {
      'time/package.json': manifest('ms', { dependencies: { host: '1' } }),
      'b/package.json': manifest('b', { dependencies: { ms: 'workspace:*', logger: '1' } }),
    };
    const one = withLines(files, '-e ./b', '-e ./time --under ./b', 'ms==2.0.0', 'host==1.0.0', 'logger==1.0.0');
    await one.sync('frozen.txt', { workspaces: ['ms'] });
    expect([one.tree(), nestedIn(one, 'time')]).toEqual([{ host: '1.0.0' }, { ms: 'link 1.0.0' }]);
  });
});

describe('naming a workspace', () => {
  const planned = async (one, workspaces, cwd = '.') => {
    const requirements = [join(one.dir, 'frozen.txt')];
    const { changes } = await sync({ cwd: join(one.dir, cwd), requirements, workspaces, dryRun: true });
    return changes.flatMap(({ name, editable }) => (editable ? name : []));
  };

  test.each([
    ['packages/web', '.', ['web']],
    ['./packages/web/', '.', ['web']],
    ['.\\packages\\web', '.', ['web']],
    ['packages', '.', ['@acme/lib', 'api', 'web']],
    ['web', 'packages/api', ['web']],
    ['../web', 'packages/api', ['web']],
    ['.', 'packages/api', ['@acme/lib', 'api']],
  ])('%s in %s', async (value, cwd, links) => {
    expect(await planned(monorepo(), [value], cwd)).toEqual(links);
  });

  test.each([
    ['wbe', 'did you mean `-w web`?'],
    ['lib', 'did you mean `-w @acme/lib`?'],
    ['packages/apo', 'did you mean `-w packages/api`?'],
    ['', 'the set has @acme/lib, api, web'],
  ])('refuses "%s"', async (value, hint) => {
    await expect(planned(monorepo(), [value])).rejects.toMatchObject({ code: 'usage', hint });
  });

  test('refuses a name that two workspaces have, and takes the path of either', async () => {
    const files = { 'package.json': '{}', 'x/package.json': manifest('twin'), 'y/package.json': manifest('twin') };
    const one = withLines(files, '-e ./x', '-e ./y --under ./y');
    await expect(planned(one, ['twin'])).rejects.toThrow('several workspaces are called twin: ./x, ./y');
    await one.sync('frozen.txt', { workspaces: ['y'] });
    expect([one.tree(), nestedIn(one, 'y')]).toEqual([{}, { twin: 'link 1.0.0' }]);
  });

  test('refuses a set with no workspaces, global packages and Python', async () => {
    const one = withLines({ 'package.json': '{}' }, 'ms==2.0.0');
    await expect(planned(one, ['api'])).rejects.toThrow('`-w api` names a workspace, and the set has none');
    await expect(one.sync('frozen.txt', { workspaces: ['api'], environment: undefined, global: true })).rejects.toThrow(
      'the global packages have none',
    );
    await fails(run(one.dir, 'sync --ecosystem python -E venv -r frozen.txt -w api'), /`-w` does not apply to python/);
  });
});

describe('install -w', () => {
  test('resolves ranges as for the whole project, and only adds', async () => {
    const [one, start] = [project(MONOREPO), registry.requests.length];
    const options = { omit: ['dev'], cache: folder() };
    await one.installFile('package.json', { ...options, workspaces: ['api'] });
    expect(one.tree()).toEqual(API);
    expect(tarballsSince(start)).toHaveLength(5);
    await one.installFile('package.json', { ...options, workspaces: ['web'], packages: ['tester'] });
    expect(one.tree()).toEqual({ ...API, web: 'link 1.0.0', helper: '1.0.0', ui: '1.0.0', tester: '1.0.0' });
    expect(nestedIn(one, 'packages/web')).toEqual({ ms: '1.0.0' });
  });

  test('adds a frozen subset and what the command line names', async () => {
    const one = monorepo(except(MONOREPO, 'web'));
    await one.add('logger');
    await one.installFile('frozen.txt', { ...PRODUCTION, packages: ['tester'] });
    expect(one.tree()).toEqual({ ...API, logger: '1.0.0', tester: '1.0.0' });
  });
});

test('bundle -w holds just the subset, which installs alone', async () => {
  const one = monorepo(except(MONOREPO, 'web'));
  const { requirements } = await bundle({ cwd: one.dir, requirements: ['frozen.txt'], dir: 'vendor', ...PRODUCTION });
  expect(readdirSync(join(one.dir, 'vendor/packages'))).toHaveLength(5);
  const image = project();
  await image.sync(requirements, { offline: true, cache: folder() });
  expect(image.tree()).toEqual({ ...API, api: '1.0.0', '@acme/lib': '1.0.0' });
});

test('check -w compares with the subset', async () => {
  const one = monorepo(except(MONOREPO, 'web'));
  const driftOf = async (options) => {
    const { drift } = await check({ cwd: one.dir, requirements: ['frozen.txt'], ...options });
    return drift.map(({ name, problem }) => `${name} ${problem}`);
  };
  await one.sync('frozen.txt', { workspaces: ['api'] });
  expect(await driftOf(PRODUCTION)).toEqual(['builder extra', 'tester extra']);
  await succeeds(run(one.dir, 'sync -r frozen.txt -w api --omit dev'));
  await succeeds(run(one.dir, 'check -r frozen.txt --workspace api --omit dev'));
  expect(await driftOf({ workspaces: ['api'] })).toEqual(['builder missing', 'tester missing']);
  await expect(driftOf({ omit: ['dev'] })).rejects.toThrow('only with `-w`');
  await expect(driftOf({ ...PRODUCTION, requirements: ['package.json'] })).rejects.toThrow('needs a frozen file');
});
