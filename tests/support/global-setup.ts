import { mkdtempSync, realpathSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

/** Gives all test files one folder, for what is too slow to make in each. */
export default function setup({ provide }) {
  const dir = realpathSync(mkdtempSync(join(tmpdir(), 'freeze-test-')));
  provide('sharedFolder', dir);
  // Hundreds of processes load the same modules of npm's, and need not each compile them.
  process.env.NODE_COMPILE_CACHE = join(dir, 'compile-cache');
  return () => rmSync(dir, { recursive: true, force: true });
}
