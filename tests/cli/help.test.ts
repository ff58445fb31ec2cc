import { expect, test } from 'vitest';
import { run } from '../support/cli.js';
import { folder } from '../support/folders.js';

const dir = folder();
const { stdout: help } = await run(dir, '--help');
const commands = help.match(/(?<=^ {2})(?!help )[a-z]+(?= {2})/gm);

test('the commands stand under their tasks, one line each, before the flags', () => {
  const [, , ...groups] = help.slice(0, help.indexOf('\n\nOptions')).split('\n\n');
  const tasks = Object.fromEntries(
    groups
      .map((group) => group.split('\n'))
      .map(([heading, ...lines]) => [heading, lines.map((line) => line.split(' ')[2])]),
  );
  expect(tasks['Install a set:']).toContain('sync');
  expect(tasks['Review:']).toContain('diff');
  expect(Object.values(tasks).flat()).toEqual([...commands, 'help']);
});

test('every help fits 80 columns', async () => {
  const others = await Promise.all(commands.map(async (command) => (await run(dir, ['help', command])).stdout));
  expect(others.map((text) => text.split(/\s/)[2])).toEqual(commands);
  expect([help, ...others].flatMap((text) => text.split('\n')).filter((line) => line.length > 80)).toEqual([]);
});
