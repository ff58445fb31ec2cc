// Lockfiles that the real tools write, and projects that they go on using.
import { existsSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { run, start } from '../../../support/cli.js';
import { folder, write } from '../../../support/folders.js';
import { hasCurrent, hasPipenv, hasPoetry, hasUv, lines, python, pythonIn, venv } from '../../../support/python.js';
import { serveIndex } from '../../../support/python-index.js';

let index;
beforeAll(async () => {
  if (!python) return;
  index = await serveIndex({
    ...{ 'web 1': ['core', 'winlib ; sys_platform == "win32"', 'crypt ; extra == "tls"'], 'web 2': ['core'] },
    ...{ 'core 1': [], 'core 2': [], 'winlib 1': [], 'crypt 1': [], 'tester 1': [], 'stray 1': [] },
  });
});

const MAIN = ['core==2', 'crypt==1', 'web==1'];

const poetrySource = () => ['[[tool.poetry.source]]', 'name = "own"', `url = "${index.url}"`];
const pipenvSource = () => ['[[source]]', 'name = "own"', `url = "${index.url}"`, 'verify_ssl = false'];

async function tool(cwd, ...words) {
  const { code, stdout, stderr } = await start(words[0], words.slice(1), { cwd, env: index.env }).done;
  expect(code, stdout + stderr).toBe(0);
  return stdout;
}

async function freeze(cwd, words = '') {
  const { code, stdout, stderr } = await run(cwd, words, { env: index.env });
  expect(code, stdout + stderr).toBe(0);
  return stdout;
}

const pinsIn = async (cwd, words) => (await freeze(cwd, words)).match(/^\w+==\S+/gm);

/** The versions that plain pip installs from the lockfile's set. */
async function installedByPip(cwd, lockfile) {
  await freeze(cwd, `--from ${lockfile} --hashes out.txt`);
  const target = venv();
  // The index must come from the file.
  const { code, stderr } = await start(pythonIn(target), ['-m', 'pip', 'install', '-r', 'out.txt'], { cwd }).done;
  expect(code, stderr).toBe(0);
  rmSync(join(cwd, 'out.txt'));
  return pinsIn(cwd, ['-E', target]);
}

describe.skipIf(!python).concurrent('a new project', () => {
  test.skipIf(!hasUv)('of uv needs no flag', async () => {
    const cwd = folder();
    await tool(cwd, 'uv', 'init', '--bare', '--name', 'app');
    await tool(cwd, 'uv', 'add', 'web[tls]<2');
    await tool(cwd, 'uv', 'add', '--dev', 'tester');
    const all = [...MAIN, 'tester==1'].sort();
    expect(await pinsIn(cwd)).toEqual(all);
    expect(await pinsIn(cwd, '--omit dev')).toEqual(MAIN);
    expect(await installedByPip(cwd, 'uv.lock')).toEqual(all);
    expect(await freeze(cwd, 'why core')).toMatch(/^core 2\n {2}web 1 > core 2\n +pyproject.toml:\d+: web\[tls\]<2\n$/);

    await freeze(cwd, 'install stray core==1');
    expect((await run(cwd, 'check --json')).stdout.match(/other version|extra/g)).toEqual(['other version', 'extra']);
    await freeze(cwd, 'sync');
    await freeze(cwd, 'check');
    await tool(cwd, 'uv', 'sync', '--check', '--locked');
  });

  test.skipIf(!hasPoetry())('of Poetry needs no flag', async () => {
    const cwd = folder({
      'pyproject.toml': lines(
        ...[
          '[project]',
          'name = "app"',
          'version = "1"',
          'requires-python = ">=3.9"',
          'dependencies = ["web[tls] (<2)"]',
        ],
        ...['[tool.poetry.group.test.dependencies]', 'tester = "^1"', ...poetrySource()],
      ),
      'src/app/__init__.py': '',
    });
    await tool(cwd, 'poetry', 'install');
    const all = [...MAIN, 'tester==1'].sort();
    expect(await pinsIn(cwd)).toEqual(all);
    expect(await installedByPip(cwd, 'poetry.lock')).toEqual(all);
    expect(await freeze(cwd, 'why core')).toContain('web 1 > core 2');
    await freeze(cwd, 'check');
    await freeze(cwd, 'sync --omit dev');
    expect(await pinsIn(cwd)).toEqual(MAIN);
    expect(existsSync(join(cwd, '.venv'))).toBe(false);
    await tool(cwd, 'poetry', 'run', 'python', '-c', 'import app, web');
  });

  test.skipIf(!hasPipenv())("of Pipenv gives Pipenv's versions", async () => {
    const cwd = folder({
      Pipfile: lines(
        ...pipenvSource(),
        '[packages]',
        'web = {version = "<2", extras = ["tls"]}',
        '[dev-packages]',
        'tester = "*"',
      ),
    });
    await tool(cwd, 'pipenv', 'install');
    expect(await pinsIn(cwd)).toEqual(MAIN);
    expect(await installedByPip(cwd, 'Pipfile.lock')).toEqual(MAIN);
    await freeze(cwd, 'check');
  });

  test.skipIf(!hasCurrent('pip'))("of `pip lock` gives pip's versions, and warns that it names no index", async () => {
    const cwd = folder();
    await tool(cwd, python, '-m', 'pip', 'lock', 'web[tls]<2');
    const { stdout, stderr } = await run(cwd, '--from pylock.toml');
    expect(stdout.match(/^\w+==\S+/gm)).toEqual(MAIN);
    expect(stderr).toContain('names no index');
  });
});

const pyprojectOf = (dependencies, ...more) =>
  lines(
    ...['[project]', 'name = "app"', 'version = "1"', 'requires-python = ">=3.9"'],
    ...[`dependencies = ${JSON.stringify(dependencies)}`, ...more],
  );

function pipfileLine(dependency) {
  const [, name, extra, version] = /^(\w+)(?:\[(\w+)\])?(.*)/.exec(dependency);
  return `${name} = {version = "${version}", extras = ${JSON.stringify(extra ? [extra] : [])}}`;
}

/** How each lockfile is written. Poetry and Pipenv get a `.venv`, since `bisect` needs `-E` for one elsewhere. */
const WRITERS = {
  'uv.lock': {
    isAtHand: hasUv,
    files: (dependencies) => ({ 'pyproject.toml': pyprojectOf(dependencies) }),
    commands: ['uv lock'],
  },
  'pylock.toml': {
    isAtHand: hasUv,
    files: (dependencies) => ({ 'pyproject.toml': pyprojectOf(dependencies) }),
    commands: ['uv pip compile pyproject.toml -o pylock.toml'],
  },
  'poetry.lock': {
    isAtHand: hasUv && hasPoetry(),
    files: (dependencies) => ({
      'pyproject.toml': pyprojectOf(dependencies, '[tool.poetry]', 'package-mode = false', ...poetrySource()),
    }),
    commands: ['uv venv', 'poetry lock'],
  },
  'Pipfile.lock': {
    isAtHand: hasUv && hasPipenv(),
    files: (dependencies) => ({ Pipfile: lines(...pipenvSource(), '[packages]', ...dependencies.map(pipfileLine)) }),
    commands: ['uv venv', 'pipenv lock'],
  },
};

async function locked(lockfile, ...dependencies) {
  const { files, commands } = WRITERS[lockfile];
  const cwd = folder(files(dependencies));
  for (const command of commands) await tool(cwd, ...command.split(' '));
  return cwd;
}

for (const [lockfile, { isAtHand }] of Object.entries(WRITERS)) {
  describe.skipIf(!python || !isAtHand).concurrent(`a ${lockfile}`, () => {
    test('becomes a bundle, which installs without the index', async () => {
      const [cwd, elsewhere] = [await locked(lockfile, 'web[tls]<2'), folder()];
      await freeze(cwd, `bundle -r ${lockfile} vendor`);
      const words = ['sync', '--installer=uv', '--offline', '-r', join(cwd, 'vendor/requirements.txt')];
      expect(await run(elsewhere, words)).toMatchObject({ code: 0 });
      expect(await pinsIn(elsewhere)).toEqual(MAIN);
    });

    test('is bisected against another', async () => {
      const [good, cwd] = [await locked(lockfile, 'web==1', 'core==1'), await locked(lockfile, 'web==2', 'core==2')];
      write(cwd, { 'good.lock': readFileSync(join(good, lockfile)) });
      await freeze(cwd, 'sync');
      const script = 'import importlib.metadata as m; assert m.version("core") == "1"';
      // `uv run` must not put the lockfile's own set back.
      const interpreter = lockfile === 'uv.lock' ? ['uv', 'run', 'python'] : [pythonIn(join(cwd, '.venv'))];
      const words = ['bisect', '--json', 'good.lock', lockfile, '--', ...interpreter, '-c', script];
      const { changes } = JSON.parse(await freeze(cwd, words));
      expect(changes).toMatchObject([{ name: 'core', from: '1', to: '2' }]);
    });
  });
}

describe.skipIf(!python || !hasUv).concurrent('a uv.lock', () => {
  test("is installed at its versions, although the project's overrides admit newer ones", async () => {
    const cwd = await locked('uv.lock', 'web==1', 'core==1');
    write(cwd, {
      'pyproject.toml': `${readFileSync(join(cwd, 'pyproject.toml'))}[tool.uv]\noverride-dependencies = ["core>=1"]\n`,
    });
    await freeze(cwd, 'sync');
    expect(await pinsIn(cwd)).toEqual(['core==1', 'web==1']);
    // The hash must hold too, although the override takes the place of its line.
    write(cwd, { 'bad.txt': lines(`core==2 --hash=sha256:${'0'.repeat(64)}`) });
    expect(await run(cwd, 'install -r bad.txt', { env: index.env })).toMatchObject({
      code: 2,
      stderr: expect.stringMatching(/hash/i),
    });
  });
});
