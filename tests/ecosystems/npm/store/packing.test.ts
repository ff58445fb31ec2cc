// Which files of a folder or a commit make its package, and what may run meanwhile.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { folder } from '../../../support/folders.js';
import { git, gitRepository } from '../../../support/repositories.js';
import { serve } from '../../../support/server.js';
import { machine, plainRegistry, stateOf, succeeds } from '../install/store-support.js';

const registry = await plainRegistry();
const manifest = { name: 'lib', version: '1.0.0' };

/** Each gives the spec of a package that has these files. */
const SOURCES = {
  'a folder': (files) => folder(files),
  'a commit'(files) {
    const { url, revision } = gitRepository(files);
    return `git+${url}#${revision}`;
  },
};

/** An `.npm-extension` file that leaves a trace if it is loaded. */
function extension() {
  const trace = join(folder(), 'ran');
  const code = `require('fs').writeFileSync(${JSON.stringify(trace)}, ''); exports.transformManifest = (one) => one;`;
  return { files: { 'package.json': manifest, '.npm-extension.cjs': code }, hasRun: () => existsSync(trace) };
}

describe.each(Object.keys(SOURCES))('%s', (kind) => {
  test.each([
    [['lib/*'], { 'lib/[id].js': '', 'other.js': '' }, ['lib', 'lib/[id].js']],
    [['./'], { 'index.js': '' }, ['index.js']],
    [['dist/a.js'], { 'dist/a.js': '', 'dist/.npmignore': 'a.js\n' }, ['dist', 'dist/a.js']],
    [['@a.js'], { '@a.js': '' }, ['@a.js']],
  ])('keeps the files that 0.1.0 installed for `files: %j`', async (listed, files, installed) => {
    const app = machine(registry);
    await succeeds(app.sync(`lib @ ${SOURCES[kind]({ 'package.json': { ...manifest, files: listed }, ...files })}`));
    expect(Object.keys(stateOf(app.path('lib'))).sort()).toEqual([...installed, 'package.json']);
  });

  test("is packed without the machine's `global-ignore-file`", async () => {
    const ignoreFile = join(folder({ npmignore: 'index.js\n' }), 'npmignore');
    const app = machine(registry, { env: { npm_config_global_ignore_file: ignoreFile } });
    const spec = SOURCES[kind]({ 'package.json': manifest, 'index.js': '' });
    await succeeds(app.sync(`lib @ ${spec}`));
    expect(Object.keys(stateOf(app.path('lib'))).sort()).toEqual(['index.js', 'package.json']);
  });

  test('is packed without running its `.npm-extension`', async () => {
    const { files, hasRun } = extension();
    await succeeds(machine(registry).sync(`lib @ ${SOURCES[kind](files)}`));
    expect(hasRun()).toBe(false);
  });
});

// pacote packs a hosted commit just to read its manifest. It asks the host for an archive, and then clones.
test('a hosted commit that a dependency names is resolved without running its `.npm-extension`', async () => {
  const { files, hasRun } = extension();
  const { dir, url, revision } = gitRepository(files);
  for (const address of ['https://github.com/acme/lib.git', 'ssh://git@github.com/acme/lib.git'])
    git(dir, 'config', '--global', '--add', `url.${url}.insteadOf`, address);
  const proxy = await serve({});
  proxy.server.on('connect', (_, socket) => socket.end('HTTP/1.1 404 Not Found\r\nContent-Length: 0\r\n\r\n'));
  registry.add('user', { dependencies: { lib: `github:acme/lib#${revision}` } });
  const env = { npm_config_https_proxy: proxy.url, npm_config_noproxy: '127.0.0.1' };
  const app = machine(registry, { files: { 'in.txt': '--ecosystem npm\nuser\n' }, env });
  const { stdout } = await succeeds(app.run('lock -r in.txt'));
  expect(stdout).toContain(`git+https://github.com/acme/lib.git@${revision}`);
  expect(hasRun()).toBe(false);
});
