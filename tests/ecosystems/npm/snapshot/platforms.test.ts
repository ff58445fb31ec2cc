import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { markerOfRule } from '../../../../src/ecosystems/npm/syntax/platform.js';
import { link, write } from '../../../support/folders.js';
import { serve } from '../../../support/server.js';
import { frozen, installed, npmLock, project } from './support.js';

const HERE = process.platform;
const SYSTEMS = ['aix', 'here', 'sunos'];
const osOf = (system) => (system === 'here' ? HERE : system);

/** A tool with one binary for each system, as it is on disk and as a lockfile or a registry has it. */
function tool(version, extra = {}) {
  const optionalDependencies = Object.fromEntries(SYSTEMS.map((system) => [`@tool/${system}`, version]));
  const binaries = SYSTEMS.map((system) => [
    `@tool/${system}`,
    { version, os: [osOf(system)], optional: true, ...(system !== 'here' && extra) },
  ]);
  const all = { tool: { version, optionalDependencies }, ...Object.fromEntries(binaries) };
  const lines = SYSTEMS.map((system) => `@tool/${system}==${version} ; os == "${osOf(system)}"`);
  return { all, onDisk: { tool: all.tool, '@tool/here': all['@tool/here'] }, lines: [...lines, `tool==${version}`] };
}

async function registry(packages) {
  const routes = Object.entries(packages).map(([name, fields]) => [
    `/${name}`,
    { name, 'dist-tags': {}, versions: { [fields.version]: { name, ...fields } } },
  ]);
  const server = await serve(Object.fromEntries(routes));
  return { ...server, npmrc: { 'start.txt': `--registry ${server.url}\n` } };
}

const pinsOf = ({ lines }) => lines.filter((line) => !line.startsWith('--registry'));
const remove = (dir, ...paths) => paths.forEach((path) => rmSync(join(dir, path), { recursive: true }));
const ROOT = { dependencies: { tool: '*' } };
const START = { templates: ['start.txt'] };
const OUT = { output: 'out.txt' };
const [one, two] = [tool('1.0.0'), tool('2.0.0')];

