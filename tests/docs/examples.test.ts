import { chmodSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { BIN, start } from '../support/cli.js';
import { folder, link, write } from '../support/folders.js';
import { git } from '../support/repositories.js';
import { isSession, PAGES, ROOT, scriptOf, shellLinesOf, stepsOf, textOf } from './pages.js';
import { SETTINGS, thisRepository } from './settings.js';
import {
  auditingRegistry,
  isOnSite,
  putOnSite,
  pythonIndex,
  withRealAddresses,
  withShownAddresses,
} from './stand-ins.js';

const NEED_PYTHON = ['README.md', 'docs/python.md', 'docs/python-projects.md', 'docs/exporting.md'];
const bin = folder({ freeze: `#!/bin/sh\nexec "$TEST_NODE" "$TEST_BIN" "$@"\n` });
chmodSync(join(bin, 'freeze'), 0o755);

const environmentOf = (page) => ({
  PATH: bin + delimiter + process.env.PATH,
  TEST_NODE: process.execPath,
  TEST_BIN: BIN,
  FREEZE_CACHE: folder(),
  TMPDIR: folder(),
  npm_config_update_notifier: 'false',
  ...pythonIndex?.env,
  ...(page === 'docs/auditing.md' && { npm_config_registry: auditingRegistry.url }),
});
const withoutRandomNames = (text) =>
  text
    .replace(/[^\s(]*freeze-upgrade-\w{6}/g, 'LOGS')
    .replace(/\b[0-9a-f]{40}\b|\b[0-9a-f]{7}\b(?= \(editable)/g, 'COMMIT');

describe.skipIf(process.platform === 'win32').concurrent('the examples in the docs are true', () => {
  test.for(PAGES.filter((page) => stepsOf(page).some(isSession)))('%s', async (page, { expect, skip }) => {
    skip(NEED_PYTHON.includes(page) && !pythonIndex);
    const env = environmentOf(page);
    let cwd = folder();
    for (const step of stepsOf(page)) {
      const { heading, file, text } = step;
      if (heading) cwd = SETTINGS[page]?.[heading]?.(cwd) ?? cwd;
      else if (file && isOnSite(file)) putOnSite(file, text);
      else if (file) write(cwd, { [file]: withRealAddresses(text) });
      else if (isSession(step)) {
        const { stdout } = await start('sh', ['-c', scriptOf(withRealAddresses(text))], { cwd, env }).done;
        expect.soft(withoutRandomNames(withShownAddresses(stdout))).toBe(withoutRandomNames(text));
      }
    }
  });

  test("the README's first command works in a shallow clone with a detached HEAD, and leaves it clean", async () => {
    const cwd = join(folder(), 'a clone');
    git(ROOT, 'clone', '--depth=1', thisRepository().url, cwd);
    git(cwd, 'checkout', '--detach');
    // In place of `npm ci`, which needs the network.
    write(cwd, { 'node_modules/debug': link(join(ROOT, 'node_modules/debug')) });
    const [, command] = /^npm ci && (.*)/.exec(shellLinesOf('README.md')[0]);

    const { code, stdout, stderr } = await start('sh', ['-c', command], { cwd, env: environmentOf('README.md') }).done;
    expect([code, stderr]).toEqual([0, 'Resolving\n']);
    expect(stdout).toContain(`@${git(cwd, 'rev-parse', 'HEAD')}#`);
    expect(withoutRandomNames(textOf('README.md'))).toContain(
      withoutRandomNames(`$ ${command}\n${stderr}${stdout}\`\`\``),
    );
    expect(git(cwd, 'status', '--porcelain')).toBe('');
  });
});

test.each(PAGES)('%s has no example that is passed over', (page) => {
  const unrun = stepsOf(page).filter(
    (step) => !step.heading && !isSession(step) && /^(?:\$ |freeze )/m.test(step.text),
  );
  expect(unrun).toEqual([]);
  const headings = stepsOf(page).map(({ heading }) => heading);
  expect(headings).toEqual(expect.arrayContaining(Object.keys(SETTINGS[page] ?? {})));
});

test('each page about a task has an example before its first table', () => {
  const others = ['CONTRIBUTING.md', 'docs/architecture.md', 'docs/compatibility.md', 'docs/performance.md'];
  expect(PAGES.filter((page) => !/^```console$/m.test(textOf(page).split(/^\|/m)[0]))).toEqual(others);
});
