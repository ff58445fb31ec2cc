import { chmodSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { text } from 'node:stream/consumers';
import { afterAll, beforeAll, describe, expect, it, vi } from 'vitest';
import { askPython } from '../../src/ecosystems/python/environment/interpreter.js';
import { startProgram } from '../../src/system/processes.js';
import { folder } from '../support/folders.js';

// In place of cmd.exe, this prints the command line and the input that it is given.
const INTERPRETER = `#!${process.execPath}
console.log(JSON.stringify({ line: process.argv.at(-1), input: require('fs').readFileSync(0, 'utf8') }));`;

describe.skipIf(process.platform === 'win32')('a program that is a batch file, with the platform passed in', () => {
  const dir = folder({ 'hg.cmd': '', 'python.bat': '', cmd: INTERPRETER, '100%/python.exe': INTERPRETER });
  beforeAll(() => {
    for (const file of ['hg.cmd', 'python.bat', 'cmd', '100%/python.exe']) chmodSync(join(dir, file), 0o755);
    vi.spyOn(process, 'platform', 'get').mockReturnValue('win32');
    vi.stubEnv('PATH', dir).stubEnv('PATHEXT', `.cmd${delimiter}.bat`).stubEnv('comspec', join(dir, 'cmd'));
  });
  afterAll(() => void vi.unstubAllEnvs().restoreAllMocks());

  it('is found on the PATH, and started through the command interpreter', async () => {
    const child = startProgram('hg', ['log'], { env: process.env });
    child.stdin.end();
    expect(JSON.parse(await text(child.stdout)).line).toMatch(/hg\.cmd.*log/);
  });

  it('has rules for its path that do not hold for an executable', async () => {
    const python = join(dir, '100%/python.exe');
    const child = startProgram(python, ['-V'], { env: process.env });
    child.stdin.end();
    expect(JSON.parse(await text(child.stdout)).line).toBe('-V');
    expect(askPython([python], 'first')).toMatchObject({ line: '-' });
  });

  it('gets a Python script of several lines as its input', () => {
    expect(askPython(['python'], 'first\nsecond')).toEqual({
      line: expect.stringMatching(/^.*python\.bat.*$/),
      input: expect.stringContaining('first\nsecond'),
    });
  });
});
