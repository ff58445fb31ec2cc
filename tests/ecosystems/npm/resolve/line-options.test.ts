import { expect, test } from 'vitest';
import { project, said } from '../install/project.js';
import { linesIn, locked, lockedExactly, patch } from './project-support.js';

const withTemplate = (text) => ({ 'in.txt': `--ecosystem npm\n${text}\n`, 'a.patch': patch() });
const pinsOf = async (app, options = {}) => (await locked(app, 'in.txt', options)).slice(1);

test.each([
  ['plugin@^1 --with host', ['plugin==1.0.0 --with host', 'host==2.0.0']],
  ['plugin==1.0.0 --with host', ['plugin==1.0.0 --with host', 'host==2.0.0']],
  ['user --without host', ['user==1.0.0 --without host']],
  ['user==1.0.0 --without host', ['user==1.0.0 --without host']],
  ['host@^1 --patch a.patch\nuser', ['host==1.1.0 --patch a.patch', 'user==1.0.0']],
])('%j is locked', async (text, pins) => {
  expect((await lockedExactly(withTemplate(text), 'in.txt')).slice(1)).toEqual(pins);
});

test("a range's options reach the package that is installed already", async () => {
  const app = project(withTemplate('host@^1 --patch a.patch\nplugin --with other'));
  await app.add('host@1.0.0', 'plugin');
  await app.installFile('in.txt');
  expect(app.tree()).toEqual({ host: '1.0.0', plugin: '1.0.0', other: '1.0.0' });
  expect(app.read('node_modules/host/index.js')).toBe('new\n');
});

test('options above the heading follow the template', async () => {
  const app = project(withTemplate('user --without host\nplugin --with other --patch a.patch'));
  await pinsOf(app);
  app.write(withTemplate('user\nplugin'));
  expect(await pinsOf(app)).toEqual(['user==1.0.0', 'plugin==1.0.0', 'host==1.1.0']);
});

test('options of an added pin stay while its version does', async () => {
  const app = project(withTemplate('outer'));
  const { text } = await app.lock('in.txt', 'frozen.txt');
  const edited = text.replace('user==1.0.0', '$& --with other').replace('host==1.1.0', 'host==1.0.0 --patch a.patch');
  app.write({ 'frozen.txt': edited });
  const pins = ['outer==1.0.0', 'host==1.0.0 --patch a.patch', 'other==1.0.0', 'user==1.0.0 --with other'];
  expect(await pinsOf(app)).toEqual(pins);
  const upgraded = await app.lock('in.txt', 'frozen.txt', { upgrade: true });
  expect(linesIn(upgraded.text).slice(1)).toEqual(pins.with(1, 'host==1.1.0'));
  expect(said(upgraded)).toMatch(/host 1.0.0 moves to 1.1.0, and loses .*a\.patch/);
});

test('an added dependency keeps its nested version when a newer one comes to the top', async () => {
  const app = project(withTemplate('plugin --with host'));
  const { text } = await app.lock('in.txt', 'frozen.txt');
  app.write({ 'frozen.txt': text.replace('host==2.0.0', 'host==1.0.0 --under plugin') });
  app.write(withTemplate('plugin --with host\nhost@2'));
  expect(await pinsOf(app)).toEqual(['plugin==1.0.0 --with host', 'host==2.0.0', 'host==1.0.0 --under plugin']);
});
