import { createHash } from 'node:crypto';
import { existsSync, lstatSync, readdirSync, rmSync, statSync, truncateSync, utimesSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { Header } from 'tar';
import { describe, expect, it } from 'vitest';
import { sync } from '../../src/index.js';
import { folder, link, read, write } from '../support/folders.js';
import { tarball } from '../support/registry.js';
import { serve } from '../support/server.js';
import { fails, machine, plainRegistry, stateOf, succeeds, usualPath, withFaults } from './store-support.js';

const registry = await plainRegistry();
process.env.npm_config_registry = registry.url;
const a1 = registry.add('a');
const a2 = registry.add('a', { version: '2.0.0' });
const A1 = "module.exports = 'a@1.0.0';\n";

async function requestsOf(running) {
  const from = registry.requests.length;
  await succeeds(running());
  return registry.requests.slice(from).map(({ url }) => url);
}

describe('hashes', () => {
  it.each([
    ['sha512', a1.hash],
    ["pip's sha256", `sha256:${createHash('sha256').update(a1.bytes).digest('hex')}`],
    ['one of several', `${a2.hash} --hash=${a1.hash}`],
  ])('accepts %s', async (_, hash) => {
    const one = machine(registry);
    await succeeds(one.sync(`a==1.0.0 --hash=${hash}`, '--require-hashes'));
    expect(one.read('a/index.js')).toBe(A1);
    expect((await one.sync(`a==1.0.0 --hash=${hash}`)).stderr).toContain('nothing to do');
  });

  it('refuses a pin without one under --require-hashes', async () => {
    await fails(machine(registry).sync('--require-hashes\na==1.0.0'), /have no hash: a[\s\S]*set\.txt:2/);
  });

  it.each([
    ['version', (version) => `a==${version}`],
    ['URL', (version) => `a @ ${registry.url}${usualPath('a', version)}`],
  ])('refuses an edited %s with the old hash, on a warm cache', async (_, line) => {
    const one = machine(registry);
    await succeeds(one.sync(`${line('2.0.0')} --hash=${a2.hash}`));
    await succeeds(one.sync(`${line('1.0.0')} --hash=${a1.hash}`));
    const state = one.state();
    for (const flags of ['', '--offline'])
      await fails(one.sync(`${line('2.0.0')} --hash=${a1.hash}`, flags), /fails its integrity check/);
    expect(one.state()).toEqual(state);
  });

  it('checks a new hash against a package that is installed already', async () => {
    const one = machine(registry);
    await succeeds(one.sync('a==1.0.0'));
    await fails(one.sync(`a==1.0.0 --hash=sha256:${'0'.repeat(64)}`), /fails its integrity check/);
  });
});

describe('fetching', () => {
  it('asks only for the tarball, and for nothing once the cache is warm', async () => {
    const one = machine(registry);
    expect(await requestsOf(() => one.sync('a==1.0.0'))).toEqual([usualPath('a')]);
    expect(await requestsOf(() => machine(registry, one).sync('a==1.0.0'))).toEqual([]);
  });

  it("does not take one registry's package for another's", async () => {
    const [one, other] = [machine(registry), await plainRegistry()];
    other.add('a', { files: { 'index.js': 'other' } });
    await succeeds(one.sync('a==1.0.0'));
    const second = machine(other, one);
    await succeeds(second.sync('a==1.0.0'));
    expect(second.read('a/index.js')).toBe('other');
  });

  it.each([
    ['nothing', undefined],
    ['a web page', '<html>'],
    ['another package', a1.bytes],
  ])('looks a tarball up in the metadata when the usual path has %s', async (_, answer) => {
    registry.add('@s/odd', { path: '/download/123' });
    registry.routes[usualPath('@s/odd')] = answer;
    const one = machine(registry);
    await succeeds(one.sync('@s/odd==1.0.0'));
    expect(one.read('@s/odd/index.js')).toContain('@s/odd@1.0.0');
  });

  it('never requests a bundled dependency', async () => {
    const files = { 'node_modules/secret/package.json': '{"name":"secret","version":"1.0.0"}' };
    registry.add('bundler', { dependencies: { secret: '1' }, bundleDependencies: ['secret'], files });
    const one = machine(registry);
    expect(await requestsOf(() => one.sync('bundler==1.0.0'))).toEqual([usualPath('bundler')]);
    expect(one.has('bundler/node_modules/secret/package.json')).toBe(true);
    expect((await one.sync('bundler==1.0.0')).stderr).toBe('1 package, nothing to do.\n');
  });

  it('uses only the cache with --offline', async () => {
    const one = machine(registry);
    await fails(one.sync('a==1.0.0', '--offline'), /is not in the cache/);
    await succeeds(one.sync('a==1.0.0'));
    expect(await requestsOf(() => machine(registry, one).sync('a==1.0.0', '--offline'))).toEqual([]);
  });

  it('takes tarballs from a --find-links folder, however they are named', async () => {
    const scoped = (name) => tarball({ name, version: '1.0.0' });
    const files = {
      'links/any.tgz': a1.bytes,
      'links/s-b-1.0.0.tgz': scoped('@s/b'),
      'links/c-1.0.0.tgz': scoped('@s/c'),
    };
    const one = machine(registry, { files });
    const options = '--no-index\n--find-links links';
    expect(await requestsOf(() => one.sync(`${options}\na==1.0.0\n@s/b==1.0.0\n@s/c==1.0.0`))).toEqual([]);
    await fails(one.sync(`${options}\na==2.0.0`), /not in any `--find-links` folder/);
    await fails(one.sync(`${options}\na==1.0.0 --hash=${a2.hash}`), /fails its integrity check/);
  });

  it('follows the links of a --find-links page, which read no variable', async () => {
    const page = await serve({ '/': '<a href="a-1.0.0.tgz?key=${SECRET}&amp;b=1">a</a>', '/a-1.0.0.tgz': a1.bytes });
    const one = machine(registry, { env: { SECRET: 'hunter2' } });
    await succeeds(one.sync(`--no-index\n--find-links ${page.url}/\na==1.0.0`));
    expect(page.requests.at(-1).url).toBe('/a-1.0.0.tgz?key=%24{SECRET}&b=1');
  });
});

describe('unpacking', () => {
  function archive(...entries) {
    const manifest = { path: 'package/package.json', body: '{"name":"x","version":"1.0.0"}' };
    const blocks = [manifest, ...entries].flatMap(({ body = '', ...fields }) => {
      const header = new Header({ type: 'File', mode: 0o644, size: body.length, ...fields });
      header.encode();
      return [header.block, Buffer.from(body.padEnd(Math.ceil(body.length / 512) * 512, '\0'))];
    });
    return gzipSync(Buffer.concat([...blocks, Buffer.alloc(1024)]));
  }
  const holding = (bytes) => machine(registry, { files: { 'x.tgz': bytes } });
  const withBin = (bin) => tarball({ name: 'x', version: '1.0.0', bin });

  it.each([
    ['an entry that climbs', archive({ path: 'package/../../evil' })],
    ['an entry that climbs on Windows', archive({ path: 'package/..\\..\\evil' })],
    ['an absolute entry', archive({ path: '/package/evil' })],
    ["a bin's name", withBin({ '../../evil': 'index.js' })],
    ["a bin's file", withBin({ evil: '../../evil' })],
  ])('refuses %s', async (_, bytes) => {
    const one = holding(bytes);
    await fails(one.sync('x @ ./x.tgz'), /leads outside its folder/);
    expect(readdirSync(one.dir)).toEqual(['set.txt', 'x.tgz']);
    expect(Object.keys(stateOf(one.cache)).join()).not.toContain('evil');
  });

  it("refuses a package's own name or a host that climbs", async () => {
    const one = holding(tarball({ name: '../evil', version: '1.0.0' }));
    await fails(one.sync('./x.tgz'), /\.\.\/evil/);
    await fails(one.sync('a==1.0.0 --under ../..'), /not a place inside the environment/);
    expect(readdirSync(one.dir)).toEqual(['set.txt', 'x.tgz']);
  });

  it.skipIf(process.platform === 'win32')(
    'leaves out links and a stray node_modules, and keeps odd names',
    async () => {
      const outside = folder();
      const one = holding(
        archive(
          { path: 'package/out', type: 'SymbolicLink', linkpath: outside },
          { path: 'package/out/file', body: 'inside' },
          { path: 'package/hard', type: 'Link', linkpath: 'package/package.json' },
          { path: 'package/node_modules/a/index.js' },
          { path: 'package/.gitignore' },
          { path: 'package/Icon\r', mode: 0o4755 },
        ),
      );
      await succeeds(one.sync('x @ ./x.tgz'));
      expect(Object.keys(stateOf(one.path('x')))).toEqual(['.npmignore', 'Icon\r', 'out', 'out/file', 'package.json']);
      expect(statSync(one.path('x/Icon\r')).mode & 0o4100).toBe(0o100);
      expect(readdirSync(outside)).toEqual([]);
    },
  );

  it.each([
    ['is cut short', a1.bytes.subarray(0, -30), /not a whole tarball/],
    ['is empty', Buffer.alloc(0), /not a whole tarball/],
    ['has a broken manifest', tarball({}, { 'package.json': '{' }), /x\.tgz has no package\.json that can be read/],
  ])('explains a tarball that %s', async (_, bytes, message) => {
    await fails(holding(bytes).sync('x @ ./x.tgz'), message);
  });
});

describe('placing', () => {
  it.each(['copy', 'hardlink'])('keeps an edit made in a %s environment from later ones', async (mode) => {
    const first = machine(registry);
    await succeeds(first.sync('a==1.0.0', `--link-mode ${mode}`));
    expect(statSync(first.path('a/index.js')).nlink).toBe(mode === 'copy' ? 1 : 2);
    writeFileSync(first.path('a/index.js'), A1.toUpperCase());
    for (const later of ['hardlink', 'copy']) {
      const second = machine(registry, first);
      await succeeds(second.sync('a==1.0.0', `--offline --link-mode ${later}`));
      expect(second.read('a/index.js')).toBe(A1);
    }
    expect(first.read('a/index.js')).toBe(A1.toUpperCase());
  });

  it('copies where hard links cannot reach, and says so', async () => {
    const one = machine(registry);
    const faults = withFaults({ otherDevice: 'index\\.js$' });
    expect((await succeeds(one.sync('a==1.0.0', '--link-mode hardlink', faults))).stderr).toContain('were copied');
    expect(one.read('a/index.js')).toBe(A1);
  });

  it.each([
    ['a file is gone', (entry) => rmSync(join(entry, 'package/index.js'))],
    ['the files are gone', (entry) => rmSync(join(entry, 'package'), { recursive: true })],
    ['the listing is torn', (entry) => truncateSync(join(entry, 'listing.json'), 9)],
    ['a power cut emptied a file', (entry) => empty(join(entry, 'package/index.js'))],
    [
      'the tarball is damaged too',
      (entry) => ['package/index.js', 'package.tgz'].map((file) => empty(join(entry, file))),
    ],
  ])('mends a store in which %s', async (_, damage) => {
    const first = machine(registry);
    await succeeds(first.sync('a==1.0.0'));
    const listing = Object.keys(stateOf(first.cache)).find((path) => path.endsWith('listing.json'));
    damage(dirname(join(first.cache, listing)));
    const second = machine(registry, first);
    await succeeds(second.sync('a==1.0.0'));
    expect(second.state()).toEqual(first.state());
  });

  function empty(file) {
    truncateSync(file);
    utimesSync(file, 1, 1);
  }

  it.each(['there', 'not made yet'])('keeps a node_modules that is a link to a folder that is %s', async (state) => {
    const real = join(folder(state === 'there' ? { 'modules/.keep': '' } : {}), 'modules');
    const one = machine(registry, { files: { node_modules: link(real) } });
    await succeeds(one.sync('a==1.0.0'));
    await succeeds(one.sync('a==2.0.0'));
    expect((await one.sync('a==2.0.0')).stderr).toContain('nothing to do');
    expect(lstatSync(join(one.dir, 'node_modules')).isSymbolicLink()).toBe(true);
    expect(read(real, 'a/index.js')).toContain('a@2.0.0');
  });

  it('touches nothing behind a link that a package replaces', async () => {
    registry.add('lib');
    const outside = folder({
      'package.json': { name: 'lib', version: '0.1.0' },
      'node_modules/a/package.json': { name: 'a', version: '0.1.0' },
    });
    const state = stateOf(outside);
    const one = machine(registry, { files: { 'node_modules/lib': link(outside) } });
    await succeeds(one.sync('lib==1.0.0\na==1.0.0 --under lib'));
    expect(one.read('lib/node_modules/a/index.js')).toBe(A1);
    expect(stateOf(outside)).toEqual(state);
  });
});

describe('a sync that had nothing to do', () => {
  registry.add('@s/cli', { bin: 'index.js' });
  const SET = '@s/cli==1.0.0\na==1.0.0\na==2.0.0 --under @s/cli';
  const extra = (path) => (one) => write(one.path(path), { 'package.json': { name: 'x', version: '1.0.0' } });

  /** Syncs until a run has left its note, which it does once the files are older than a tick of the clock. */
  async function settled() {
    const one = machine(registry, { files: { 'set.txt': SET } });
    const again = (options = {}) =>
      sync({ cwd: one.dir, environment: '.', cache: one.cache, requirements: ['set.txt'], ...options });
    const hasNote = () => again().then(() => existsSync(join(one.cache, 'freeze-npm-1/settled')));
    await expect.poll(hasNote, { timeout: 60_000 }).toBe(true);
    return { one, again };
  }

  it('is repeated without taking the lock', async () => {
    const { one, again } = await settled();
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
    const { one, again } = await settled();
    const files = ({ '.freeze.json': record, ...rest }) => [record !== undefined, rest];
    const state = files(one.state());
    change(one);
    await again();
    expect(files(one.state())).toEqual(state);
  });

  it('does not answer for other lines or flags', async () => {
    const { one, again } = await settled();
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

  it('is refused in a later format', async () => {
    await fails(withRecord('{"format":2}').sync('a==1.0.0'), /a newer version of freeze/);
  });

  it.each(['{"format":1,"pi', 'null', '{"format":1,"pins":[{}]}'])('is done without if it reads %s', async (record) => {
    const one = withRecord(record);
    await succeeds(one.sync('a==1.0.0'));
    expect(readdirSync(one.path(''))).toEqual(['.freeze.json', 'a']);
  });
});

it('shows the cache, and cleans only what is its own', async () => {
  const one = machine(registry);
  await succeeds(one.sync('a==1.0.0', '--link-mode hardlink'));
  write(one.cache, { 'notes.txt': 'mine' });
  expect(await one.run('cache dir')).toEqual({ code: 0, stdout: `${one.cache}\n`, stderr: '' });
  expect((await one.run('cache dir --cache elsewhere')).stdout).toBe(`${join(one.dir, 'elsewhere')}\n`);
  expect((await succeeds(one.run('cache clean'))).stderr).toContain('Emptied');
  expect((await succeeds(one.run('cache clean'))).stderr).toContain('empty already');
  expect(stateOf(one.cache)).toEqual({ 'notes.txt': 'mine' });
  expect(existsSync(one.path('a/index.js'))).toBe(true);
});
