// `lib==1.0` against an installed `1.0+cpu`, through the commands.
import { expect, test } from 'vitest';
import { run } from '../../../support/cli.js';
import { folder } from '../../../support/folders.js';
import { fakeVenv, lines, NOTE, python, venv, wheels } from '../../../support/python.js';

const installed = (line) =>
  folder({ ...fakeVenv({ 'app 1': ['lib==1.0'], 'lib 1.0+cpu': [] }), 'set.txt': lines('app==1', line, NOTE) });

test('freezing records the label, and the need for 1.0 is met', async () => {
  expect(await run(installed('lib==1.0'), '-r set.txt --strict')).toMatchObject({
    code: 0,
    stdout: lines('app==1', 'lib==1.0+cpu', NOTE),
  });
});

test('diff shows what freezing would change', async () => {
  expect((await run(installed('lib==1.0'), 'diff set.txt')).stdout).toContain('1.0 → 1.0+cpu');
});

test.each([
  ['lib==1.0', 0],
  ['lib==1.0+CPU', 0],
  ['lib<=1.0', 0],
  ['lib==1.0+cu118', 1],
  ['lib===1.0', 1],
  ['lib>1.0', 1],
])('check of %s exits %i', async (line, code) => {
  expect((await run(installed(line), 'check -r set.txt')).code).toBe(code);
});

test.skipIf(!python)('sync takes it, and then leaves it', async () => {
  const dir = folder({ 'set.txt': lines('--no-index', '-f wheels', 'lib==1.0', NOTE), 'wheels/.keep': '' });
  wheels({ 'lib 1.0+cpu': [] }, `${dir}/wheels`);
  venv(`${dir}/.venv`);
  expect((await run(dir, 'sync -r set.txt')).stderr).toContain('+ lib 1.0+cpu');
  expect((await run(dir, 'sync -r set.txt')).stderr).toContain('nothing to do');
});
