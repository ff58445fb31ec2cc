import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect, test, vi } from 'vitest';
import { FreezeError } from '../../src/model/errors.js';
import { WorkerPool } from '../../src/system/worker-pool.js';
import { ROOT } from '../docs/pages.js';
import { start } from '../support/cli.js';
import { folder } from '../support/folders.js';

const built = (path) => JSON.stringify(pathToFileURL(join(ROOT, 'dist', path)).href);
const dir = folder({
  'worker.mjs': `
    import { readFileSync } from 'node:fs';
    import { FreezeError } from ${built('model/errors.js')};
    import { serveTasks } from ${built('system/worker-messages.js')};
    serveTasks({
      where: () => 'worker',
      square: (number) => ({ value: number ** 2, by: 'worker' }),
      refuse() { throw new FreezeError('integrity', 'wrong', { hint: 'mend it', place: { file: 'a.txt', line: 2 } }); },
      read: (path) => readFileSync(path),
      die: () => process.exit(7),
    });`,
  'broken.mjs': 'throw new Error("cannot load");',
});
const ON_MAIN = { where: () => 'main', square: (number) => ({ value: number ** 2, by: 'main' }) };
const poolOf = (file) => new WorkerPool(ON_MAIN, () => join(dir, file));

/** A worker that is ready and free gets the next task. */
async function readyPool() {
  const pool = poolOf('worker.mjs');
  const where = () => {
    pool.start(1);
    return pool.run('where');
  };
  await vi.waitFor(async () => expect(await where()).toBe('worker'), { timeout: 60_000 });
  return pool;
}

test('both threads take tasks, and each caller gets its own result', async () => {
  const pool = await readyPool();
  const numbers = Array.from({ length: 500 }, (_, index) => index);
  const results = await Promise.all(numbers.map((number) => pool.run('square', number)));
  expect(results.map(({ value }) => value)).toEqual(numbers.map((number) => number ** 2));
  expect(new Set(results.map(({ by }) => by))).toEqual(new Set(['worker', 'main']));
});

test("a worker's errors keep their kind and their fields", async () => {
  const pool = await readyPool();
  const refusal = await pool.run('refuse').catch((error) => error);
  expect(refusal).toBeInstanceOf(FreezeError);
  expect(refusal).toMatchObject({ code: 'integrity', message: 'wrong', hint: 'mend it', place: { line: 2 } });
  const path = join(dir, 'absent');
  await expect(pool.run('read', path)).rejects.toMatchObject({ code: 'ENOENT', syscall: 'open', path });
});

test('a worker that dies fails its tasks, and the main thread takes the later ones', async () => {
  const pool = await readyPool();
  await expect(pool.run('die')).rejects.toThrow('ended with code 7');
  expect(await pool.run('where')).toBe('main');
});

test.each([
  ['is absent', () => poolOf('absent.mjs')],
  ['fails to load', () => poolOf('broken.mjs')],
  ['cannot be found', () => new WorkerPool(ON_MAIN, () => import.meta.resolve('#absent'))],
])("the main thread does everything if the worker's file %s", async (_, make) => {
  const pool = make();
  pool.start(1);
  for (let turn = 0; turn < 30; turn++) {
    expect(await pool.run('where')).toBe('main');
    await new Promise((resolve) => setTimeout(resolve, 10));
  }
});

test('a program waits for its tasks, and for no idle worker', async () => {
  const program = `
    import { WorkerPool } from ${built('system/worker-pool.js')};
    const pool = new WorkerPool({ where: () => 'main' }, () => ${JSON.stringify(join(dir, 'worker.mjs'))});
    do pool.start(1); while ((await pool.run('where')) === 'main');
    process.once('beforeExit', () => console.log('workers left:', process.report.getReport().workers.length));`;
  const result = await start(process.execPath, ['--input-type=module', '-e', program]).done;
  expect(result).toEqual({ code: 0, stdout: 'workers left: 1\n', stderr: '' });
});
