import { execFileSync } from 'node:child_process';
import { readdirSync, symlinkSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { describe, expect, it } from 'vitest';
import { folder, read, write } from '../../../support/folders.js';
import { KILL_THE_INSTALL } from './interruption-support.js';
import { fails, machine, plainRegistry, succeeds } from './store-support.js';

const AS_WINDOWS = fileURLToPath(new URL('as-windows.cjs', import.meta.url));
// A shim for `sh` starts Node by the name that it has on Windows.
const programs = folder();
symlinkSync(process.execPath, join(programs, 'node.exe'));
process.env.PATH += delimiter + programs;
// npm's runner looks for the shell with each ending in PATHEXT, and `:` lists only the empty one.
const env = {
  NODE_OPTIONS: `--require ${JSON.stringify(AS_WINDOWS)}`,
  TEMP: folder(),
  PATHEXT: ':',
  npm_config_script_shell: '/bin/sh',
};
const printing = (text) => `#!/usr/bin/env node\nconsole.log('${text}');\n`;
const output = (shim) => execFileSync(shim, { encoding: 'utf8' }).trim();
const shimsOf = (...commands) => commands.flatMap((command) => [command, `${command}.cmd`, `${command}.ps1`]);

const registry = await plainRegistry();
registry.add('tool', { bin: { tool: 'one.js', old: 'one.js' }, files: { 'one.js': printing('one') } });
registry.add('tool', {
  version: '2.0.0',
  bin: { tool: 'two.js', new: 'two.js' },
  files: { 'two.js': printing('two') },
});
registry.add('broken', { bin: 'index.js', scripts: { install: 'exit 3' } });
registry.add('fatal', { scripts: { install: 'node kill.js' }, files: { 'kill.js': KILL_THE_INSTALL } });

describe.skipIf(process.platform === 'win32')("Windows's shims, with the platform passed in", () => {
  it('lead to their command, and are put back after a failure and after a kill', async () => {
    const one = machine(registry, { env });
    await succeeds(one.sync('tool==1.0.0'));
    expect(readdirSync(one.path('.bin'))).toEqual(shimsOf('old', 'tool'));
    expect(one.read('.bin/tool.cmd')).toContain('"%dp0%\\..\\tool\\one.js"');
    expect(output(one.path('.bin/tool'))).toBe('one');
    const before = one.state();

    await fails(one.sync('tool==2.0.0\nbroken==1.0.0 --allow-scripts'), /broken.* failed \(exit 3\)/);
    expect(one.state()).toEqual(before);
    expect(await one.sync('tool==2.0.0\nfatal==1.0.0 --allow-scripts')).toMatchObject({ code: 'SIGKILL' });
    expect(output(one.path('.bin/new'))).toBe('two');
    expect((await succeeds(one.sync('tool==1.0.0'))).stderr).toContain('nothing to do');
    expect(one.state()).toEqual(before);
  });

  it('are made for bundled packages and for what a script builds, and leave with a failed optional package', async () => {
    registry.add('bundler', {
      dependencies: { inner: '1' },
      bundleDependencies: ['inner'],
      optionalDependencies: { broken: '1' },
      bin: { made: 'made.js', never: 'never.js' },
      scripts: { preinstall: 'cp node_modules/inner/cli.js made.js' },
      files: {
        'node_modules/inner/package.json': '{"name":"inner","version":"1.0.0","bin":"cli.js"}',
        'node_modules/inner/cli.js': printing('inner'),
      },
    });
    const one = machine(registry, { env });
    await succeeds(one.run('install -E . bundler --allow-scripts bundler,broken'));
    expect(readdirSync(one.path('.bin'))).toEqual(shimsOf('made'));
    expect(readdirSync(one.path('bundler/node_modules/.bin'))).toEqual(shimsOf('inner'));
    expect(['.bin/made', 'bundler/node_modules/.bin/inner'].map(one.path).map(output)).toEqual(['inner', 'inner']);
  });

  it("lie in the global prefix itself, and do not replace another program's", async () => {
    const prefix = folder();
    const one = machine(registry, { env: { ...env, npm_config_prefix: prefix } });
    await succeeds(one.run('install -g tool==1.0.0'));
    expect(output(`${prefix}/tool`)).toBe('one');
    write(prefix, { 'new.cmd': 'mine' });
    await fails(one.run('install -g tool==2.0.0'), /new\.cmd belongs to some other program/);
    expect(read(prefix, 'new.cmd')).toBe('mine');
  });
});
