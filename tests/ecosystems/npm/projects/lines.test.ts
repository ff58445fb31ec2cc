import { beforeAll, describe, expect, test } from 'vitest';
import { list } from '../../../../src/index.js';
import { folder } from '../../../support/folders.js';
import { serve } from '../../../support/server.js';
import { pinsIn, project, said } from '../install/project.js';
import { patchText, sha256Of, startPackages } from './support.js';

beforeAll(startPackages);

const [FIRST, SECOND] = [patchText('first'), patchText('second')];
const HASH = `#sha256=${sha256Of(FIRST)}`;

async function synced(text, files = {}) {
  const one = project({ 'fixes/m.patch': FIRST, ...files, 'set.txt': text });
  await one.sync('set.txt');
  return one;
}

describe('freezing', () => {
  test('adds the hash of a patch, and keeps all else on its line', async () => {
    const line = (hash) => `mended == 1.0.0   --patch=./fixes/m.patch${hash}  # until 1.1\r\n`;
    const one = await synced(line(''));
    const { text } = await one.freeze('set.txt', 'set.txt');
    expect(text).toBe(line(HASH).replace('--patch=', '--patch '));
    one.write({ 'set.txt': line(HASH) });
    expect((await one.freeze('set.txt')).text).toBe(line(HASH));
  });

  test('keeps the spelling of `--with` and `--without`', async () => {
    const text = 'plugin==1.0.0 --with other, user\nuser==1.0.0   --without=host\nother==3.0.0\n';
    expect(await (await synced(text)).freeze('set.txt')).toMatchObject({ text, messages: [] });
  });

  test('starts a path at the output', async () => {
    const one = await synced(`mended==1.0.0 --patch fixes/m.patch${HASH}\n`, { 'out/keep': '' });
    expect((await one.freeze('set.txt', 'out/set.txt')).text).toBe(`mended==1.0.0 --patch ../fixes/m.patch${HASH}\n`);
  });

  test.each(['@s%2Fm@1.0.0.patch', 'a b #1.patch', "jo's.patch", '-r.patch', '${X}.patch'])(
    'can spell the patch %s',
    async (name) => {
      const lock = {
        lockfileVersion: 4,
        packages: { '': {}, 'node_modules/mended': { version: '1.0.0', patched: { path: name } } },
      };
      const one = project({ [name]: FIRST, 'package-lock.json': lock });
      await one.freeze(undefined, 'set.txt', { from: 'package-lock.json' });
      await one.sync('set.txt');
      expect(one.read('node_modules/mended/index.js')).toContain('first');
    },
  );

  test('gives nested copies with other options lines of their own', async () => {
    const lines = ['mended==1.0.0 --under host', `mended==1.0.0 --under other,plugin --patch fixes/m.patch${HASH}`];
    const tops = ['host==1.0.0', 'other==3.0.0', 'plugin==1.0.0'];
    const one = await synced([...tops, ...lines].join('\n'));
    expect(pinsIn((await one.freeze()).text).sort()).toEqual([...tops, ...lines].sort());
    one.write({ 'old.txt': [...tops, 'mended==1.0.0 --under host,other,plugin'].join('\n') });
    expect(pinsIn((await one.freeze('old.txt')).text).sort()).toEqual([...tops, ...lines].sort());
  });

  test('keeps a patch that was typed and not installed, and drops one that freeze wrote', async () => {
    const one = await synced('mended==1.0.0\n');
    one.write({
      'typed.txt': 'mended --patch fixes/m.patch\n',
      'old.txt': `mended==1.0.0 --patch fixes/m.patch${HASH}\n`,
    });
    const [typed, old] = [await one.freeze('typed.txt'), await one.freeze('old.txt')];
    expect([typed.text, old.text]).toEqual(['mended==1.0.0 --patch fixes/m.patch\n', 'mended==1.0.0\n']);
    for (const result of [typed, old]) expect(said(result)).toMatch(/mended 1.0.0 is not patched with .*m.patch/);
  });

  test('takes a typed patch that has been applied by hand', async () => {
    const one = await synced('mended==1.0.0\n');
    one.write({
      'typed.txt': 'mended --patch fixes/m.patch\n',
      'node_modules/mended/index.js': "module.exports = 'first';\n",
    });
    expect(await one.freeze('typed.txt')).toMatchObject({
      text: `mended==1.0.0 --patch fixes/m.patch${HASH}\n`,
      messages: [],
    });
  });

  test("writes an inlined remote file's patch as a URL", async () => {
    const server = await serve({
      '/v1/set.txt': `mended==1.0.0 --patch fixes/m.patch${HASH}\n`,
      '/v1/fixes/m.patch': FIRST,
    });
    const one = await synced(`-r ${server.url}/v1/set.txt\n`);
    expect(pinsIn((await one.freeze('set.txt')).text)).toEqual([
      `mended==1.0.0 --patch ${server.url}/v1/fixes/m.patch${HASH}`,
    ]);
  });
});

test('after a patch is edited, freeze warns, sync refuses, and lock takes the edit', async () => {
  const text = `mended==1.0.0 --patch fixes/m.patch${HASH}\n`;
  const one = await synced(text);
  one.write({ 'fixes/m.patch': SECOND });
  const frozen = await one.freeze('set.txt');
  expect([frozen.text, said(frozen)]).toEqual([text, expect.stringMatching(/an install will refuse it/)]);
  await expect(one.sync('set.txt')).rejects.toMatchObject({ code: 'integrity', place: { line: 1 } });
  expect((await one.lock('set.txt', 'set.txt')).text).toBe(text.replace(sha256Of(FIRST), sha256Of(SECOND)));
});

test.each([
  ['CRLF', Buffer.from(FIRST.replaceAll('\n', '\r\n'))],
  ['a BOM', Buffer.from(`\ufeff${FIRST}`)],
  ['UTF-16', Buffer.from(`\ufeff${FIRST.replaceAll('\n', '\r\n')}`, 'utf16le')],
])('a patch that was saved with %s has the same hash and result', async (_, bytes) => {
  const one = await synced(`mended==1.0.0 --patch fixes/m.patch${HASH}\n`, { 'fixes/m.patch': bytes });
  expect(one.read('node_modules/mended/index.js')).toBe("module.exports = 'first';\n");
});

test.each([
  ['a==1.0.0 --patch a.patch#sha256=12', /not a patch's path with its hash/],
  ['a==1.0.0 --patch', /needs a value/],
  ['-e ./a --patch a.patch', /an editable cannot be patched/],
  ['a==1.0.0 --with b@1', /not a package name/],
  ['a==1.0.0 --with ,', /names no package/],
  ['a==1.0.0 --with b --without b', /both `--with` and `--without` name b/],
  ['--with b', /belongs to no requirement/],
])('`%s` is refused at its place', async (line, message) => {
  const listing = list({ cwd: folder({ 'set.txt': `\n${line}\n` }), requirements: ['set.txt'], ecosystem: 'npm' });
  await expect(listing).rejects.toMatchObject({
    message: expect.stringMatching(message),
    hint: expect.any(String),
    place: { line: 2 },
  });
});

test.each([
  ['fixes/m.patch', /must give each patch's hash/],
  [`file:///etc/m.patch${HASH}`, /may not include a local file/],
  [`\${HOME}/m.patch${HASH}`, /may not read the variable HOME/],
])('a remote file may not have `--patch %s`', async (value, message) => {
  const server = await serve({ '/set.txt': `mended==1.0.0 --patch ${value}\n` });
  await expect(project().sync(`${server.url}/set.txt`)).rejects.toThrow(message);
});
