import { execFileSync } from 'node:child_process';
import { cpSync, existsSync, readFileSync, utimesSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { freeze, sync } from '../../src/index.js';
import { failure } from '../freezer/support.js';
import { atEveryStep, stateOf, succeeds, withFaults } from '../ecosystems/npm/install/store-support.js';
import { BIN, run, start } from '../support/cli.js';
import { folder, read, write } from '../support/folders.js';
import { hasUv, HEADING, lines, NOTE, python, pythonIn, siteOf, venv, wheelsOf } from '../support/python.js';

// Between them a package is replaced with its command and data file, one goes, and one comes.
const OLD = lines(HEADING, 'app==1', 'gone==1', NOTE);
const NEW = lines(HEADING, 'app==2', 'fresh==1', NOTE);
const app = (version) => ({
  ...{ name: 'app', version, code: `VERSION = ${version}` },
  files: {
    [`app-${version}.dist-info/entry_points.txt`]: `[console_scripts]\napp${version} = app:main\n`,
    [`app-${version}.data/data/app${version}.conf`]: version,
  },
});

describe.skipIf(!python || process.platform === 'win32')('a Python install', () => {
  let links, before, site;
  const frozen = async (cwd) => (await freeze({ cwd })).text;
  const freezeIn = (dir, words, env = {}) => run(dir, `${words} --no-index -f ${links}`, { env });
  const filesOf = (dir) =>
    Object.entries(stateOf(join(dir, '.venv'))).filter(([path]) => !/^\.freeze-|^\.lock$|__pycache__/.test(path));

  // pip comes from another environment, so that this one has few files and so few steps.
  beforeAll(async () => {
    links = wheelsOf([app('1'), app('2'), { name: 'gone', version: '1' }, { name: 'fresh', version: '1' }]);
    before = folder({ 'old.txt': OLD, 'new.txt': NEW });
    execFileSync(python, ['-m', 'venv', '--without-pip', join(before, '.venv')]);
    const tools = folder({ 'sitecustomize.py': readFileSync(new URL('pip_faults.py', import.meta.url)) });
    cpSync(join(siteOf(venv()), 'pip'), join(tools, 'pip'), { recursive: true, preserveTimestamps: true });
    process.env.PYTHONPATH = tools;
    await succeeds(freezeIn(before, 'sync -r old.txt'));
    site = siteOf(join(before, '.venv')).slice(before.length + 1);
  });

  function copy(original = before) {
    const dir = folder();
    cpSync(original, dir, { recursive: true, verbatimSymlinks: true, preserveTimestamps: true });
    return dir;
  }

  /** Returns the set that the next `freeze` gives, once its files are known to be whole. */
  async function expectWhole(dir, label, newText = NEW) {
    const text = await frozen(dir);
    expect([OLD, newText], label).toContain(text);
    if (text === OLD) expect(filesOf(dir), label).toEqual(filesOf(before));
    else
      expect(
        [
          read(dir, site, 'app/__init__.py'),
          existsSync(join(dir, '.venv/bin/app2')),
          existsSync(join(dir, '.venv/app1.conf')),
        ],
        label,
      ).toEqual(['VERSION = 2', true, false]);
    return text;
  }

  test.each(['failAt', 'killAt'])(
    "leaves the old set or the new one, with %s each of freeze's file operations",
    async (fault) => {
      const UPGRADED = OLD.replace('app==1', 'app==2');
      const outcomes = new Set();
      const steps = await atEveryStep(async (step) => {
        const dir = copy();
        // Each of the backup's files is deleted in one more step of the same kind.
        const within = '\\.venv(?!/\\.freeze-work/backup-(?!0\\n))';
        const { code, stderr } = await freezeIn(dir, 'install app==2', withFaults({ [fault]: step, within }));
        const text = await expectWhole(dir, `step ${step}`, UPGRADED);
        if (code !== 'SIGKILL') expect(text, `step ${step}`).toBe(code === 0 ? UPGRADED : OLD);
        expect(stderr).not.toMatch(/unexpected failure|another install is at work/);
        outcomes.add(text);
        return stderr.includes('the fault comes');
      });
      expect([steps > 30, outcomes.size]).toEqual([true, 2]);
    },
    240_000,
  );

  test("leaves the old set after a fault at points all through pip's runs", async () => {
    const KINDS = ['full', 'kill-both', 'kill-pip', 'kill-freeze', 'stop-freeze'];
    const CODES = [2, 'SIGKILL', 2, 'SIGKILL', 'SIGTERM'];
    const points = await atEveryStep(async (point) => {
      const [dir, counter, kind] = [copy(), join(folder(), 'steps'), point % KINDS.length];
      const step = point * 3 - 2;
      const { code } = await freezeIn(dir, 'sync -r new.txt', {
        PIP_FAULT: `${KINDS[kind]} ${step}`,
        PIP_STEPS: counter,
      });
      const label = `${KINDS[kind]} at step ${step}`;
      if (code !== 0) expect(code, label).toBe(CODES[kind]);
      if (code !== 0 && code !== 'SIGKILL') expect(filesOf(dir), label).toEqual(filesOf(before));
      expect(await expectWhole(dir, label), label).toBe(code === 0 ? NEW : OLD);
      expect(existsSync(`${counter}.outlived`), label).toBe(false);
      return read(counter).length >= step;
    });
    expect(points).toBeGreaterThan(10);
  }, 240_000);

  describe('that was killed halfway', () => {
    let killed;
    beforeAll(async () => {
      killed = copy();
      const { code } = await freezeIn(killed, 'sync -r new.txt', {
        PIP_FAULT: 'kill-both /app-2.dist-info/WHEEL',
        PIP_STEPS: join(folder(), 'steps'),
      });
      expect([code, filesOf(killed)]).not.toEqual([code, filesOf(before)]);
    });

    test('gives a whole environment when the same command runs again', async () => {
      const dir = copy(killed);
      expect((await succeeds(freezeIn(dir, 'sync -r new.txt'))).stderr).toContain(
        'was interrupted, and has been undone',
      );
      expect(await expectWhole(dir)).toBe(NEW);
      await succeeds(run(dir, 'check -r new.txt --files'));
    });

    test('is undone also if the repair is killed, and where no hard link can be made', async () => {
      const steps = await atEveryStep(async (step) => {
        const dir = copy(killed);
        const { code } = await run(dir, '', { env: withFaults({ killAt: step * 3, otherDevice: '.' }) });
        expect(await expectWhole(dir, `step ${step * 3}`)).toBe(OLD);
        return code === 'SIGKILL';
      });
      expect(steps).toBeGreaterThan(5);
    });

    test('is not undone over what pip has installed since, except by `sync`', async () => {
      const dir = copy(killed);
      utimesSync(join(dir, '.venv/.freeze-work/journal.json'), 0, 0);
      execFileSync(pythonIn(join(dir, '.venv')), ['-m', 'pip', 'install', '--no-index', '-f', links, 'fresh'], {
        stdio: 'pipe',
      });
      expect((await failure(frozen(dir))).message).toContain('another installer has changed it since');
      await sync({ cwd: dir, requirements: ['old.txt'], noIndex: true });
      expect(await expectWhole(dir)).toBe(OLD);
    });
  });

  test.skipIf(!hasUv)('by uv is undone too', async () => {
    const dir = copy();
    const { code } = await freezeIn(
      dir,
      'sync -r new.txt --installer uv',
      withFaults({ killAt: 1, within: 'journal\\.json\\n\\[object' }),
    );
    expect([code, read(dir, site, 'app/__init__.py')]).toEqual(['SIGKILL', 'VERSION = 2']);
    expect(await expectWhole(dir)).toBe(OLD);
  });

  test('that is killed while it makes the environment makes it again, in the same place', async () => {
    const dir = write(folder(), { 'new.txt': NEW });
    const [words, env] = [`-E env sync -r new.txt --no-index -f ${links}`, { PYTHONPATH: '' }];
    const { child, done } = start(process.execPath, [BIN, ...words.split(' ')], { cwd: dir, env });
    await expect.poll(() => existsSync(join(dir, 'env/pyvenv.cfg')), { timeout: 60_000, interval: 5 }).toBe(true);
    child.kill('SIGKILL');
    await done;
    await succeeds(run(dir, words, { env }));
    expect([(await run(dir, '-E env', { env })).stdout, existsSync(join(dir, 'env/.venv'))]).toEqual([NEW, false]);
  });
});
