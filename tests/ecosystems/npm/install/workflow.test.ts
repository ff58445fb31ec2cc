import { join } from 'node:path';
import { expect, test } from 'vitest';
import { edgesIn, publishAll } from './project.js';
import { run } from '../../../support/cli.js';
import { folder, read, write } from '../../../support/folders.js';
import { startRegistry } from '../../../support/registry.js';
import { gitRepository } from '../../../support/repositories.js';
import { serve } from '../../../support/server.js';

const registry = await startRegistry();

/** A folder and a cache of its own. Each command must succeed. */
function machine(files = {}) {
  const [dir, env] = [folder(files), { FREEZE_CACHE: folder() }];
  const freeze = async (args) => {
    const result = await run(dir, args, { env });
    expect(result.code, result.stderr).toBe(0);
    return result;
  };
  return { dir, freeze };
}

const linesOnlyIn = (text, other) => text.split('\n').filter((line) => !other.split('\n').includes(line));

test("a framework's set is included, frozen, installed elsewhere, upgraded and restored", async () => {
  await publishAll(registry, {
    'ms@2.0.0': {},
    'router@1.0.0': { dependencies: { ms: '^2' } },
    'templates@1.0.0': {},
  });
  const framework = machine({ 'start.txt': '# Tested together\nrouter>=1\ntemplates  # renders pages\n' });
  await framework.freeze('lock -r start.txt 1.0.txt');
  const site = await serve({ '/1.0.txt': read(framework.dir, '1.0.txt') });
  await publishAll(registry, { 'ms@2.1.0': {}, 'router@1.1.0': { dependencies: { ms: '^2' } }, 'templates@2.0.0': {} });

  const library = gitRepository({ 'package.json': { name: 'shop-lib', version: '1.0.0', dependencies: { ms: '2' } } });
  const shop = gitRepository({ 'package.json': { name: 'shop', version: '1.0.0', dependencies: { 'shop-lib': '1' } } });
  const editables = `-e git+${shop.url}@main#egg=shop\n-e git+${library.url}@main#egg=shop-lib\n`;
  const first = machine({ 'start.txt': `-r ${site.url}/1.0.txt\n\n${editables}` });
  await first.freeze('-E MyProject install -r start.txt');
  await first.freeze('-E MyProject -r start.txt frozen.txt');
  const frozen = read(first.dir, 'frozen.txt');
  for (const pin of [
    'router==1.0.0',
    'templates==1.0.0  # renders pages',
    'ms==2.0.0',
    shop.revision,
    library.revision,
  ])
    expect(frozen).toContain(pin);

  delete site.routes['/1.0.txt'];
  library.commit({ 'later.js': '' });
  const second = machine({ 'frozen.txt': frozen });
  const environment = join(second.dir, 'MyProject');
  await second.freeze('-E MyProject install -r frozen.txt');
  expect(edgesIn(environment)).toEqual(edgesIn(join(first.dir, 'MyProject')));
  expect((await second.freeze('-E MyProject -r frozen.txt')).stdout).toBe(frozen);

  expect((await second.freeze('-E MyProject install -U templates')).stderr).toContain('~ templates 1.0.0 -> 2.0.0');
  const { stdout: upgraded } = await second.freeze('-E MyProject -r frozen.txt');
  expect(linesOnlyIn(frozen, upgraded)).toEqual(['templates==1.0.0  # renders pages']);
  expect(linesOnlyIn(upgraded, frozen)).toEqual(['templates==2.0.0  # renders pages']);

  write(environment, { 'checkouts/shop/notes.js': 'mine' });
  expect((await second.freeze('-E MyProject sync -r frozen.txt')).stderr).toContain('~ templates 2.0.0 -> 1.0.0');
  expect((await second.freeze('-E MyProject -r frozen.txt')).stdout).toBe(frozen);
  expect(read(environment, 'node_modules/shop/notes.js')).toBe('mine');
});
