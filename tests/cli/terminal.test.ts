import semver from 'semver';
import { expect, test } from 'vitest';
import { ROOT } from '../docs/pages.js';
import { run } from '../support/cli.js';
import { folder, read } from '../support/folders.js';

const dir = folder({
  'node_modules/a/package.json': { name: 'a', version: '1.0.0' },
  'start.txt': 'a==0.9.0\nabsent\n',
});

test.each(['diff start.txt', 'check -r start.txt', 'list -r nowhere.txt'])(
  'NO_COLOR takes the colour out of %s',
  async (args) => {
    const output = async (env) => Object.values(await run(dir, args, { env })).join();
    expect(await output({ FORCE_COLOR: '1' })).toContain('\x1b[');
    expect(await output({ FORCE_COLOR: '1', NO_COLOR: '1' })).not.toContain('\x1b');
  },
);

test('--quiet leaves results and errors, and nothing else', async () => {
  const loud = await run(dir, '-r start.txt');
  expect(loud.stderr).toContain('warning:');
  expect(await run(dir, '--quiet -r start.txt')).toEqual({ ...loud, stderr: '' });
  expect((await run(dir, 'list -q -r nowhere.txt')).stderr).toContain('error:');
});

test.each([
  ['bundel', 'freeze bundle'],
  ['update', 'freeze upgrade'],
  ['--hashs', '--hashes'],
  ['sync -r start.txt --dry-rn', '--dry-run'],
])('%s gets a suggestion', async (args, meant) => {
  const { code, stderr } = await run(dir, args);
  expect([code, stderr.split('hint: did you mean ')[1]]).toEqual([2, expect.stringContaining(meant)]);
});

test("a Node older than package.json's `engines` is refused", async () => {
  const least = semver.minVersion(JSON.parse(read(ROOT, 'package.json')).engines.node).major;
  const onNode = (version) => {
    const cwd = folder({ 'old.cjs': `Object.defineProperty(process.versions, 'node', { value: '${version}' });` });
    return run(cwd, '--version', { env: { NODE_OPTIONS: '--require ./old.cjs' } });
  };
  const refusal = expect.stringContaining(`needs Node ${least} or later, and this is ${least - 1}.9.0`);
  expect(await onNode(`${least - 1}.9.0`)).toEqual({ code: 2, stdout: '', stderr: refusal });
  expect(await onNode(`${least}.0.0`)).toMatchObject({ code: 0, stderr: '' });
});
