import '../support/cli.js';
import { expect } from 'vitest';
import { freeze, FreezeError, list } from '../../src/index.js';
import { folder, read, write } from '../support/folders.js';

export const HEADING = '## The following requirements were added by freeze:';
export const text = (...lines) => lines.map((line) => `${line}\n`).join('');
export const hashOf = (letter) => `sha512-${letter.repeat(86)}==`;

/** The files of installed packages. A key such as `a>b` is a nested copy, and a value is a version or a manifest. */
export function installed(packages) {
  const entries = Object.entries(packages).map(([path, manifest]) => [
    `node_modules/${path.replaceAll('>', '/node_modules/')}/package.json`,
    { name: path.split('>').at(-1), ...(typeof manifest === 'string' ? { version: manifest } : (manifest as object)) },
  ]);
  return Object.fromEntries(entries);
}

export const project = (packages, files = {}) =>
  folder({ 'package.json': { name: 'app' }, ...installed(packages), ...files });

const saying = (result, level) => result.messages.filter((one) => one.level === level).map((one) => one.text);

export async function freezeIn(cwd, options) {
  const result = await freeze({ cwd, ...options });
  return { ...result, warnings: saying(result, 'warning'), notices: saying(result, 'notice') };
}

/** Freezes `template`, saved as start.txt. */
export const frozen = (cwd, template, options = {}) =>
  freezeIn(write(cwd, { 'start.txt': template }), { templates: ['start.txt'], ...options });

/** Freezes start.txt onto itself, and checks that a second run has nothing to do. */
export async function frozenInPlace(cwd, template, options = {}) {
  const result = await frozen(cwd, template, { output: 'start.txt', ...options });
  const again = await freezeIn(cwd, { output: 'start.txt', ...options });
  expect([again.text, again.status]).toEqual([read(cwd, 'start.txt'), 'unchanged']);
  expect(again.text).toBe(result.text);
  return result;
}

export const listing = (content, files = {}) =>
  list({ cwd: folder({ 'start.txt': content, ...files }), requirements: ['start.txt'], ecosystem: 'npm' });

export const listed = async (content, files = {}) => (await listing(content, files)).requirements;
export const namesIn = async (content, files = {}) => (await listed(content, files)).map(({ name }) => name);

export async function failure(promise) {
  const error = await promise.then(
    () => undefined,
    (thrown) => thrown,
  );
  expect(error).toBeInstanceOf(FreezeError);
  return error;
}
