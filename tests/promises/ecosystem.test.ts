import { spawnSync } from 'node:child_process';
import { describe, expect, test } from 'vitest';
import { diff, list } from '../../src/index.js';
import { failure, HEADING, installed } from '../freezer/support.js';
import { project, said } from '../ecosystems/npm/install/project.js';
import { plainRegistry } from '../ecosystems/npm/install/store-support.js';
import { folder } from '../support/folders.js';
import { hasUv, NOTE, python, pythonIn, venv } from '../support/python.js';
import { gitRepository } from '../support/repositories.js';

const registry = await plainRegistry();
process.env.npm_config_registry = registry.url;
process.env.PIP_INDEX_URL = process.env.UV_DEFAULT_INDEX = registry.url;
registry.add('debug', { version: '4.3.7' });
const DJANGO = 'Django==4.2\nredis==5.0.1\npytz==2024.1\n';

describe('an unmarked file', () => {
  /** Each ecosystem lists the probe's hash in its own spelling. */
  async function ecosystemOf(name, content, files = {}) {
    const cwd = folder({ [name]: content, ...files });
    const reading = list({ cwd, requirements: [name], constraints: ['probe'] });
    return reading.then(
      ({ requirements }) => (requirements.at(-1).hashes[0].startsWith('sha256:') ? 'python' : 'npm'),
      ({ code, hint }) => (code === 'ecosystem' && hint.includes('--ecosystem') ? 'asks' : code),
    );
  }
  const PROBE = { probe: `probe --hash=sha256:${'0'.repeat(64)}\n` };
  const NPM = { 'package.json': {} };

  test.each([
    ['requirements.txt', DJANGO, { 'manage.py': '' }, 'python'],
    ['requirements.txt', DJANGO, { 'manage.py': '', ...NPM, ...installed({ redis: '5.0.1' }) }, 'python'],
    ['requirements.txt', 'Django==4.2.1', NPM, 'python'],
    ['requirements-dev.txt', 'pytz==2024.1', NPM, 'python'],
    ['constraints.txt', 'certifi==2023.07.22', {}, 'python'],
    ['requirements.txt', 'redis==5.0.1', { 'app.py': '', ...NPM }, 'python'],
    ['requirements/base.txt', 'redis==5.0.1', { 'manage.py': '' }, 'python'],
    ['deps.txt', DJANGO, NPM, 'python'],
    ['deps.txt', 'Django==4.2.1', {}, 'asks'],
    ['deps.txt', 'pytz==2024.1', NPM, 'asks'],
    ['deps.txt', 'redis==5.0.1', { 'app.py': '' }, 'asks'],
    ['requirements.txt', 'redis==5.0.1\nflask==3.0.0', { 'app.py': '', ...installed({ redis: '5.0.1' }) }, 'asks'],
    ['deps.txt', 'redis==5.0.1', { 'app.py': '', 'setup.py': '' }, 'python'],
    ['requirements.txt', 'redis==5.0.1', {}, 'npm'],
    ['requirements.txt', 'JSONStream==1.3.5', {}, 'npm'],
    [
      'requirements.txt',
      'express==4.18',
      { 'build.py': '', 'package.json': { dependencies: { express: '4' } } },
      'npm',
    ],
    ['requirements.txt', 'Legacy==1.0', { 'build.py': '', ...installed({ Legacy: '1.0.0' }) }, 'npm'],
    ['requirements.txt', `${HEADING}\nLegacy==1.0.0`, { 'build.py': '' }, 'npm'],
    ['requirements.txt', `--ecosystem npm\n${DJANGO}`, { 'manage.py': '', 'setup.py': '' }, 'npm'],
    ['deps.txt', `debug==4.3.7\n${NOTE}`, NPM, 'python'],
  ])('%s of %j beside %j: %s', async (name, content, files, expected) => {
    expect(await ecosystemOf(name, content, { ...files, ...PROBE })).toBe(expected);
  });

  test("of a Django project is compared by Python's versions, at a revision too", async () => {
    const { dir: cwd } = gitRepository({
      'requirements.txt': DJANGO,
      'manage.py': '',
      'new.txt': DJANGO.replace('4.2', '5.0'),
    });
    expect((await diff({ cwd, old: 'main:requirements.txt', new: 'new.txt' })).changes).toMatchObject([
      { name: 'Django', from: '4.2', to: '5.0' },
    ]);
  });

  test("of a Django project never brings npm's packages", async () => {
    const app = project({ 'requirements.txt': DJANGO, 'manage.py': '', 'package.json': {} });
    const error = await failure(app.installFile('requirements.txt', { dryRun: true, noIndex: true }));
    expect(error.message).toMatch(python ? /^pip failed/ : /as Python 3/);
  });

  test('with no sign at all is installed as npm, with a notice', async () => {
    expect(said(await project({ 'set.txt': 'debug==4.3.7\n' }).installFile('set.txt'))).toContain('assuming npm');
  });

  test('is npm where its earlier output is', async () => {
    const app = project({ 'in.txt': 'debug\n', 'out.txt': `${HEADING}\n`, 'build.py': '' });
    expect((await app.lock('in.txt', 'out.txt')).text).toBe('debug==4.3.7\n');
  });
});

