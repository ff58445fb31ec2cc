import { describe, expect, test } from 'vitest';
import {
  extensionsFor,
  overrideFor,
  patchesFor,
  projectSettings,
  readProjectSettings,
} from '../../../../src/ecosystems/npm/manifest/settings/index.js';
import { folder } from '../../../support/folders.js';

const textOf = (content) => (typeof content === 'string' ? content : JSON.stringify(content, null, 2));
const settingsOf = (manifest, files = {}, manager?) =>
  projectSettings(
    new Map(Object.entries({ 'package.json': manifest, ...files }).map(([name, content]) => [name, textOf(content)])),
    manager,
  );

/** The spec that `user` 1.0.0 gets for its `host@^1.0.0`. */
const overridden = (settings) =>
  overrideFor(settings, { name: 'user', version: '1.0.0' }, { name: 'host', spec: '^1.0.0' })?.spec;

test.each([
  [{}, {}, { name: 'npm' }],
  [{ packageManager: 'pnpm@9.1.0+sha512.ab' }, { 'yarn.lock': '' }, { name: 'pnpm', major: 9 }],
  [{ packageManager: 'yarn@1.22.22' }, {}, { name: 'yarn-classic', major: 1 }],
  [{ devEngines: { packageManager: [{ name: 'yarn', version: '^4.1' }] } }, {}, { name: 'yarn-berry', major: 4 }],
  [{ devEngines: { packageManager: { name: 'pnpm', version: '>=9' } } }, {}, { name: 'pnpm' }],
  [{}, { 'yarn.lock': '# yarn lockfile v1\n', '.yarnrc.yml': '' }, { name: 'yarn-classic' }],
  [{}, { 'yarn.lock': '__metadata:\n' }, { name: 'yarn-berry' }],
  [{ resolutions: {} }, { 'package-lock.json': '', 'bunfig.toml': '' }, { name: 'npm' }],
  [{}, { 'bunfig.toml': '' }, { name: 'bun' }],
  [{ resolutions: { a: '1' } }, {}, { name: 'yarn-classic' }],
  [{ resolutions: { a: 'patch:a@1#a.patch' } }, {}, { name: 'yarn-berry' }],
  [{ workspaces: { catalog: {} } }, {}, { name: 'bun' }],
])('the manager of %j with %j is %j', (manifest, files, manager) => {
  expect(settingsOf(manifest, files).manager).toEqual(manager);
});

describe('overrides', () => {
  test.each([
    ['npm@11.0.0', 'overrides'],
    ['bun@1.5.0', 'overrides'],
    ['yarn@1.22.0', 'resolutions'],
    ['yarn@4.0.0', 'resolutions'],
    ['pnpm@9.0.0', 'pnpm'],
    ['pnpm@10.0.0', 'pnpm'],
    ['pnpm@11.0.0', 'yaml'],
  ])('%s takes those in %s', (packageManager, expected) => {
    const fields = { overrides: { host: 'overrides' }, resolutions: { host: 'resolutions' } };
    const manifest = { packageManager, ...fields, pnpm: { overrides: { host: 'pnpm' } } };
    expect(overridden(settingsOf(manifest, { 'pnpm-workspace.yaml': 'overrides:\n  host: yaml' }))).toBe(expected);
  });

  test.each([
    ['pnpm', 'user>host', true],
    ['pnpm', 'user@>=1>host@<2', true],
    ['pnpm', 'user@2>host', false],
    ['pnpm', 'host@2', false],
    ['yarn-classic', '**/user/host', true],
    ['yarn-classic', 'user/host', false],
    ['yarn-berry', 'user@npm:1.0.0/host@npm:^1.0.0', true],
    ['yarn-berry', 'user@^1.0.0/host', false],
    ['yarn-berry', 'host@1', false],
    ['yarn-berry', '**/host', false],
    ['bun', 'host@1', true],
    ['bun', 'user>host', true],
    ['bun', '**/user/host', true],
    ['bun', 'user/**/host', false],
  ])('in %s, whether `%s` selects a dependency of an indirect dependency is %s', (manager, key, selects) => {
    expect(overridden(settingsOf({ resolutions: { [key]: '2.0.0' } }, {}, manager))).toBe(
      selects ? '2.0.0' : undefined,
    );
  });

  test.each([
    ["host: '-'", null],
    ['host: $other', '^3'],
    ["host: 'catalog:'", '1.10'],
    ['host@: 1.2.0', '1.2.0'],
    ['host@: 2.0.0', undefined],
    ['{ host: a, host@1: b }', 'b'],
    ['{ host@1: a, user>host: b }', 'b'],
  ])("pnpm's `%s` gives %s", (entry, spec) => {
    const yaml = `catalog:\n  host: 1.10\noverrides:\n  ${entry}\n`;
    expect(overridden(settingsOf({ devDependencies: { other: '^3' } }, { 'pnpm-workspace.yaml': yaml }))).toBe(spec);
  });

  test("npm's nested tables hold at any depth", () => {
    expect(settingsOf({ overrides: { 'a@1': { '.': '1.1.0', b: '2' } } }).overrides).toMatchObject([
      { name: 'a', range: '1', ancestors: [], spec: '1.1.0' },
      { name: 'b', ancestors: [{ name: 'a', range: '1' }], spec: '2', place: { file: 'package.json', line: 5 } },
    ]);
  });
});

