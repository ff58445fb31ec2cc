// What a snapshot makes of the marks that conda, uv and pip leave on a package.
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect, test } from 'vitest';
import { run } from '../../../support/cli.js';
import { folder, write } from '../../../support/folders.js';
import { fakeVenv, HEADING, lines, NOTE, SITE } from '../../../support/python.js';

const info = (release, file) => `${SITE}/${release}.dist-info/${file}`;
const GONE = { [info('lib-1', 'direct_url.json')]: { url: 'file:///gone/build/lib', dir_info: {} } };

test.each([
  ['conda', ''],
  ['pip', expect.stringContaining('which is gone, so it is pinned by its version')],
])('a package that %s built in a folder that is gone is pinned by version', async (installer, stderr) => {
  const cwd = folder({ ...fakeVenv({ 'lib 1': [] }), ...GONE, [info('lib-1', 'INSTALLER')]: `${installer}\n` });
  expect(await run(cwd)).toEqual({ code: 0, stdout: lines(HEADING, 'lib==1', NOTE), stderr });
  expect((await run(write(cwd, { 'set.txt': 'lib==1\n' }), 'check -r set.txt')).code).toBe(0);
});

test('why does not say that nothing needs a package that is both requested and needed', async () => {
  const cwd = folder({
    ...fakeVenv({ 'web 1': ['core'], 'core 1': [] }),
    [info('core-1', 'REQUESTED')]: '',
    [info('web-1', 'REQUESTED')]: '',
  });
  expect((await run(cwd, 'why core')).stdout).toBe(lines('core 1', '  web 1 > core 1'));
});

test("the project's own editable is no drift, whichever side lacks it", async () => {
  const files = {
    'pyproject.toml': '[project]\nname = "app"\n',
    'with.txt': '-e .\nweb==1\n',
    'without.txt': 'web==1\n',
  };
  const [linked, bare] = [
    folder({ ...files, ...fakeVenv({ 'web 1': [], 'app 1': ['web'] }) }),
    folder({ ...files, ...fakeVenv({ 'web 1': [] }) }),
  ];
  write(linked, {
    [info('app-1', 'direct_url.json')]: { url: pathToFileURL(linked).href, dir_info: { editable: true } },
  });
  for (const cwd of [linked, bare])
    for (const file of ['with.txt', 'without.txt'])
      expect(await run(cwd, `check -r ${file} --json`)).toMatchObject({ code: 0 });
});

test('an active conda environment says Python where nothing else says anything', async () => {
  const env = { CONDA_PREFIX: join(folder(), 'absent'), CONDA_DEFAULT_ENV: 'science' };
  expect((await run(folder(), [], { env })).stderr).toContain('no virtual environment');
  expect((await run(folder({ 'package.json': {} }), [], { env })).stderr).not.toContain('virtual environment');
});
