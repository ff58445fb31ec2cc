import { readdirSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { HEADING, project, text } from '../freezer/support.js';
import { BIN, run, start } from '../support/cli.js';
import { folder, read } from '../support/folders.js';

const app = (files = {}) => project({ a: '1.0.0', b: '2.0.0' }, { 'start.txt': text('a>=1  # why'), ...files });
const FROZEN = text('a==1.0.0  # why', '', HEADING, 'b==2.0.0');

describe('freeze', () => {
  test('the result goes to stdout or to OUT, and all else to stderr', async () => {
    const cwd = app();
    expect(await run(cwd, '-r -', { input: 'a>=1  # why\n' })).toEqual({ code: 0, stdout: FROZEN, stderr: '' });
    expect(await run(cwd, '-r start.txt out.txt')).toEqual({ code: 0, stdout: '', stderr: 'Wrote out.txt.\n' });
    expect(await run(cwd, 'out.txt')).toEqual({ code: 0, stdout: '', stderr: 'out.txt is up to date.\n' });
    expect(read(cwd, 'out.txt')).toBe(FROZEN);
  });

  test('`--strict` exits 1 on a warning', async () => {
    expect(await run(app({ 'start.txt': 'gone' }), '-r start.txt --strict')).toEqual({
      code: 1,
      stdout: '',
      stderr: text('warning: start.txt:1: `gone` is not installed', 'Nothing was written, because of `--strict`.'),
    });
  });

  test('an error shows its place, the include chain and a hint', async () => {
    const cwd = app({ 'start.txt': '\n-r base.txt', 'base.txt': 'express=>4.18' });
    const stderr = text(
      'error: `=>` is not a version operator',
      '  --> base.txt:1:8 (included from start.txt:2)',
      '   |',
      ' 1 | express=>4.18',
      '   |        ^^',
      'hint: write `express>=4.18`',
    );
    expect(await run(cwd, '-r start.txt')).toEqual({ code: 2, stdout: '', stderr });
  });

  test.each([
    ['lsit', '`freeze list`'],
    ['start.txt out.txt', '`freeze -r start.txt out.txt`'],
    ['package.json', '`--force`'],
  ])('`freeze %s` writes nothing', async (args, hint) => {
    const cwd = app();
    expect(await run(cwd, args)).toEqual({ code: 2, stdout: '', stderr: expect.stringContaining(hint) });
    expect(readdirSync(cwd).sort()).toEqual(['node_modules', 'package.json', 'start.txt']);
  });

  test('no environment is an error', async () => {
    expect(await run(folder(), '-E .')).toEqual({ code: 2, stdout: '', stderr: expect.stringContaining('hint:') });
  });

  test('a reader that stops early is no failure', async () => {
    const cwd = app({ 'start.txt': '# a long file\n'.repeat(40_000) });
    const { child, done } = start(process.execPath, [BIN, '-r', 'start.txt'], { cwd });
    child.stdout.once('data', () => child.stdout.destroy());
    expect(await done).toMatchObject({ code: 0, stderr: '' });
  });
});

describe('freeze list', () => {
  const cwd = app({ 'start.txt': text('a>=1,<2', 'b@^2', 'c @ https://me:hunter2@example.com/c.tgz') });

  test('as a table, with credentials masked', async () => {
    const stdout = text(
      'a>=1,<2                             start.txt:1',
      'b@^2                                start.txt:2',
      'c @ https://****@example.com/c.tgz  start.txt:3',
    );
    expect(await run(cwd, 'list -r start.txt')).toEqual({ code: 0, stdout, stderr: '' });
  });

  test('as JSON', async () => {
    const { code, stdout, stderr } = await run(cwd, 'list -r start.txt --json');
    const absent = { extras: [], marker: null, editable: false, url: null, constraint: false, hashes: [], under: [] };
    const first = { name: 'a', specifier: '>=1,<2', file: 'start.txt', line: 1, ...absent };
    expect([code, JSON.parse(stdout)[0], stderr]).toEqual([0, first, '']);
  });
});
