import { chmodSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { publishAll } from '../ecosystems/npm/install/project.js';
import { BIN, start } from '../support/cli.js';
import { folder, link, read, write } from '../support/folders.js';
import { python, wheels } from '../support/python.js';
import { startRegistry } from '../support/registry.js';
import { git, gitCommit, gitRepository } from '../support/repositories.js';
import { serve } from '../support/server.js';
import { PAGES, ROOT, scriptOf, stepsOf } from './pages.js';

// These stand in for the real packages of the same names, versions and dependencies.
await publishAll(await startRegistry(), {
  'ms@2.0.0': {},
  'ms@2.1.3': {},
  'debug@2.6.9': { dependencies: { ms: '2.0.0' } },
  'debug@4.3.7': { dependencies: { ms: '^2.1.3' } },
  'mustache@4.1.0': {},
  'mustache@4.2.0': {},
  'cookie@0.7.1': {},
  'cookie@0.7.2': {},
});
const site = await serve({});
const repositoryOf = (name, dependencies) =>
  gitRepository({ 'package.json': { name, version: '1.0.0', dependencies } });
const ADDRESSES = [
  ['https://example.com/shop-lib@', `${repositoryOf('shop-lib', { cookie: '^0.7' }).url}@`],
  ['https://example.com/shop@', `${repositoryOf('shop', { 'shop-lib': '1' }).url}@`],
  ['https://example.com', site.url],
];
const real = (text) => ADDRESSES.reduce((result, [shown, actual]) => result.replaceAll(shown, actual), text);
const withoutRandomNames = (text) =>
  text
    .replace(/(?<=freeze-upgrade-)\w{6}/g, 'RANDOM')
    .replace(/\b[0-9a-f]{40}\b|\b[0-9a-f]{7}\b(?= \(editable)/g, 'COMMIT');

/** What a section takes for granted. Each gets the folder that was in use, and returns the one to go on in. */
const SETTINGS = {
  'An application includes it'(dir) {
    site.routes['/1.0.txt'] = read(dir, '1.0.txt');
    return folder();
  },
  'A second machine installs it': (dir) => folder({ 'frozen.txt': read(dir, 'frozen.txt') }),
  'A whole repository'(dir) {
    const files = (mustache, six) => ({
      'web/freeze.lock': `mustache==${mustache}\n`,
      'api/requirements.txt': `six==${six}\n`,
    });
    const repository = gitRepository(files('4.1.0', '1.16.0')).checkout(join(dir, 'repository'));
    return write(repository, files('4.2.0', '1.17.0'));
  },
  'In CI'(dir) {
    const origin = gitRepository({ 'frozen.txt': 'mustache==4.1.0\n' });
    const clone = origin.checkout(join(dir, '../clone'));
    origin.commit({ 'frozen.txt': 'mustache==4.1.0\nms==2.1.3\n' });
    git(clone, 'fetch');
    gitCommit(clone, { 'frozen.txt': 'mustache==4.2.0\n' });
    return clone;
  },
  check: (dir) => join(dir, '..'),
};

describe.skipIf(process.platform === 'win32')('the sessions in the docs are true', () => {
  test.for(PAGES.filter((page) => stepsOf(page).some((step) => step.session)))('%s', async (page, { skip }) => {
    const isPython = page.includes('python');
    skip(isPython && !python);
    const bin = folder({ freeze: `#!/bin/sh\nexec "$TEST_NODE" "$TEST_BIN" "$@"\n` });
    chmodSync(join(bin, 'freeze'), 0o755);
    const env = {
      PATH: bin + delimiter + process.env.PATH,
      TEST_NODE: process.execPath,
      TEST_BIN: BIN,
      FREEZE_CACHE: folder(),
      ...(isPython && { PIP_NO_INDEX: '1', PIP_FIND_LINKS: wheels({ 'six 1.16.0': [] }) }),
    };
    let cwd = folder(page.endsWith('library.md') ? { 'node_modules/freeze-requirements': link(ROOT) } : {});
    for (const { heading, file, text, session } of stepsOf(page)) {
      if (heading) cwd = SETTINGS[heading]?.(cwd) ?? cwd;
      if (file) write(cwd, { [file]: real(text) });
      if (!session) continue;
      const { stdout } = await start('sh', ['-c', scriptOf(session)], { cwd, env }).done;
      expect(withoutRandomNames(stdout)).toBe(withoutRandomNames(real(session)));
    }
  });
});
