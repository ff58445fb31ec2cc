// Format 1 is held by the files of release 0.1.0. These are stored samples of format 2.
import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { succeeds } from '../ecosystems/npm/install/store-support.js';
import { folder, read } from '../support/folders.js';
import { HERE, startScenario } from './scenario.js';

const PATCHED = "module.exports = 'patched';\n";
let run;
beforeAll(async () => void ({ run } = await startScenario()));

function samples() {
  const dir = folder();
  cpSync(join(HERE, 'format-2'), dir, { recursive: true });
  return dir;
}

test('a frozen file of format 2 installs, and its record freezes to the same bytes', async () => {
  const dir = samples();
  await succeeds(run(dir, '-E . sync -r frozen.txt'));
  expect(read(dir, 'node_modules/ms/index.js')).toBe(PATCHED);
  cpSync(join(dir, 'record.json'), join(dir, 'node_modules/.freeze.json'));
  const lines = read(dir, 'frozen.txt').match(/^\w.*?(?= {2}#|$)/gm);
  expect((await succeeds(run(dir, '--offline'))).stdout.trim().split('\n').slice(1)).toEqual(lines);
  expect((await succeeds(run(dir, 'sync -r frozen.txt'))).stderr).toContain('nothing to do');
});

test('a bundle of format 2 installs offline', async () => {
  const dir = folder();
  cpSync(join(HERE, 'format-2/bundle'), join(dir, 'bundle'), { recursive: true });
  await succeeds(run(dir, `-E . sync -r bundle/requirements.txt --offline --cache ${folder()}`));
  expect(read(dir, 'node_modules/ms/index.js')).toBe(PATCHED);
});

test('a set that needs nothing of format 2 leaves a record of format 1', async () => {
  const dir = samples();
  const format = () => JSON.parse(read(dir, 'node_modules/.freeze.json')).format;
  await succeeds(run(dir, '-E . sync -r frozen.txt'));
  expect(format()).toBe(2);
  await succeeds(run(dir, '-E . uninstall debug ms'));
  await succeeds(run(dir, '-E . install ms==2.0.0'));
  expect(format()).toBe(1);
});
