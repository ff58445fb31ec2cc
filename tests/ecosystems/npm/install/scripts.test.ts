import { execFileSync } from 'node:child_process';
import { existsSync, readdirSync, rmSync, statSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { folder, link, read, write } from '../../../support/folders.js';
import { gitRepository } from '../../../support/repositories.js';
import { serve } from '../../../support/server.js';
import { fails, machine, plainRegistry, stateOf, succeeds } from './store-support.js';

const registry = await plainRegistry();
const printing = (text) => `#!/usr/bin/env node\r\nconsole.log('${text}');\n`;
const output = (command) => execFileSync(command, { encoding: 'utf8' }).trim();
const LOGGING = { preinstall: 'echo pre>>log', install: 'echo main>>log', postinstall: 'echo post>>log' };
registry.add('tool', { bin: 'cli.js', files: { 'cli.js': printing('tool 1') } });
registry.add('tool', { version: '2.0.0', bin: { tool2: 'cli.js' }, files: { 'cli.js': printing('tool 2') } });
registry.add('native', { scripts: { ...LOGGING, prepare: 'echo prepare>>log' } });
registry.add('broken', { scripts: { postinstall: 'echo no compiler && exit 3' } });

describe('install scripts', () => {
  it('are skipped and listed until they are allowed, and then run once', async () => {
    const one = machine(registry);
    expect((await succeeds(one.sync('native==1.0.0'))).stderr).toContain('add `--allow-scripts native`');
    expect(one.has('native/log')).toBe(false);
    await succeeds(one.sync('native==1.0.0', '--allow-scripts native'));
    expect((await one.sync('native==1.0.0 --allow-scripts')).stderr).toContain('nothing to do');
    expect(one.read('native/log').split(/\s+/)).toEqual(['pre', 'main', 'post', '']);
  });

  it.each([
    ['`install` with nothing else named', (one) => one.run('install -E . --allow-scripts native')],
    ['`sync`', (one) => one.sync('native==1.0.0\ntool==1.0.0', '--allow-scripts native')],
  ])('run when %s allows them, after another install has passed the package by', async (_, allow) => {
    const one = machine(registry);
    await succeeds(one.sync('native==1.0.0'));
    await succeeds(one.sync('native==1.0.0\ntool==1.0.0'));
    await succeeds(allow(one));
    expect(one.read('native/log').split(/\s+/)).toEqual(['pre', 'main', 'post', '']);
  });

  it('cannot be allowed by a remote file', async () => {
    const { url } = await serve({ '/set.txt': 'native==1.0.0 --allow-scripts\n' });
    const one = machine(registry);
    await succeeds(one.sync(`-r ${url}/set.txt`));
    expect(readdirSync(one.path('native'))).toEqual(['index.js', 'package.json']);
  });

  it('run after those of dependencies, whose commands they find', async () => {
    const scripts = { install: 'tool >out && cat ../native/log >>out' };
    registry.add('app', { dependencies: { native: '1', tool: '1' }, scripts });
    const one = machine(registry);
    await succeeds(one.sync('app==1.0.0\nnative==1.0.0\ntool==1.0.0', '--allow-scripts app,native'));
    expect(one.read('app/out')).toBe('tool 1\npre\nmain\npost\n');
  });

  it('find the commands of bundled dependencies', async () => {
    const files = {
      'node_modules/helper/package.json': '{"name":"helper","version":"1.0.0","bin":"cli.js"}',
      'node_modules/helper/cli.js': printing('bundled'),
      'node_modules/listed/package.json': '{"name":"listed","version":"1.0.0","directories":{"bin":"bin"}}',
      'node_modules/listed/bin/other': printing('too'),
    };
    const needs = { dependencies: { helper: '1' }, bundleDependencies: ['helper'] };
    registry.add('bundler', { ...needs, scripts: { install: 'helper >out && other >>out' }, files });
    const one = machine(registry);
    await succeeds(one.sync('bundler==1.0.0 --allow-scripts'));
    expect(one.read('bundler/out')).toBe('bundled\ntoo\n');
  });

  it("of bundled dependencies run with their host's permission", async () => {
    const bundled = (name, install) => JSON.stringify({ name, version: '1.0.0', scripts: { install } });
    const files = {
      'node_modules/addon/package.json': bundled('addon', 'echo addon>>../../log'),
      'node_modules/addon/node_modules/@s/deep/package.json': bundled('@s/deep', 'echo deep>>../../../../../log'),
      'node_modules/addon/test/node_modules/fixture/package.json': bundled('fixture', 'exit 1'),
      'node_modules/foreign/package.json': bundled('foreign', 'exit 1'),
    };
    registry.add('carrier', { dependencies: { addon: '1', foreign: '1' }, bundleDependencies: true, files });
    const one = machine(registry);
    expect((await succeeds(one.sync('carrier==1.0.0'))).stderr).toContain('add `--allow-scripts carrier`');
    expect(one.has('carrier/log')).toBe(false);
    const { stderr } = await succeeds(one.sync('carrier==1.0.0 --allow-scripts'));
    expect(one.read('carrier/log').split(/\s+/)).toEqual(['deep', 'addon', '']);
    expect(stderr.match(/a script of .* failed/g)).toEqual(['a script of foreign (bundled in carrier) failed']);
  });

  it('never write to the store, even with hard links', async () => {
    const one = machine(registry);
    await succeeds(one.sync('native==1.0.0 --allow-scripts', '--link-mode hardlink'));
    expect(statSync(one.path('native/index.js')).nlink).toBe(1);
  });

  it('roll the install back when one fails', async () => {
    const one = machine(registry);
    await succeeds(one.sync('tool==1.0.0'));
    const state = one.state();
    await fails(one.sync('tool==2.0.0\nbroken==1.0.0 --allow-scripts'), /broken.* failed \(exit 3\).*\s+no compiler/);
    expect(one.state()).toEqual(state);
  });
});

describe('a git dependency with a build', () => {
  const withBuild = (prepare) => {
    const manifest = { name: 'lib', version: '1.0.0', scripts: { prepare }, devDependencies: { tool: '1.0.0' } };
    const { url, revision } = gitRepository({ 'package.json': manifest });
    return `lib @ git+${url}@${revision}`;
  };

  it('is built only where that is allowed, with tools that do not stay', async () => {
    const trace = join(folder(), 'trace');
    const line = withBuild(`echo ran >>${trace} && tool >built.txt`);
    const one = machine(registry);
    expect((await succeeds(one.sync(line))).stderr).toContain('Unbuilt, and may not work: lib');
    expect(existsSync(trace)).toBe(false);
    await succeeds(one.sync(`${line} --allow-scripts`));
    expect(Object.keys(one.state())).toEqual(['.freeze.json', 'lib', 'lib/built.txt', 'lib/package.json']);

    const [allowed, wary] = [machine(registry, one), machine(registry, one)];
    await succeeds(allowed.sync(`${line} --allow-scripts`, '--offline'));
    await succeeds(wary.sync(line, '--offline'));
    expect([allowed.has('lib/built.txt'), wary.has('lib/built.txt'), read(trace)]).toEqual([true, false, 'ran\n']);
  });

  it("is built by the scripts of `npm install` and by prepack, but by none of its tools'", async () => {
    const trace = join(folder(), 'trace');
    const events = 'preinstall install postinstall prepublish prepack preprepare prepare postprepare'.split(' ');
    const logging = [...events, 'build', 'postpack'].map((event) => [event, `echo ${event}>>built.txt`]);
    registry.add('nosy', { scripts: { postinstall: `echo ran >>${trace}` } });
    const { url, revision } = gitRepository({
      'package.json': {
        name: 'lib',
        version: '1.0.0',
        scripts: Object.fromEntries(logging),
        devDependencies: { nosy: '1' },
      },
    });
    const one = machine(registry);
    await succeeds(one.sync(`lib @ git+${url}@${revision} --allow-scripts`));
    // As in npm, `prepare` runs once more for the packing, and the install scripts where the built package is installed.
    expect(one.read('lib/built.txt').trim().split(/\s+/)).toEqual([...events, 'prepare', ...events.slice(0, 3)]);
    expect(existsSync(trace)).toBe(false);
  });

  it.each([
    [{ prepublish: 'echo prepublish>>ran', build: 'exit 1' }, 'prepublish'],
    [{ postprepare: 'echo postprepare>>ran', build: 'exit 1' }, 'postprepare'],
    [{ postinstall: 'echo postinstall>>ran' }, 'postinstall postinstall'],
    [{ prepublish: 'echo prepublish>>ran', postprepare: 'echo postprepare>>ran' }, ''],
  ])('with the scripts %j runs what npm runs: "%s"', async (scripts, expected) => {
    const { url, revision } = gitRepository({ 'package.json': { name: 'lib', version: '1.0.0', scripts }, ran: '' });
    const one = machine(registry);
    await succeeds(one.sync(`lib @ git+${url}@${revision} --allow-scripts`));
    expect(one.read('lib/ran').trim().split(/\s+/).join(' ')).toBe(expected);
  });

  it('is built with its peers and its overrides', async () => {
    const { url, revision } = gitRepository({
      'package.json': {
        name: 'lib',
        version: '1.0.0',
        scripts: { prepare: 'tool >built.txt' },
        peerDependencies: { 'tool-user': '1', absent: '1' },
        peerDependenciesMeta: { absent: { optional: true } },
        overrides: { tool: '1.0.0' },
      },
    });
    registry.add('tool-user', { dependencies: { tool: '*' } });
    const one = machine(registry);
    await succeeds(one.sync(`--legacy-peer-deps\nlib @ git+${url}@${revision} --allow-scripts`));
    expect(one.read('lib/built.txt').trim()).toBe('tool 1');
  });

  it('changes nothing if its build fails', async () => {
    const one = machine(registry);
    await fails(one.sync(`${withBuild('exit 1')} --allow-scripts`), /the prepare script of lib failed/);
    expect(one.state()).toEqual({});
  });
});

describe.skipIf(process.platform === 'win32')('commands', () => {
  it('run, follow their package, and come back when deleted', async () => {
    const one = machine(registry);
    await succeeds(one.sync('tool==1.0.0'));
    rmSync(one.path('.bin'), { recursive: true });
    await succeeds(one.sync('tool==1.0.0'));
    expect(output(one.path('.bin/tool'))).toBe('tool 1');
    registry.add('host');
    await succeeds(one.sync('tool==2.0.0\nhost==1.0.0\ntool==1.0.0 --under host'));
    expect(readdirSync(one.path('.bin'))).toEqual(['tool2']);
    expect(output(one.path('host/node_modules/.bin/tool'))).toBe('tool 1');
    await succeeds(one.sync('host==1.0.0'));
    expect(Object.keys(one.state())).toEqual(['.freeze.json', 'host', 'host/index.js', 'host/package.json']);
  });

  it('stay with a nested copy whose parent is replaced', async () => {
    for (const version of ['1.0.0', '2.0.0']) registry.add('outer', { version, dependencies: { tool: '1' } });
    const one = machine(registry);
    await succeeds(one.sync('outer==1.0.0\ntool==1.0.0 --under outer'));
    await succeeds(one.run('install -E . outer==2.0.0 tool==2.0.0'));
    expect(output(one.path('outer/node_modules/.bin/tool'))).toBe('tool 1');
  });

  it('go to the package of that name, and then to its rival', async () => {
    registry.add('rival', { bin: { tool: 'cli.js', absent: 'absent.js' }, files: { 'cli.js': printing('rival') } });
    const one = machine(registry);
    await succeeds(one.sync('rival==1.0.0\ntool==1.0.0'));
    expect(output(one.path('.bin/tool'))).toBe('tool 1');
    await succeeds(one.sync('rival==1.0.0'));
    expect(stateOf(one.path('.bin'))).toEqual({ tool: '-> ../rival/cli.js' });
  });

  it('may be made by a preinstall script', async () => {
    const files = { 'draft.js': printing('made').replace('\r', '') };
    registry.add('late', { bin: 'made.js', scripts: { preinstall: 'cp draft.js made.js' }, files });
    const one = machine(registry);
    await succeeds(one.sync('late==1.0.0'));
    expect(one.has('.bin')).toBe(false);
    await succeeds(one.sync('late==1.0.0 --allow-scripts'));
    expect(output(one.path('.bin/late'))).toBe('made');
  });

  it('come from directories.bin, and leave with their package', async () => {
    registry.add('many', { directories: { bin: './bin' }, files: { 'bin/one': '', 'bin/deep/two': '' } });
    const one = machine(registry);
    await succeeds(one.sync('many==1.0.0'));
    expect(readdirSync(one.path('.bin'))).toEqual(['one', 'two']);
    await succeeds(one.sync('tool==1.0.0'));
    expect(readdirSync(one.path('.bin'))).toEqual(['tool']);
  });

  it('stay inside their package if their paths climb, as in npm', async () => {
    const bin = { up: '../cli.js', '../../named': 'cli.js', far: '../../tool/cli.js', '..': 'cli.js', 'a\0': 'cli.js' };
    registry.add('climber', { bin, files: { 'cli.js': printing('climber') } });
    registry.add('folder', { directories: { bin: '../bin/' }, files: { 'bin/listed': '', 'bin/.hidden/no': '' } });
    const one = machine(registry);
    await succeeds(one.sync('climber==1.0.0\nfolder==1.0.0\ntool==1.0.0'));
    expect(stateOf(one.path('.bin'))).toEqual({
      listed: '-> ../folder/bin/listed',
      named: '-> ../climber/cli.js',
      tool: '-> ../tool/cli.js',
      up: '-> ../climber/cli.js',
    });
    expect(output(one.path('.bin/up'))).toBe('climber');
    await succeeds(one.sync('tool==1.0.0'));
    expect(readdirSync(one.path('.bin'))).toEqual(['tool']);
  });

  it('that lead outside do not stop the removal of a package that another tool installed', async () => {
    const files = { 'node_modules/bad/package.json': { name: 'bad', version: '1.0.0', bin: { bad: '../../x' } } };
    const one = machine(registry, { files });
    await succeeds(one.sync('tool==1.0.0'));
    expect(one.has('bad')).toBe(false);
  });
});

describe.skipIf(process.platform === 'win32')('global packages', () => {
  const TOOLS = ['corepack', 'freeze-requirements', 'npm'];
  function withPrefix() {
    const prefix = folder({
      ...Object.fromEntries(
        [...TOOLS, 'extra'].map((name) => [`lib/node_modules/${name}/package.json`, { name, version: '1.0.0' }]),
      ),
      'lib/node_modules/npm/node_modules/inner/package.json': { name: 'inner', version: '1.0.0' },
    });
    return { prefix, one: machine(registry, { env: { npm_config_prefix: prefix } }) };
  }

  it('get their commands in the prefix, and sync spares npm, corepack and this tool', async () => {
    const { prefix, one } = withPrefix();
    await succeeds(one.run('install -g tool==1.0.0'));
    expect(output(join(prefix, 'bin/tool'))).toBe('tool 1');
    await succeeds(one.sync('tool==2.0.0', '-g'));
    await succeeds(one.sync('tool==2.0.0', '-g'));
    expect(readdirSync(join(prefix, 'lib/node_modules'))).toEqual(['.freeze.json', ...TOOLS, 'tool']);
    expect(existsSync(join(prefix, 'lib/node_modules/npm/node_modules/inner'))).toBe(true);
    expect(readdirSync(join(prefix, 'bin'))).toEqual(['tool2']);
  });

  it("lie in the prefix that is built into the user's npm", async () => {
    const prefix = folder();
    const npm = folder({ 'bin/npm-cli.js': '', npmrc: `prefix=${prefix}\n` });
    const commands = folder({ npm: link(join(npm, 'bin/npm-cli.js')) });
    const env = { npm_config_prefix: '', PATH: commands + delimiter + process.env.PATH };
    write(prefix, { 'lib/node_modules/extra/package.json': { name: 'extra', version: '7.0.0' } });
    expect((await succeeds(machine(registry, { env }).run('-g --offline'))).stdout).toContain('extra==7.0.0');
  });

  it("do not replace another program's command", async () => {
    const { prefix, one } = withPrefix();
    const state = stateOf(write(prefix, { 'bin/tool': 'mine' }));
    await fails(one.run('install -g tool==1.0.0'), /belongs to some other program/);
    expect(stateOf(prefix)).toEqual(state);
  });
});
