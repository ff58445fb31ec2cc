import { join } from 'node:path';
import { expect, test } from 'vitest';
import { findWorkspaces } from '../../../../src/ecosystems/npm/manifest/workspaces.js';
import { posixRelative } from '../../../../src/text/paths.js';
import { folder } from '../../../support/folders.js';

const FILES = {
  'package.json': {},
  'packages/web/package.json': {},
  'packages/api/package.json': {},
  'packages/api/node_modules/dep/package.json': {},
  'packages/api/plugin/package.json': {},
  'packages/notes/readme.md': '',
  'tools/package.json': {},
};

function found(workspaces, files = {}) {
  const dir = folder({ ...FILES, ...files });
  return findWorkspaces(dir, { workspaces }).map((path) => posixRelative(dir, path));
}

test.each([
  [undefined, []],
  [['packages/*'], ['packages/api', 'packages/web']],
  [{ packages: ['./tools/', 'packages\\web'] }, ['packages/web', 'tools']],
  [['packages/**'], ['packages/api', 'packages/api/plugin', 'packages/web']],
  [['!packages/api', 'packages/*'], ['packages/web']],
  [['packages/*', '!packages/*', 'packages/web'], ['packages/web']],
  [['.', 'missing/*', 7], []],
])('workspaces %j are %j', (workspaces, expected) => {
  expect(found(workspaces)).toEqual(expected);
});

test('a workspace may lie beside the project', () => {
  const dir = folder({ 'app/package.json': {}, 'lib/package.json': {} });
  expect(findWorkspaces(join(dir, 'app'), { workspaces: ['../lib'] })).toEqual([join(dir, 'lib')]);
});

test("pnpm's list replaces the manifest's, unless its file holds only settings", () => {
  const yaml = "packages:\n  - packages/**\n  - '!**/plugin/**'\n";
  expect(found(['tools'], { 'pnpm-workspace.yaml': yaml })).toEqual(['packages/api', 'packages/web']);
  expect(found(['tools'], { 'pnpm-workspace.yaml': 'nodeLinker: hoisted\n' })).toEqual(['tools']);
});

test('a broken pnpm-workspace.yaml is a located error', () => {
  expect(() => found([], { 'pnpm-workspace.yaml': 'packages:\n  - a\n b: [' })).toThrow(
    expect.objectContaining({ code: 'syntax', place: expect.objectContaining({ line: 3 }) }),
  );
});
