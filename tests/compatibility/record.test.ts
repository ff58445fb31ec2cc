import { cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { folder, write } from '../support/folders.js';
import { venv, wheels } from '../support/python.js';
import { COMMANDS, flagsOf, HERE, startScenario } from './scenario.js';

const checkout = process.env.RECORD_RELEASE;

// `RECORD_RELEASE=/path/to/a/built/checkout npx vitest run record.test` makes the folder of that release.
test.runIf(checkout)('records what a release writes and prints', async () => {
  const { version } = JSON.parse(readFileSync(join(checkout, 'package.json'), 'utf8'));
  const { root, run } = await startScenario(join(checkout, 'bin', 'freeze.js'));
  const results = {};
  for (const [ecosystem, lines] of Object.entries(COMMANDS)) {
    for (const line of lines) {
      const { code, stdout, stderr } = await run(join(root, ecosystem), line);
      expect(stderr).not.toContain('unexpected failure');
      results[`${ecosystem}: ${line}`] = { code, stdout };
    }
  }
  const python = folder({ 'frozen.txt': 'web==1\ncore==2\n# freeze: ecosystem python\n' });
  venv(join(python, '.venv'));
  const links = wheels({ 'web 1': ['core'], 'core 2': [] });
  expect((await run(python, `bundle -r frozen.txt bundle --no-index -f ${links}`)).code).toBe(0);

  const release = write(join(HERE, version), { 'results.json': results, 'flags.json': await flagsOf(run) });
  for (const path of ['npm/frozen.txt', 'npm/hashed.txt', 'npm/bundle', 'python/frozen.txt'])
    cpSync(join(root, path), join(release, path), { recursive: true });
  cpSync(join(root, 'npm/node_modules/.freeze.json'), join(release, 'npm/record.json'));
  cpSync(join(python, 'bundle'), join(release, 'python/bundle'), { recursive: true });
});
