import { spawnSync } from 'node:child_process';
import { Script } from 'node:vm';
import { expect, test } from 'vitest';
import { ROOT } from './docs/pages.js';
import './support/cli.js';
import { read } from './support/folders.js';

// The build only warns of such a failure, since the command works without a cache.
test('every command that fills the code cache succeeds, and V8 takes the result', () => {
  const input = read(ROOT, 'dist/cli/bundle.js');
  const options = { cwd: ROOT, input, stdio: ['pipe', 'ignore', 'pipe', 'pipe'], maxBuffer: Infinity };
  const { status, stderr, output } = spawnSync(process.execPath, ['build-code-cache.js'], options);
  expect([status, stderr.toString()]).toEqual([0, '']);
  expect(new Script(input, { cachedData: output[3] }).cachedDataRejected).toBe(false);
});
