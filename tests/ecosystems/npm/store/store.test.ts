import { createHash } from 'node:crypto';
import { existsSync, lstatSync, rmSync, statSync, truncateSync, utimesSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { folder, link, read, write } from '../../../support/folders.js';
import { tarball } from '../../../support/registry.js';
import { serve } from '../../../support/server.js';
import { fails, machine, plainRegistry, stateOf, succeeds, usualPath, withFaults } from '../install/store-support.js';

const registry = await plainRegistry();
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
  it('asks for the hash and the tarball, and for nothing once the cache is warm', async () => {
    const one = machine(registry);
    expect(await requestsOf(() => one.sync('a==1.0.0'))).toEqual(['/a/1.0.0', '/a', usualPath('a')]);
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

  it.each([404, 406])('asks for the full document where the short one gets a %i', async (status) => {
    registry.add('wordy');
    const document = JSON.stringify(registry.routes['/wordy']);
    registry.routes['/wordy'] = ({ headers }, response) =>
      headers.accept === 'application/json' ? response.end(document) : response.writeHead(status).end();
    const one = machine(registry);
    await succeeds(one.run('install -E . wordy'));
    await succeeds(machine(registry, one).run('install -E . wordy --offline'));
    expect(one.read('wordy/index.js')).toContain('wordy@1.0.0');
  });

  it('never requests a bundled dependency', async () => {
    const files = { 'node_modules/secret/package.json': '{"name":"secret","version":"1.0.0"}' };
    registry.add('bundler', { dependencies: { secret: '1' }, bundleDependencies: ['secret'], files });
    const one = machine(registry);
    expect(await requestsOf(() => one.sync('bundler==1.0.0'))).toEqual([
      '/bundler/1.0.0',
      '/bundler',
      usualPath('bundler'),
    ]);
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

  it('takes any href of a --find-links page, and not only those of anchors', async () => {
    const page = await serve({ '/': '<link rel="download" href="a-1.0.0.tgz">', '/a-1.0.0.tgz': a1.bytes });
    await succeeds(machine(registry).sync(`--no-index\n--find-links ${page.url}/\na==1.0.0`));
    expect(page.requests.at(-1).url).toBe('/a-1.0.0.tgz');
  });

  it('follows the links of a --find-links page, which read no variable', async () => {
    const page = await serve({ '/': '<a href="a-1.0.0.tgz?key=${SECRET}&amp;b=1">a</a>', '/a-1.0.0.tgz': a1.bytes });
    const one = machine(registry, { env: { SECRET: 'hunter2' } });
    await succeeds(one.sync(`--no-index\n--find-links ${page.url}/\na==1.0.0`));
    expect(page.requests.at(-1).url).toBe('/a-1.0.0.tgz?key=%24{SECRET}&b=1');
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

  it('waits for a scanner to let go of what was just unpacked', async () => {
    const one = machine(registry);
    await succeeds(one.sync('a==1.0.0', '', withFaults({ heldOpen: 'packages.\\.draft-' })));
    expect(one.read('a/index.js')).toBe(A1);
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
