import { existsSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { beforeAll, describe, expect, test } from 'vitest';
import { ecosystem } from '../../../../src/ecosystems/python/index.js';
import { locateSite } from '../../../../src/ecosystems/python/environment/site.js';
import { operate } from '../../../../src/operations/session.js';
import { run } from '../../../support/cli.js';
import { folder, read, write } from '../../../support/folders.js';
import {
  fakeVenv,
  hasUv,
  HEADING,
  lines,
  metadata,
  NOTE,
  project,
  python,
  venv,
  wheels,
} from '../../../support/python.js';
import { serve } from '../../../support/server.js';

let links;
beforeAll(() => {
  if (!python) return;
  links = wheels({
    ...{ 'web 1': ['core<2', 'text'], 'web 2': ['core>=2', 'text'], 'stray 1': [] },
    ...{ 'core 1': [], 'core 2': [], 'text 1': [], 'text 2': [] },
  });
});

const FROZEN = lines('web==1', '', HEADING, 'core==1', 'text==1', NOTE);
const pinsIn = async (dir) => (await run(dir)).stdout.match(/^\w\S+/gm) ?? [];
const failsWith = (text) => ({ code: 2, stderr: expect.stringContaining(text) });

describe.each([
  ['pip', !!python],
  ['uv', !!python && hasUv],
])('with %s', (installer, isPresent) => {
  function workspace(files) {
    const dir = folder(files);
    venv(join(dir, '.venv'));
    return [dir, (words) => run(dir, [...words.split(' '), '--installer', installer, '--no-index', '-f', links])];
  }

  test.skipIf(!isPresent)('added pins move only where they must', async () => {
    const [dir, freeze] = workspace({ 'frozen.txt': FROZEN });
    expect((await freeze('install -r frozen.txt web==2')).stderr).toContain('core==1 gave way');
    expect(await pinsIn(dir)).toEqual(['core==2', 'text==1', 'web==2']);
    expect(await freeze('install web==2 core==1')).toMatchObject(failsWith(`${installer} failed`));
    expect(await freeze('install -U text')).toMatchObject({
      code: 0,
      stderr: expect.stringContaining('~ text 1 -> 2'),
    });
  });

  test.skipIf(!isPresent)('sync removes the rest, and refuses a set that is not whole before any change', async () => {
    const [dir, freeze] = workspace({ 'frozen.txt': FROZEN, 'part.txt': 'web==1\n', 'loose.txt': 'web\n' });
    await freeze('install stray');
    expect(await freeze('sync -r part.txt')).toMatchObject(failsWith('lacks core (for web), text (for web)'));
    expect(await freeze('sync -r loose.txt')).toMatchObject(failsWith('does not pin `web`'));
    expect((await freeze('sync -r frozen.txt --dry-run')).stdout).toBe(
      lines('+ core 1', '- stray 1', '+ text 1', '+ web 1'),
    );
    expect(await pinsIn(dir)).toEqual(['stray==1']);
    expect(await freeze('sync -r frozen.txt')).toMatchObject({ code: 0 });
    expect((await run(dir, '-r part.txt')).stdout).toBe(FROZEN);
    expect((await run(dir, '--all')).stdout).toContain('\npip==');
    expect((await run(dir, `uninstall core --installer ${installer}`)).stderr).toContain('core is still needed by web');
    expect(await pinsIn(dir)).toEqual(['text==1', 'web==1']);
  });

  test.skipIf(!isPresent)('lock keeps earlier pins, frees one name, and drops what nothing needs', async () => {
    const [dir, freeze] = workspace({ 'in.txt': 'web\n', 'out.txt': FROZEN.replace('text', 'stray==1\ntext') });
    expect((await freeze('lock -r in.txt out.txt')).stderr).toContain('nothing needs them any more: stray');
    expect(read(dir, 'out.txt')).toBe(FROZEN);
    await freeze('lock -r in.txt out.txt -P web --annotate');
    expect(read(dir, 'out.txt')).toBe(lines('web==2', '', HEADING, 'core==2  # via web', 'text==1  # via web', NOTE));
    write(dir, { 'bare.txt': lines(HEADING, 'core==1', 'text==1', 'web==1', NOTE) });
    expect((await freeze('lock -r bare.txt -P text')).stdout).toBe(
      lines(HEADING, 'core==1', 'text==2', 'web==1', NOTE),
    );
    expect(await pinsIn(dir)).toEqual([]);
  });

  test.skipIf(!isPresent)('hashes are enforced, and installed files are checked against RECORD', async () => {
    const [dir, freeze] = workspace({ 'in.txt': 'web<2\n' });
    await freeze('lock -r in.txt out.txt --hashes');
    write(dir, { 'edited.txt': read(dir, 'out.txt').replace('text==2', 'text==1') });
    expect((await freeze('sync -r edited.txt')).stderr).toContain('changed the version by hand');
    expect(await freeze('install -r out.txt stray --require-hashes')).toMatchObject(failsWith('none for `stray`'));
    expect(await freeze('install -r out.txt stray')).toMatchObject({ code: 0 });

    const [site] = locateSite({ dir }, dir).ownFolders();
    write(site, { 'web/__init__.py': 'edited', 'core/planted.py': '' });
    rmSync(join(site, 'text/__init__.py'));
    const { problems, pins } = await operate({ cwd: dir }, async (context) => {
      const environment = await ecosystem.open({ dir }, context);
      const set = await environment.snapshot({ requirements: [], options: [], online: false });
      return { ...set, problems: await environment.verifyFiles(set.pins, []) };
    });
    expect(problems.map(({ name, problem }) => `${name} ${problem}`)).toEqual([
      'core extra',
      'text missing',
      'web modified',
    ]);
    expect(pins.flatMap(({ name, direct }) => (direct ? name : []))).toEqual(['stray', 'web']);
  });

  test.skipIf(!isPresent)('an archive replaces a package of its version, and its token is not recorded', async () => {
    const wheel = 'stray-1-py3-none-any.whl';
    const server = await serve({ [`/${wheel}`]: readFileSync(join(links, wheel)) });
    const [dir, freeze] = workspace({ 'plain.txt': 'stray==1\n' });
    const line = `stray @ ${server.url}/${wheel}?key=\${KEY}`;
    const install = () => run(dir, ['install', line, '--installer', installer], { env: { KEY: 'hunter2' } });
    await freeze('install stray');
    expect((await install()).stderr).toContain('~ stray 1 (reinstalled)');
    expect((await run(dir)).stdout).toBe(lines(HEADING, line, NOTE));
    expect((await install()).stderr).toContain('nothing to do');
    await freeze('sync -r plain.txt');
    expect(await pinsIn(dir)).toEqual(['stray==1']);
  });

  test.skipIf(!isPresent)('warns when a request breaks an installed package', async () => {
    const [, freeze] = workspace({});
    await freeze('install web==1');
    expect((await freeze('install core==2')).stderr).toMatch(/warning: `?web.* requires `?core<2/);
  });

  test.skipIf(!isPresent)('--before chooses by date, or says which pip can', async () => {
    const dates = { 'core-1-py3-none-any.whl': '2020', 'core-2-py3-none-any.whl': '2022' };
    const files = Object.entries(dates).map(([filename, year]) => {
      return { filename, url: `/${filename}`, hashes: {}, 'upload-time': `${year}-01-01T00:00:00Z` };
    });
    const index = await serve({
      '/core/': (_, response) =>
        response
          .writeHead(200, { 'content-type': 'application/vnd.pypi.simple.v1+json' })
          .end(JSON.stringify({ meta: { 'api-version': '1.1' }, name: 'core', files })),
      '*': (request, response) => response.end(readFileSync(join(links, request.url))),
    });
    const [dir] = workspace({ 'in.txt': `-i ${index.url}\ncore\n` });
    const pipMajor = Number(/^pip==(\d+)/m.exec((await run(dir, '--all')).stdout)[1]);
    const result = await run(dir, `install -r in.txt --before 2021-01-01 --installer ${installer}`);
    const canDate = installer === 'uv' || pipMajor >= 26;
    expect(result).toMatchObject(canDate ? { code: 0 } : failsWith('takes pip 26 or later'));
    expect(await pinsIn(dir)).toEqual(canDate ? ['core==1'] : []);
  });

  test.skipIf(!isPresent)("an index's token is sent, and never shown", async () => {
    const wheel = 'stray-1-py3-none-any.whl';
    const index = await serve({
      '/stray/': (_, response) =>
        response.writeHead(200, { 'content-type': 'text/html' }).end(`<a href="/${wheel}">${wheel}</a>`),
      [`/${wheel}`]: readFileSync(join(links, wheel)),
    });
    const [dir] = workspace({ 'in.txt': `-i ${index.url.replace('//', '//me:${my_token}@')}\nstray\n` });
    const install = (words) =>
      run(dir, `install -r in.txt --installer ${installer} ${words}`, { env: { my_token: 'hunter2' } });
    const [failed, passed] = [await install('absent'), await install('')];
    expect([failed.code, passed.code]).toEqual([2, 0]);
    expect(index.requests.at(-1).headers.authorization).toBe(`Basic ${btoa('me:hunter2')}`);
    expect(failed.stderr + passed.stderr).not.toContain('hunter2');
  });
});

test.each(['--link-mode copy', '--allow-scripts a', '--os linux', '--omit dev', '--legacy-peer-deps', '-g'])(
  '%s is refused, and nothing is made',
  async (flag) => {
    const dir = folder();
    const { code, stderr } = await run(dir, `install --ecosystem python a ${flag}`);
    expect([code, readdirSync(dir)]).toEqual([2, []]);
    expect(stderr).toMatch(new RegExp(`${flag.split(' ')[0]}.* does not apply`));
  },
);

test.skipIf(!python)(
  "the system's packages are listed where the environment sees them, and never removed",
  async () => {
    const dir = folder();
    venv(join(dir, '.venv'));
    write(dir, { '.venv/pyvenv.cfg': read(dir, '.venv/pyvenv.cfg').replace('= false', '= true'), 'empty.txt': '' });
    const env = { PYTHONPATH: folder({ 'probe-7.dist-info/METADATA': metadata('probe', '7') }) };
    expect((await run(dir, '', { env })).stdout).toContain('\nprobe==7\n');
    expect(await run(dir, 'uninstall probe --dry-run', { env })).toMatchObject(
      failsWith("belongs to the system's Python"),
    );
    expect(await run(dir, 'sync -r empty.txt --dry-run', { env })).toMatchObject({ code: 0, stdout: '' });
  },
);

test.skipIf(!python)('a pip that is set to install elsewhere is an error, and sync then removes nothing', async () => {
  const dir = folder({ 'set.txt': 'core==1\n' });
  venv(join(dir, '.venv'));
  const freeze = (words, env = {}) => run(dir, [...words.split(' '), '--no-index', '-f', links], { env });
  await freeze('install stray core==2');
  for (const words of ['install text', 'sync -r set.txt'])
    expect(await freeze(words, { PIP_TARGET: folder() })).toMatchObject(failsWith('into this environment'));
  expect(await pinsIn(dir)).toEqual(['core==2', 'stray==1']);
});

describe.skipIf(!python || !hasUv)("pip's options that uv takes only as flags", () => {
  test.each([
    ['--all-releases :all:', 'a 2rc1', 'b 2rc1'],
    ['--all-releases A', 'a 2rc1', 'b 1'],
    ['--pre\n--only-final a', 'a 1', 'b 2rc1'],
    ['--all-releases a,b\n--all-releases :none:', 'a 1', 'b 1'],
  ])('%j', async (options, ...chosen) => {
    const dir = folder({ 'in.txt': lines(options, 'a', 'b') });
    const args = [
      '--installer',
      'uv',
      '--no-index',
      '-f',
      wheels({ 'a 1': [], 'a 2rc1': [], 'b 1': [], 'b 2rc1': [] }),
    ];
    const { stdout } = await run(dir, ['install', '--ecosystem', 'python', '-r', 'in.txt', '--dry-run', ...args]);
    expect(stdout).toBe(lines(...chosen.map((release) => `+ ${release}`)));
  });

  test('--config-settings reaches the build', async () => {
    const files = project({ name: 'lib', version: '1' });
    files['backend.py'] = files['backend.py'].replace(
      'return write(target, spec, module(spec))',
      "return write(target, spec, {'lib.py': config_settings['mode']})",
    );
    const dir = folder({ 'in.txt': `lib @ ${pathToFileURL(folder(files))} --config-settings "mode=very fast"\n` });
    venv(join(dir, '.venv'));
    expect(await run(dir, 'install -r in.txt --installer uv --no-index')).toMatchObject({ code: 0 });
    expect(read(locateSite({ dir }, dir).ownFolders()[0], 'lib.py')).toBe('very fast');
  });
});

test('an interpreter that cannot run leaves no folder', async () => {
  const dir = folder();
  expect(await run(dir, '-E env install a --python ./absent')).toMatchObject(failsWith('cannot run'));
  expect(existsSync(join(dir, 'env'))).toBe(false);
});

test("a remote file's index counts only if pip's configuration names it", async () => {
  const server = await serve({});
  server.routes['/set.txt'] = lines(`--extra-index-url ${server.url}/simple`);
  const dir = folder(fakeVenv());
  expect(await run(dir, `install -r ${server.url}/set.txt`)).toMatchObject(
    failsWith('which you have not named yourself'),
  );
  expect(
    await run(dir, `install -r ${server.url}/set.txt`, { env: { PIP_EXTRA_INDEX_URL: `${server.url}/simple/` } }),
  ).toMatchObject({ code: 0 });
});
