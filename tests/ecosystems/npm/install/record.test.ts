import { existsSync, readdirSync, rmSync, statSync, utimesSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { sync } from '../../../../src/index.js';
import { write } from '../../../support/folders.js';
import { fails, machine, plainRegistry, succeeds } from './store-support.js';

const registry = await plainRegistry();
process.env.npm_config_registry = registry.url;
registry.add('a');
const a2 = registry.add('a', { version: '2.0.0' });

describe('a sync that had nothing to do', () => {
  registry.add('@s/cli', { bin: 'index.js' });
  const SET = '@s/cli==1.0.0\na==1.0.0\na==2.0.0 --under @s/cli';
  const extra = (path) => (one) => write(one.path(path), { 'package.json': { name: 'x', version: '1.0.0' } });

  /** Syncs until a run has left its note, which it does once the files are older than a tick of the clock. */
  async function upToDate() {
    const one = machine(registry, { files: { 'set.txt': SET } });
    const again = (options = {}) =>
      sync({ cwd: one.dir, environment: '.', cache: one.cache, requirements: ['set.txt'], ...options });
    const hasNote = () => again().then(() => existsSync(join(one.cache, 'freeze-npm-1/up-to-date')));
    await expect.poll(hasNote, { timeout: 60_000 }).toBe(true);
    return { one, again };
  }

  it('is repeated without taking the lock', async () => {
    const { one, again } = await upToDate();
    utimesSync(one.path(''), 1, 1);
    expect(await again()).toMatchObject({ changes: [], total: 3 });
    expect(statSync(one.path('')).mtimeMs).toBe(1000);
  });

  it.each([
    ['an edited manifest', (one) => write(one.path('a'), { 'package.json': '{"name":"a","version":"1.0.1"}' })],
    ['a deleted nested copy', (one) => rmSync(one.path('@s/cli/node_modules/a'), { recursive: true })],
    ['a deleted command', (one) => rmSync(one.path('.bin/cli'))],
    ['a deleted record', (one) => rmSync(one.path('.freeze.json'))],
    ['a new package', extra('x')],
    ['a new package in a scope', extra('@s/x')],
    ['a new nested package', extra('a/node_modules/x')],
    ['one more nested package', extra('@s/cli/node_modules/x')],
  ])('does not hide %s', async (_, change) => {
    const { one, again } = await upToDate();
    const files = ({ '.freeze.json': record, ...rest }) => [record !== undefined, rest];
    const state = files(one.state());
    change(one);
    await again();
    expect(files(one.state())).toEqual(state);
  });

  it('does not answer for other lines or flags', async () => {
    const { one, again } = await upToDate();
    await expect(again({ requireHashes: true })).rejects.toThrow(/have no hash/);
    write(one.dir, { 'set.txt': SET.replace('a==1.0.0', `a==1.0.0 --hash=${a2.hash}`) });
    await expect(again()).rejects.toThrow(/integrity/);
  });
});

describe('the record', () => {
  // As the first release wrote it. Environments that hold this must stay readable.
  const FORMAT_1 = `{"format":1,"platform":{},"isComplete":true,"legacyPeerDeps":false,"pins":[
    {"name":"alias","realName":"a","version":"1.0.0","source":{"kind":"registry"},"editable":false,"under":"","hashes":["sha512-AAAA"],"marker":null,"at":"node_modules/alias","direct":true,"hasScripts":false},
    {"name":"far","realName":"far","version":"1.0.0","source":{"kind":"registry"},"editable":false,"under":"","hashes":[],"marker":"os == \\"plan9\\""},
    {"name":"git","realName":"git","version":"1.0.0","source":{"kind":"vcs","vcs":"git","url":"https://example.com/git.git","revision":"${'1a'.repeat(20)}","subdirectory":null},"editable":false,"under":"","hashes":[],"marker":null,"at":"node_modules/git","built":true,"hasScripts":false,"askedRevision":"main"}]}`;
  const withRecord = (record) =>
    machine(registry, {
      files: {
        'node_modules/.freeze.json': record,
        'node_modules/alias/package.json': { name: 'a', version: '1.0.0' },
        'node_modules/git/package.json': { name: 'git', version: '1.0.0' },
      },
    });

  it('is read in format 1', async () => {
    const one = withRecord(FORMAT_1);
    const { stdout } = await succeeds(one.run('--offline'));
    expect(stdout).toContain('alias @ npm:a@1.0.0\nfar==1.0.0 ; os == "plan9"\n');
    expect(stdout).toContain(`git @ git+https://example.com/git.git@${'1a'.repeat(20)}`);
    expect((await one.sync(stdout, '--offline')).stderr).toBe('2 packages, nothing to do.\n');
  });

  it('does not lead a removal to a path other than the one that it lists', async () => {
    const one = machine(registry, { files: { 'mine/package.json': { name: 'a', version: '1.0.0' } } });
    await succeeds(one.sync('a==1.0.0'));
    write(one.path(''), { '.freeze.json': one.read('.freeze.json').replace('"name":"a"', '"name":"../mine"') });
    await succeeds(one.sync('b @ npm:a@1.0.0'));
    expect([readdirSync(one.path('')), one.has('../mine/package.json')]).toEqual([['.freeze.json', 'b'], true]);
  });

  it('is not believed where it denies the scripts that a manifest has', async () => {
    registry.add('native', { scripts: { install: 'echo built>log' } });
    const one = machine(registry);
    await succeeds(one.sync('native==1.0.0'));
    const record = JSON.parse(one.read('.freeze.json'));
    write(one.path(''), { '.freeze.json': { ...record, pins: [{ ...record.pins[0], hasScripts: false }] } });
    await succeeds(one.sync('native==1.0.0 --allow-scripts'));
    expect(one.has('native/log')).toBe(true);
  });

  it('is refused in a later format', async () => {
    await fails(withRecord('{"format":3}').sync('a==1.0.0'), /a newer version of freeze/);
  });

  it.each(['{"format":1,"pi', 'null', '{"format":1,"pins":[{}]}'])('is done without if it reads %s', async (record) => {
    const one = withRecord(record);
    await succeeds(one.sync('a==1.0.0'));
    expect(readdirSync(one.path(''))).toEqual(['.freeze.json', 'a']);
  });
});