test("pnpm and Berry have Yarn's built-in extensions", () => {
  const peers = (settings) =>
    extensionsFor(settings, 'debug', '4.1.0').flatMap((one) => Object.keys(one.peerDependenciesMeta));
  expect(peers(settingsOf({}, {}, 'pnpm'))).toEqual(['supports-color']);
  expect(peers(settingsOf({}, {}, 'yarn-berry'))).toEqual(['supports-color']);
  expect(peers(settingsOf({}, { 'pnpm-workspace.yaml': 'ignoreCompatibilityDb: true' }))).toEqual([]);
  expect(peers(settingsOf({}))).toEqual([]);
});

test('the narrowest entry of patchedDependencies counts, and npm 11 has none', () => {
  const patchedDependencies = { a: 'any', 'a@1': 'range', 'a@1.0.0': 'exact' };
  const settings = settingsOf({ patchedDependencies });
  expect(['1.0.0', '1.1.0', '2.0.0'].map((version) => patchesFor(settings, 'a', version)[0].path)).toEqual([
    'exact',
    'range',
    'any',
  ]);
  expect(settingsOf({ patchedDependencies, packageManager: 'npm@11.0.0' }).patchedDependencies).toEqual([]);
});

test("patch-package's files are found in its own folder, or else in the usual one", () => {
  const files = { 'fixes/p++@s+a+1.0.0-rc.1+001+title.dev.patch': '', 'fixes/b@1.0.0.patch': '' };
  const scripts = { postinstall: 'patch-package --patch-dir ./fixes && tsc' };
  expect(readProjectSettings(folder({ ...files, 'package.json': { scripts } })).patchPackageFiles).toMatchObject([
    { names: ['p', '@s/a'], version: '1.0.0-rc.1', isDevOnly: true },
  ]);
  expect(settingsOf({}, { 'patches/a+1.0.0.patch': '' }).patchPackageFiles).toMatchObject([{ names: ['a'] }]);
});

describe.each([
  ['.yarnrc', '# note\n"@acme:registry" "https://example.test/"\n'],
  ['.yarnrc.yml', 'npmScopes:\n  acme: { npmRegistryServer: "https://example.test/" }\n'],
  ['bunfig.toml', '[install.scopes]\nacme = { url = "https://example.test/" }\n'],
  ['pnpm-workspace.yaml', 'registries:\n  "@acme": https://example.test/\n'],
  ['pnpm-workspace.yaml', 'registries:\n  https://example.test/:\n    scopes: ["@acme"]\n'],
])('a scope in %s', (file, text) => {
  test.each([
    ['plain', Buffer.from(text)],
    ['with a BOM and CRLF', Buffer.from(`\uFEFF${text.replaceAll('\n', '\r\n')}`)],
    ['in UTF-16', Buffer.from(`\uFEFF${text}`, 'utf16le')],
  ])('%s', (_, bytes) => {
    expect(readProjectSettings(folder({ [file]: bytes })).registries).toMatchObject([
      { scope: '@acme', url: 'https://example.test/', place: { line: 2 } },
    ]);
  });
});

test('unsupported settings are listed with their place', () => {
  const yaml = 'packages: []\nresolutionMode: time-based\ninjectWorkspacePackages: false\n';
  expect(settingsOf({}, { 'pnpm-workspace.yaml': yaml, '.pnpmfile.cjs': '' }).unsupported).toEqual([
    { label: '.pnpmfile.cjs', place: { file: '.pnpmfile.cjs' } },
    { label: 'resolutionMode', place: { file: 'pnpm-workspace.yaml', line: 2 } },
  ]);
});

test.each([
  ['.yarnrc.yml', 'a: 1\nnpmAuthToken: "s3cret" x\n'],
  ['bunfig.toml', 'a = 1\ntoken = "s3cret\n'],
])('a syntax error in %s has its line, and does not quote it', (file, text) => {
  expect(() => settingsOf({}, { [file]: text })).toThrow(
    expect.objectContaining({
      code: 'syntax',
      message: expect.not.stringContaining('s3cret'),
      place: { file, line: 2, column: expect.any(Number) },
    }),
  );
});