describe('the line `--ecosystem npm`', () => {
  const MARKED = '--ecosystem npm\ndebug==4.3.7\n';

  test.for([
    ['pip', python, (dir) => [pythonIn(dir), '-m', 'pip', 'install']],
    ['uv', python && hasUv, (dir) => ['uv', 'pip', 'install', '--python', pythonIn(dir)]],
  ])('stops %s before it fetches anything', async ([, isPresent, commandFor], { skip }) => {
    skip(!isPresent);
    const [program, ...args] = commandFor(venv());
    const asked = registry.requests.length;
    const { status, stderr } = spawnSync(program, [...args, '-r', 'set.txt'], {
      cwd: folder({ 'set.txt': MARKED }),
      encoding: 'utf8',
      timeout: 60_000,
    });
    expect([status > 0, registry.requests.length - asked]).toEqual([true, 0]);
    expect(stderr).toMatch(/no such option: --ecosystem|set\.txt:1/);
  });

  test('is installed with no notice, is no change, and is kept from a template or an output', async () => {
    const app = project({
      'marked.txt': MARKED,
      'plain.txt': 'debug==4.3.7\n',
      'out.txt': '--ecosystem npm  # for pip\n',
      'setup.py': '',
    });
    expect(said(await app.sync('marked.txt'))).toBe('');
    expect((await diff({ cwd: app.dir, old: 'plain.txt', new: 'marked.txt' })).changes).toEqual([]);
    expect((await app.freeze('marked.txt', 'new.txt')).text).toBe(MARKED);
    expect((await app.freeze('marked.txt', 'new.txt')).status).toBe('unchanged');
    expect((await app.freeze('plain.txt', 'out.txt')).text).toBe('--ecosystem npm  # for pip\ndebug==4.3.7\n');
    expect((await app.lock('plain.txt', 'out.txt')).status).toBe('unchanged');
    expect((await app.freeze('plain.txt', 'freeze.lock')).text).toBe('debug==4.3.7\n');
  });

  test.each([
    ['requirements.txt', 'plain.txt', true],
    ['dev-requirements.txt', 'plain.txt', true],
    ['requirements/web.txt', 'plain.txt', true],
    ['requirements.txt', 'marked.txt', false],
    ['frozen.txt', 'plain.txt', false],
  ])('for %s from %s is advised: %s', async (output, template, isAdvised) => {
    const app = project({
      ...installed({ debug: '4.3.7' }),
      'marked.txt': MARKED,
      'plain.txt': 'debug\n',
      'requirements/.keep': '',
    });
    const { messages, status } = await app.freeze(template, output, { strict: true });
    expect(messages).toMatchObject(
      isAdvised ? [{ level: 'notice', hint: expect.stringContaining('`--ecosystem npm`') }] : [],
    );
    expect(status).toBe('written');
  });

  test.each([
    [MARKED, 'python', 'lists npm packages'],
    ['--ecosystem python\n', undefined, 'would stop at this line'],
    ['--ecosystem cargo\n', undefined, 'not an ecosystem'],
  ])('%j, read for %s, is an error', async (content, ecosystem, message) => {
    expect(
      await failure(list({ cwd: folder({ 'set.txt': content }), requirements: ['set.txt'], ecosystem })),
    ).toMatchObject({ message: expect.stringContaining(message), place: { line: 1 } });
  });
});
