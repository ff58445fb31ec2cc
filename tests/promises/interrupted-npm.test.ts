import { cpSync, existsSync, readdirSync, utimesSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { bisect, check, diff, freeze, install, sync, why } from '../../src/index.js';
import { isRunning } from '../../src/system/processes.js';
import { failure } from '../freezer/support.js';
import { said } from '../ecosystems/npm/install/project.js';
import {
  INSTALL_ID,
  KILL_THE_INSTALL,
  NEW,
  OLD,
  registryOfBothSets,
} from '../ecosystems/npm/install/interruption-support.js';
import {
  atEveryStep,
  fails,
  machine,
  succeeds,
  usualPath,
  withFaults,
} from '../ecosystems/npm/install/store-support.js';
import { BIN, start } from '../support/cli.js';
import { folder, read, write } from '../support/folders.js';
import { git, gitCommit, gitRepository } from '../support/repositories.js';

const registry = await registryOfBothSets();
process.env.npm_config_registry = registry.url;
const script = (name, code) =>
  registry.add(name, { scripts: { install: 'node run.js && echo done' }, files: { 'run.js': code } });
script('fatal', KILL_THE_INSTALL);

const FATAL = 'fatal==1.0.0 --allow-scripts';
const cache = folder();
const [before, after] = [machine(registry, { cache }), machine(registry, { cache })];
await succeeds(before.sync(OLD));
await succeeds(after.sync(NEW));
const frozen = async ({ dir }) => (await freeze({ cwd: dir, cache })).text;
const [OLD_TEXT, NEW_TEXT] = [await frozen(before), await frozen(after)];

function copyOf(original = before) {
  const one = machine(registry, { cache, files: { 'old.txt': OLD } });
  cpSync(original.dir, one.dir, { recursive: true, verbatimSymlinks: true });
  return one;
}

/** What a killed run leaves beside a whole tree goes with the next install. */
const treeOf = (one) => Object.entries(one.state()).filter(([path]) => !/^\.freeze-(?:lock|work)/.test(path));

describe.skipIf(process.platform === 'win32')('an npm install', () => {
  test.each([
    ['fails', (failAt) => ({ failAt })],
    ['is killed', (killAt) => ({ killAt })],
    ['gets SIGTERM', (killAt) => ({ killAt, signal: 'SIGTERM' })],
  ])('that %s at any file operation leaves the old set or the new one', async (title, faultAt) => {
    const outcomes = new Set();
    const steps = await atEveryStep(async (step) => {
      const one = copyOf();
      const { code, stderr } = await one.sync(NEW, '', withFaults({ ...faultAt(step), within: 'node_modules' }));
      const untouched = treeOf(one);
      const text = await frozen(one);
      outcomes.add(text);
      expect(treeOf(one), `step ${step}`).toEqual(treeOf(text === OLD_TEXT ? before : after));
      // Only a kill needs the next command, or leaves the exit code no guide to the result.
      if (code !== 'SIGKILL')
        expect([untouched, text], `step ${step}`).toEqual([treeOf(one), code === 0 ? NEW_TEXT : OLD_TEXT]);
      expect(stderr).not.toContain('unexpected failure');
      await sync({ cwd: one.dir, cache, requirements: ['set.txt'] });
      expect(treeOf(one), `step ${step}`).toEqual(treeOf(after));
      return stderr.includes('the fault comes');
    });
    expect([steps > 25, [...outcomes].sort()], title).toEqual([true, [OLD_TEXT, NEW_TEXT].sort()]);
  });

  describe('that is stopped', () => {
    const startSync = (one, set) =>
      start(process.execPath, [BIN, 'sync', '-r', 'set.txt'], {
        cwd: write(one.dir, { 'set.txt': set }),
        env: { FREEZE_CACHE: cache },
      });

    /** Adds a package whose script signals the install and runs on. Returns the file that gets the script's process id. */
    function signallingScript(name, signal) {
      const note = join(folder(), 'pid');
      script(
        name,
        `require('fs').writeFileSync(${JSON.stringify(note)}, '' + process.pid); process.kill(${INSTALL_ID}, '${signal}'); setTimeout(() => {}, 100000)`,
      );
      return note;
    }

    test.each(['SIGINT', 'SIGTERM', 'SIGHUP'])(
      'by %s in a script ends the script, and rolls back before it exits',
      async (signal) => {
        const [one, note] = [copyOf(), signallingScript(`slow-${signal.toLowerCase()}`, signal)];
        const { code, stderr } = await startSync(one, `${NEW}\nslow-${signal.toLowerCase()}==1.0.0 --allow-scripts`)
          .done;
        expect([code, stderr.split('\n').at(-2)]).toEqual([signal, 'Stopped. The environment is as it was.']);
        expect(one.state()).toEqual(before.state());
        await expect.poll(() => isRunning(Number(read(note)))).toBe(false);
      },
    );

    test('by SIGKILL in a script leaves no script to write into the old tree', async () => {
      const [one, note] = [copyOf(), signallingScript('orphan', 'SIGKILL')];
      expect((await startSync(one, `${NEW}\norphan==1.0.0 --allow-scripts`).done).code).toBe('SIGKILL');
      await expect.poll(() => isRunning(Number(read(note))), { timeout: 30_000 }).toBe(false);
      expect(await frozen(one)).toBe(OLD_TEXT);
    });

    test.each([
      ['a download', 'stalled==1.0.0', usualPath('stalled')],
      ['a clone', `lib @ git+${registry.url}/stalled.git`, '/stalled.git/info/refs'],
    ])('in %s that never ends does not wait for it', async (_, line, path) => {
      registry.add('stalled');
      const one = copyOf();
      const running = startSync(one, `${NEW}\n${line.replace('.git', `.git@${'a'.repeat(40)}`)}`);
      registry.routes[path] = () => running.child.kill('SIGINT');
      expect((await running.done).code).toBe('SIGINT');
      expect(one.state()).toEqual(before.state());
    });

    test("by the library's signal is rejected with its reason", async () => {
      const [one, controller] = [copyOf(), new AbortController()];
      const onProgress = ({ label }) => label.startsWith('Placing') && controller.abort('enough');
      await expect(
        install({ cwd: one.dir, cache, packages: ['fresh==1.0.0'], signal: controller.signal, onProgress }),
      ).rejects.toBe('enough');
      expect(one.state()).toEqual(before.state());
    });
  });

  describe('that was killed halfway', async () => {
    const killed = copyOf();
    expect((await killed.sync(`${NEW}\n${FATAL}`)).code).toBe('SIGKILL');
    const UNDONE = 'an earlier install was interrupted, and has been undone';

    test.each([
      ['check', (cwd) => check({ cwd, requirements: ['old.txt'] }), { drift: [] }],
      ['diff', (cwd) => diff({ cwd, old: 'old.txt' }), { changes: [] }],
      ['diff of its folder', (cwd) => diff({ cwd: folder(), old: before.dir, new: cwd }), { changes: [] }],
      ['freeze --from', (cwd) => freeze({ cwd: folder(), from: cwd }), { text: OLD_TEXT }],
      ['why', (cwd) => why({ cwd, name: 'fresh' }), { packages: [] }],
      ['a dry run', (cwd) => sync({ cwd, cache, requirements: ['old.txt'], dryRun: true }), { changes: [] }],
      [
        'bisect',
        (cwd) =>
          bisect({ cwd, cache, good: 'old.txt', bad: after.dir, command: ['test', '!', '-d', 'node_modules/fresh'] }),
        { changes: [{ name: 'fresh' }] },
      ],
    ])('is undone first by %s', async (_, command, expected) => {
      const one = copyOf(killed);
      const result = await command(one.dir);
      expect(result).toMatchObject(expected);
      expect(said(result)).toContain(UNDONE);
      expect(one.state()).toEqual(before.state());
    });

    test('is undone from the journal of release 0.1.0 too', async () => {
      const one = copyOf(killed);
      write(one.path(''), { '.freeze-work/journal.json': JSON.parse(one.read('.freeze-work/journal.json')).moves });
      expect(await frozen(one)).toBe(OLD_TEXT);
    });

    test('stops a reader that may not write there', async () => {
      const one = copyOf(killed);
      await fails(
        one.run('', withFaults({ readOnly: one.dir })),
        /cannot undo the unfinished install in node_modules: .* read-only/,
      );
    });

    test('is not undone over what npm has installed since, except by `sync`', async () => {
      const one = copyOf(killed);
      write(one.path(''), { '.package-lock.json': {} });
      utimesSync(one.path('.freeze-work/journal.json'), 0, 0);
      expect((await failure(frozen(one))).message).toContain('another installer has changed it since');
      expect(one.has('fresh')).toBe(true);
      await succeeds(one.sync(NEW));
      expect(await frozen(one)).toBe(NEW_TEXT);
    });

    test('is not undone over a working copy that was made since', async () => {
      const one = copyOf(killed);
      git(one.path('fresh'), 'init');
      expect(await failure(frozen(one))).toMatchObject({ code: 'overwrite' });
      expect(one.has('fresh/.git')).toBe(true);
    });
  });

  describe('that was killed after it moved a checkout', () => {
    async function killedAfterMove() {
      const origin = gitRepository({ 'package.json': { name: 'lib', version: '1.0.0' } });
      const one = machine(registry, { cache });
      await succeeds(one.run(`install -E . -e git+${origin.url}@main#egg=lib`));
      const [text, revision] = [await frozen(one), origin.commit({ 'index.js': '' })];
      expect((await one.sync(`-e git+${origin.url}@${revision}#egg=lib\n${FATAL}`)).code).toBe('SIGKILL');
      return { one, text, checkout: join(one.dir, 'checkouts/lib') };
    }

    test('has it moved back, to its branch', async () => {
      const { one, text, checkout } = await killedAfterMove();
      expect(readdirSync(checkout)).toContain('index.js');
      expect([await frozen(one), git(checkout, 'branch', '--show-current')]).toEqual([text, 'main']);
    });

    test('stops the next command if work was committed there since', async () => {
      const { one, checkout } = await killedAfterMove();
      const mine = gitCommit(checkout, { 'mine.js': '' });
      expect((await failure(frozen(one))).message).toMatch(/checkouts.lib cannot be moved back/);
      expect(git(checkout, 'rev-parse', 'HEAD')).toBe(mine);
    });
  });

  test('that is at work is waited for by a reader, but not by its own script', async () => {
    const [one, signals] = [copyOf(), folder()];
    const waiting = `
      const fs = require('fs');
      const seen = require('child_process').execFileSync(process.execPath, [${JSON.stringify(BIN)}, '-E', '../..']);
      fs.writeFileSync(${JSON.stringify(join(signals, 'seen'))}, seen);
      setInterval(() => fs.existsSync(${JSON.stringify(join(signals, 'go'))}) && process.exit(1), 20);`;
    script('waits', waiting);
    const running = one.sync(`${NEW}\nwaits==1.0.0 --allow-scripts`);
    await expect.poll(() => existsSync(join(signals, 'seen')), { timeout: 60_000 }).toBe(true);
    const { text } = await freeze({ cwd: one.dir, onMessage: () => write(signals, { go: '' }) });
    expect([text, (await running).code]).toEqual([OLD_TEXT, 2]);
    expect(read(signals, 'seen')).toContain('waits==1.0.0');
  });
});