describe("other platforms' packages", () => {
  test('come from the lockfile, with no request', async () => {
    const { npmrc, requests } = await registry({});
    const result = await frozen(project(ROOT, one.onDisk, { ...npmLock(one.all, ROOT), ...npmrc }), START);
    expect([pinsOf(result), result.messages, requests]).toEqual([one.lines, [], []]);
  });

  test("may be the project's own or a workspace's", async () => {
    const root = { workspaces: ['web'], optionalDependencies: { a: '1' } };
    const web = { name: 'web', version: '1.0.0', optionalDependencies: { b: '1' } };
    const lock = npmLock({ a: { os: ['aix'] }, b: { os: ['sunos'] }, web: { link: true, resolved: 'web' } }, root);
    lock['package-lock.json'].packages.web = web;
    const dir = project(root, {}, { ...lock, 'web/package.json': web, 'node_modules/web': link('../web') });
    expect(await frozen(dir)).toMatchObject({
      lines: ['a==1.0.0 ; os == "aix"', 'b==1.0.0 ; os == "sunos"', '-e ./web'],
      messages: [],
    });
  });

  test('come from the registry where the lockfile is stale, and then from the earlier lines', async () => {
    const { npmrc, requests } = await registry(two.all);
    const dir = project(ROOT, two.onDisk, { ...npmLock(one.all, ROOT), ...npmrc });
    expect(pinsOf(await frozen(dir, { ...START, ...OUT }))).toEqual(two.lines);
    requests.length = 0;
    expect(await frozen(dir, { ...START, ...OUT })).toMatchObject({ status: 'unchanged', messages: [] });
    expect(requests).toEqual([]);
  });

  test.each([
    ['is deprecated', { deprecated: 'broken' }],
    ['needs another Node.js', { engines: { node: '<1' } }],
  ])('are picked as npm picks them, which passes over a version that %s', async (_, flaw) => {
    const versions = [['1.0.0'], ['1.1.0', flaw]].map(([version, more]) => [
      version,
      { name: 'far', version, os: ['aix'], ...more },
    ]);
    const { url } = await serve({
      '/far': { name: 'far', 'dist-tags': { latest: '1.1.0' }, versions: Object.fromEntries(versions) },
    });
    const dir = project({ optionalDependencies: { far: '^1' } }, { a: {} }, { 'start.txt': `--registry ${url}\n` });
    expect(pinsOf(await frozen(dir, START))).toContain('far==1.0.0 ; os == "aix"');
  });

  test('get one warning where the registry is down', async () => {
    const { url } = await serve({ '*': (request) => request.destroy() });
    const result = await frozen(project(ROOT, one.onDisk, { 'start.txt': `--registry ${url}\n` }), START);
    expect(pinsOf(result)).toEqual([one.lines[1], 'tool==1.0.0']);
    expect(result.warnings).toEqual([expect.stringContaining('are not pinned: @tool/aix, @tool/sunos')]);
  });

  test.each([
    ['the lockfile', npmLock(two.all, ROOT)],
    ['no source at all', {}],
  ])('follow an upgraded parent, by %s', async (_, files) => {
    const dir = project(ROOT, one.onDisk, npmLock(one.all, ROOT));
    await frozen(dir, OUT);
    write(dir, { ...installed(two.onDisk), ...files });
    expect((await frozen(dir, OUT)).lines).toEqual(two.lines);
  });

  test('go when their parent goes', async () => {
    const dir = project({}, { ...one.onDisk, z: {} }, npmLock(one.all, ROOT));
    await frozen(dir, OUT);
    remove(dir, 'node_modules/tool', 'node_modules/@tool', 'package-lock.json');
    expect((await frozen(dir, OUT)).lines).toEqual(['z==1.0.0']);
  });

  test('go with a parent that only the template names', async () => {
    const { npmrc } = await registry({ events: { version: '1.0.0', os: ['aix'] } });
    const watcher = { optionalDependencies: { events: '1' } };
    const dir = project({}, { watcher, z: {} }, { 'start.txt': `${npmrc['start.txt']}watcher\n` });
    expect((await frozen(dir, { ...START, ...OUT })).lines).toContain('events==1.0.0 ; os == "aix"');
    remove(dir, 'node_modules/watcher');
    expect(pinsOf(await frozen(dir, { ...START, ...OUT }))).toEqual(['# freeze: not installed: watcher', 'z==1.0.0']);
  });

  test('go when the project and its lockfile drop them', async () => {
    const root = { optionalDependencies: { events: '1' } };
    const dir = project(root, { z: {} }, npmLock({ events: { os: ['aix'] } }, root));
    expect((await frozen(dir, OUT)).lines).toHaveLength(2);
    write(dir, { 'package.json': {}, ...npmLock({}, {}) });
    expect((await frozen(dir, OUT)).lines).toEqual(['z==1.0.0']);
  });

  test('are left out with their parent by --omit dev and --only-needed', async () => {
    const root = { dependencies: { z: '1' }, devDependencies: { tool: '1' } };
    const dir = project(
      root,
      { ...one.onDisk, z: {} },
      { ...npmLock({ ...one.all, z: {} }, root), 'start.txt': 'z\n' },
    );
    expect((await frozen(dir, { omit: ['dev'] })).lines).toEqual(['z==1.0.0']);
    expect((await frozen(dir, { ...START, onlyNeeded: true })).lines).toEqual(['z==1.0.0']);
  });

  test("are not Yarn Berry's stand-ins, and do not bring its build tool", async () => {
    const entry = (key, name, rest) =>
      `"${key}":\n  version: 1.0.0\n  resolution: "${name}"\n${rest}  linkType: hard\n`;
    const lock = [
      '__metadata:\n  version: 8\n',
      entry('events@npm:1', 'events@npm:1.0.0', '  dependencies:\n    node-gyp: "npm:latest"\n  conditions: os=aix\n'),
      entry('node-gyp@npm:latest', 'node-gyp@npm:1.0.0', ''),
      entry('root@workspace:.', 'root@workspace:.', '  dependencies:\n    events: "npm:1"\n'),
    ];
    const dir = project(
      { name: 'root', optionalDependencies: { events: '1' } },
      { z: {} },
      {
        'yarn.lock': lock.join('\n'),
        'node_modules/.store/events/package/package.json': { mocked: true },
        'node_modules/events': link('.store/events/package'),
      },
    );
    expect(await frozen(dir)).toMatchObject({ lines: ['events==1.0.0 ; os == "aix"', 'z==1.0.0'], messages: [] });
  });

  test('do not include one for this platform that was not installed', async () => {
    const dir = project(ROOT, { tool: one.all.tool }, npmLock(one.all, ROOT));
    expect((await frozen(dir)).lines).toEqual(one.lines.toSpliced(1, 1));
  });
});

