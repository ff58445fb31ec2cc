import { readdirSync, statSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { Header } from 'tar';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { readTarball } from '../../../../src/ecosystems/npm/store/tar-entries.js';
import { folder } from '../../../support/folders.js';
import { tarball } from '../../../support/registry.js';
import { fails, machine, plainRegistry, stateOf, succeeds } from '../install/store-support.js';

const registry = await plainRegistry();
const a1 = registry.add('a');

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

  it.each([
    ['an entry that climbs', archive({ path: 'package/../../evil' })],
    ['an entry that climbs on Windows', archive({ path: 'package/..\\..\\evil' })],
    ['an absolute entry', archive({ path: '/package/evil' })],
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

  it.skipIf(process.platform === 'win32')('leaves out links, and keeps odd names', async () => {
    const outside = folder();
    const one = holding(
      archive(
        { path: 'package/out', type: 'SymbolicLink', linkpath: outside },
        { path: 'package/out/file', body: 'inside' },
        { path: 'package/hard', type: 'Link', linkpath: 'package/package.json' },
        { path: 'package/.gitignore' },
        { path: 'package/Icon\r', mode: 0o4755 },
      ),
    );
    await succeeds(one.sync('x @ ./x.tgz'));
    expect(Object.keys(stateOf(one.path('x')))).toEqual(['.npmignore', 'Icon\r', 'out', 'out/file', 'package.json']);
    expect(statSync(one.path('x/Icon\r')).mode & 0o4100).toBe(0o100);
    expect(readdirSync(outside)).toEqual([]);
  });

  it('gives Windows the names that npm would, for those that it cannot store', () => {
    const platform = vi.spyOn(process, 'platform', 'get').mockReturnValue('win32');
    onTestFinished(() => platform.mockRestore());
    const paths = [];
    readTarball(archive({ path: 'package/docs/a:b?.md' }, { path: 'package/Icon\r' }), 'x', (path) => {
      paths.push(path);
      return { write: () => undefined, end: () => undefined };
    });
    expect(paths).toEqual(['package.json', 'docs/a\uf03ab\uf03f.md', 'Icon\uf00d']);
  });

  it.each([
    ['is cut short', a1.bytes.subarray(0, -30), /not a whole tarball/],
    ['is empty', Buffer.alloc(0), /not a whole tarball/],
    ['has a broken manifest', tarball({}, { 'package.json': '{' }), /x\.tgz has no package\.json that can be read/],
  ])('explains a tarball that %s', async (_, bytes, message) => {
    await fails(holding(bytes).sync('x @ ./x.tgz'), message);
  });
});
