// Sets that are large enough to start the worker threads.
import { readdirSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test, vi } from 'vitest';
import { PACKAGES_FOR_WORKERS } from '../../../../src/ecosystems/npm/store/workers.js';
import { FreezeError } from '../../../../src/model/errors.js';
import { WorkerPool } from '../../../../src/system/worker-pool.js';
import { ROOT } from '../../../docs/pages.js';
import { folder } from '../../../support/folders.js';
import { fails, machine, plainRegistry, stateOf, succeeds, withFaults } from '../install/store-support.js';

const registry = await plainRegistry();
const names = Array.from({ length: PACKAGES_FOR_WORKERS * 2 }, (_, index) => `package-${index}`);
const filesOf = (name) => ({ 'index.js': name, 'lib/deep/a.js': `a of ${name}`, 'lib/empty': '' });
const published = names.map((name) => registry.add(name, { files: filesOf(name) }));
const lines = names.map((name, index) => `${name}==1.0.0 --hash=${published[index].hash}`);
const SET = lines.join('\n');

function expectWhole(one) {
  for (const name of names) expect(stateOf(one.path(name))).toMatchObject(filesOf(name));
}

test("the built worker unpacks, verifies and places as the main thread's tasks say", async () => {
  const onMain = () => 'main';
  const pool = new WorkerPool({ addTarball: onMain, placeFiles: onMain }, () => join(ROOT, 'dist/store-worker.cjs'));
  const [cacheDir, dir, [{ bytes, hash }, other]] = [folder(), folder(), published];
  const add = (hashes) => {
    pool.start(1);
    return pool.run('addTarball', { cacheDir, bytes, expectation: { hashes, label: 'one' } });
  };
  const content = await vi.waitUntil(async () => ((one) => one !== 'main' && one)(await add([hash])), 60_000);
  expect(content).toMatchObject({ integrity: hash, manifest: { name: names[0] } });
  const refusal = await add([other.hash]).catch((error) => error);
  expect([refusal instanceof FreezeError, refusal.code]).toEqual([true, 'integrity']);

  const place = (name, link) => pool.run('placeFiles', { content: stored, target: join(dir, name), link });
  const stored = { ...content, isUnedited: undefined };
  expect([await place('copy', false), await place('link', true)]).toEqual(['copied', 'linked']);
  expect(stateOf(join(dir, 'copy'))).toMatchObject(filesOf(names[0]));
  writeFileSync(join(dir, 'link/index.js'), 'an edit');
  expect(await place('third', false)).toBe('edited');
  expect(readdirSync(dir)).toEqual(['copy', 'link']);
});

test('edits through hard links reach no later install', async () => {
  const linked = machine(registry);
  await succeeds(linked.sync(SET, '--link-mode hardlink'));
  expectWhole(linked);
  for (const name of names) {
    expect(statSync(linked.path(`${name}/index.js`)).nlink).toBe(2);
    writeFileSync(linked.path(`${name}/index.js`), 'an edit');
  }
  const later = machine(registry, { cache: linked.cache });
  await succeeds(later.sync(SET, '--offline'));
  expectWhole(later);
});

test('one wrong hash is named with its line, and nothing is installed', async () => {
  const one = machine(registry);
  const wrong = lines.with(-1, `${names.at(-1)}==1.0.0 --hash=${published[0].hash}`).join('\n');
  await fails(
    one.sync(wrong),
    new RegExp(`${names.at(-1)} 1.0.0 fails its integrity check[^]*set.txt:${names.length}`),
  );
  expect(one.state()).toEqual({});
});

test('a disk that fills while packages are placed leaves the old set, and no staged file', async () => {
  const one = machine(registry);
  await succeeds(one.sync(lines[0]));
  const before = one.state();
  await fails(one.sync(SET, '', withFaults({ within: 'freeze-work', fullAt: 40 })), /the disk is full/);
  expect(one.state()).toEqual(before);
  await succeeds(one.sync(SET));
  expectWhole(one);
});