describe('what only marked packages need', () => {
  const needy = tool('1.0.0', { dependencies: { runtime: '1', shared: '1', z: '2' } });
  const onDisk = { ...needy.onDisk, shared: {}, z: {} };
  const root = { dependencies: { tool: '1', shared: '1', z: '1' } };
  const others = {
    runtime: { version: '1.0.0' },
    '@tool/aix/z': { version: '2.0.0' },
    '@tool/sunos/z': { version: '2.0.0' },
  };
  const lock = npmLock({ ...needy.all, ...onDisk, ...others }, root);
  const expected = [
    ...needy.lines.slice(0, 3),
    'runtime==1.0.0 ; os == "aix" or os == "sunos"',
    'shared==1.0.0',
    'tool==1.0.0',
    'z==1.0.0',
    'z==2.0.0 ; os == "aix" or os == "sunos" --under @tool/aix,@tool/sunos',
  ];

  test('gets their markers, joined by `or`, and keeps them without the lockfile', async () => {
    const dir = project(root, onDisk, lock);
    expect((await frozen(dir, OUT)).lines).toEqual(expected);
    remove(dir, 'package-lock.json');
    expect(await frozen(dir, OUT)).toMatchObject({ status: 'unchanged', messages: [] });
  });

  test('stays when an unrelated package changes', async () => {
    const dir = project(root, onDisk, lock);
    await frozen(dir, OUT);
    remove(dir, 'package-lock.json');
    write(dir, installed({ shared: '1.1.0' }));
    expect((await frozen(dir, OUT)).lines).toEqual(expected.with(4, 'shared==1.1.0'));
  });

  test('is the same from the registry', async () => {
    const { npmrc } = await registry({ ...needy.all, runtime: others.runtime, z: { version: '2.0.0' } });
    expect(pinsOf(await frozen(project(root, onDisk, npmrc), START))).toEqual(expected);
  });
});

describe("an install's record", () => {
  const pin = (name, fields) => {
    const plain = {
      version: '1.0.0',
      source: { kind: 'registry' },
      editable: false,
      under: '',
      hashes: [],
      marker: null,
    };
    return { name, realName: name, ...plain, ...fields };
  };
  const pins = [pin('z', { at: 'node_modules/z' }), pin('orphan', { marker: 'os == "aix"' })];
  const record = { 'node_modules/.freeze.json': { format: 1, platform: {}, pins } };

  test('is the whole truth until a package is added', async () => {
    const { npmrc, requests } = await registry(one.all);
    const dir = project({}, { z: { optionalDependencies: { skipped: '1' } } }, { ...record, ...npmrc });
    expect(pinsOf(await frozen(dir, START))).toEqual(['orphan==1.0.0 ; os == "aix"', 'z==1.0.0']);
    expect(requests).toEqual([]);
    write(dir, installed(one.onDisk));
    expect(pinsOf(await frozen(dir, START))).toEqual(expect.arrayContaining(one.lines));
  });
});

test.each([
  [{}, null],
  [{ os: ['linux', 'darwin'] }, 'os == "darwin" or os == "linux"'],
  [{ os: ['linux', 'darwin'], cpu: ['!arm'] }, '(os == "darwin" or os == "linux") and cpu != "arm"'],
  [{ os: ['a" or "b'], libc: ['musl'] }, 'libc == "musl"'],
])('the rule %j is the marker %s', (rule, marker) => {
  expect(markerOfRule(rule)).toBe(marker);
});
