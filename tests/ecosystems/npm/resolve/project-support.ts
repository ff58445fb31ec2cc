import { expect } from 'vitest';
import { check } from '../../../../src/index.js';
import { pinsIn, project } from '../install/project.js';
import { plainRegistry } from '../install/store-support.js';

export const registry = await plainRegistry();
process.env.npm_config_registry = registry.url;

const files = { 'index.js': 'old\n' };
for (const version of ['1.0.0', '1.1.0', '2.0.0']) registry.add('host', { version, files });
for (const version of ['1.0.0', '2.0.0']) registry.add('ws', { version });
for (const name of ['plugin', 'other', '@std/path', '@jsr/std__path']) registry.add(name, { files });
registry.add('user', { dependencies: { host: '^1.0.0' } });
registry.add('outer', { dependencies: { user: '^1.0.0' } });
registry.add('peery', { peerDependencies: { host: '^1.0.0' } });
registry.add('opty', { dependencies: { host: '^1.0.0' }, optionalDependencies: { host: '^1.0.0' } });
registry.add('wsuser', { dependencies: { ws: '*' } });
registry.add('wspeer', { peerDependencies: { ws: '^1.0.0' } });

export const patch = (text = 'new') =>
  `diff --git a/index.js b/index.js\n--- a/index.js\n+++ b/index.js\n@@ -1 +1 @@\n-old\n+${text}\n`;

/** The pins of a frozen file, without the hashes of patches. */
export const linesIn = (text) => pinsIn(text).map((line) => line.replace(/#sha256=\w+/g, ''));

export const locked = async (app, template = 'package.json', options = {}) =>
  linesIn((await app.lock(template, 'frozen.txt', options)).text);

const SETTINGS = /^(?:package\.json|pnpm-workspace\.yaml|\.yarnrc.*|bunfig\.toml)$/;

/**
 * Locks a project, and expects the promises to hold: a second lock changes nothing, the set installs where there are no
 * settings, and that install freezes to the same bytes and passes a check.
 */
export async function lockedExactly(files, template = 'package.json') {
  const app = project(files);
  const { text } = await app.lock(template, 'frozen.txt');
  expect((await app.lock(template, 'frozen.txt')).text).toBe(text);
  const bare = Object.fromEntries(Object.entries(files).filter(([name]) => !SETTINGS.test(name)));
  const copy = project({ ...bare, 'package.json': { name: files['package.json']?.name }, 'frozen.txt': text });
  await copy.sync('frozen.txt');
  copy.write(files);
  expect((await copy.freeze(template)).text).toBe(text);
  if (template === 'package.json') expect((await check({ cwd: copy.dir, requirements: [template] })).drift).toEqual([]);
  return linesIn(text);
}
