import { resolve } from 'node:path';
import { expect } from 'vitest';
import { readLockfile } from '../../../../src/ecosystems/npm/lockfiles/index.js';

const DIR = resolve('/project');
export const COMMIT = '0123456789abcdef0123456789abcdef01234567';
export const HASH = `sha512-${'A'.repeat(86)}==`;

const textOf = (content) => (typeof content === 'object' ? JSON.stringify(content, null, 2) : content);

/** `files` are the lockfile's siblings, as text or as objects. */
export function read(format, content, files = {}, workspaces = undefined) {
  const readFile = async (path) => (files[path] === undefined ? undefined : Buffer.from(textOf(files[path])));
  return readLockfile(format, textOf(content), { file: 'the.lock', dir: DIR, readFile, workspaces });
}

export const idOf = (node) => `${node.name}@${node.version}`;
export const named = (graph, name) => graph.nodes.find((node) => node.name === name);
export const pathOf = (path) => ({ kind: 'path', path: resolve(DIR, path) });
export const gitAt = (url, subdirectory = null) => ({ kind: 'vcs', vcs: 'git', url, revision: COMMIT, subdirectory });

/** Each edge as `kind spec -> name@version`, by the name that is loaded. */
export function edgesOf({ edges }) {
  return Object.fromEntries(edges.map(({ name, kind, spec, to }) => [name, `${kind} ${spec} -> ${to && idOf(to)}`]));
}

export async function expectRefusal(reading, message) {
  await expect(reading).rejects.toMatchObject({
    code: 'lockfile',
    message: expect.stringMatching(message),
    hint: expect.any(String),
    place: { file: 'the.lock', line: expect.any(Number) },
  });
}
