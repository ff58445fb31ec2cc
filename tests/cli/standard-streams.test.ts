import { existsSync } from 'node:fs';
import { expect, test } from 'vitest';
import { BIN, start } from '../support/cli.js';
import { folder, read } from '../support/folders.js';

// The comments make the output far longer than a pipe's buffer.
const TEMPLATE = `a==1.0.0\n${`# ${'é'.repeat(500)}\n`.repeat(2000)}`;
const cwd = folder({
  'node_modules/a/package.json': { name: 'a', version: '1.0.0' },
  'start.txt': TEMPLATE,
  'non-blocking.cjs': 'process.stdout._handle.setBlocking(false);',
});
const shell = (script) => start('sh', ['-c', script, process.execPath, BIN], { cwd }).done;
const onPosix = test.skipIf(process.platform === 'win32');

onPosix.each(['', '--require ./non-blocking.cjs'])('a slow reader gets all of the output (node %s)', async (flags) => {
  const { stdout, stderr } = await shell(
    `"$0" ${flags} "$1" -r start.txt | (read -r line; sleep 0.3; echo "$line"; cat)`,
  );
  expect([stdout === TEMPLATE, stderr]).toEqual([true, '']);
});

onPosix('output is appended to a file', async () => {
  await shell('echo first > out.txt; "$0" "$1" -r start.txt >> out.txt');
  expect(read(cwd, 'out.txt') === `first\n${TEMPLATE}`).toBe(true);
});

onPosix('a file that cannot be written is an error', async () => {
  const { code, stderr } = await shell('"$0" "$1" -r start.txt 1< start.txt');
  expect([code, stderr]).toEqual([2, expect.stringContaining('cannot write the result')]);
});

test.runIf(existsSync('/dev/full'))('a full device is an error', async () => {
  const { code, stderr } = await shell('"$0" "$1" -r start.txt > /dev/full');
  expect([code, stderr]).toEqual([2, expect.stringContaining('cannot write the result')]);
});
