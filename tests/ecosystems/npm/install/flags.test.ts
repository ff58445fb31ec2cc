import { expect, test } from 'vitest';
import { startCatalogue } from './catalogue.js';
import { project, said } from './project.js';

await startCatalogue();

test('lock moves on from a version that the registry does not have', async () => {
  const result = await project({ 'start.txt': 'ms>=2\n', 'frozen.txt': 'ms==2.1.99\n' }).lock(
    'start.txt',
    'frozen.txt',
  );
  expect([result.text, said(result)]).toEqual(['ms==2.1.3\n', expect.stringContaining('does not have ms 2.1.99')]);
});

test('lock keeps a package whose pin the earlier file has twice', async () => {
  const app = project({ 'start.txt': 'ms>=2\nview\n', 'frozen.txt': 'ms==2.1.2\nms==2.1.2\n' });
  expect((await app.lock('start.txt', 'frozen.txt')).text).toBe('ms==2.1.2\nview==19.0.0\n');
});

test.each([{ os: 'macos' }, { cpu: 'x86_64' }, { libc: 'alpine' }])('%j is refused', async (platform) => {
  await expect(project().install({ packages: ['ms'], ...platform })).rejects.toThrow('names no platform');
});

test('--omit dev on a frozen file says that it does nothing', async () => {
  const result = await project({ 'frozen.txt': 'ms==2.1.3\n' }).sync('frozen.txt', { omit: ['dev'] });
  expect(said(result)).toContain('leaves nothing out');
});

test('--installer says that Python is meant', async () => {
  await expect(project({ 'package.json': {} }).install({ packages: ['@scope/a'], installer: 'uv' })).rejects.toThrow(
    '`--installer` says python',
  );
});
