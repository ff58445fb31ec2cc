import { cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import ts from 'typescript';
import { beforeAll, describe, expect, test } from 'vitest';
import { treeOf } from '../ecosystems/npm/install/project.js';
import { succeeds } from '../ecosystems/npm/install/store-support.js';
import { folder, read, write } from '../support/folders.js';
import { python, venv } from '../support/python.js';
import { flagsOf, HERE, RELEASES, startScenario, TEMPLATES } from './scenario.js';

const TREE = {
  ...{ '@acme/web': '1.0.0', '@acme/web>debug': '2.6.9', '@acme/web>ms': '2.0.0' },
  ...{ debug: '4.3.7', lib: '1.0.0', ms: '2.1.3', 'old-ms': '2.0.0', tools: 'link 0.1.0' },
};

test('the first release is among those that are held to', () => expect(RELEASES).toContain('0.1.0'));

/** A union may gain members. Each is listed here by an older member of its union, so that no other change passes. */
const NEW_MEMBERS = {
  unpinned: ['patch'],
  'changed files': ['missing patch', 'other patch', 'changed patch file'],
};

describe.skipIf(process.platform === 'win32').each(RELEASES)('release %s', (release) => {
  const stored = (path) => join(HERE, release, path);
  const storedJson = (path) => JSON.parse(readFileSync(stored(path), 'utf8'));
  const newProject = (files = {}) => join(write(folder(TEMPLATES), files), 'npm');
  let root, run;
  beforeAll(async () => void ({ root, run } = await startScenario()));

  test.each(Object.entries(storedJson('results.json')))('%s', async (title, expected) => {
    const [ecosystem, line] = title.split(': ');
    const { code, stdout, stderr } = await run(join(root, ecosystem), line);
    expect(code, stderr).toBe(expected.code);
    // JSON may gain fields, and a frozen file may gain nothing.
    if (/--json|--format json/.test(line)) expect(JSON.parse(stdout)).toMatchObject(JSON.parse(expected.stdout));
    else expect(stdout).toBe(expected.stdout);
  });

  test.each(['npm/frozen.txt', 'npm/hashed.txt', 'python/frozen.txt'])('%s has the same bytes', (path) => {
    expect(read(root, path)).toBe(read(stored(path)));
  });

  test.each(['frozen.txt', 'hashed.txt'])('its %s installs, and freezes to itself', async (name) => {
    const dir = newProject({ [`npm/${name}`]: read(stored(`npm/${name}`)) });
    await succeeds(run(dir, `-E . sync -r ${name}`));
    expect(treeOf(dir)).toEqual(TREE);
    expect((await succeeds(run(dir, `-r ${name}`))).stdout).toBe(read(dir, name));
  });

  test('its record gives the commit, the hashes and the asking lines', async () => {
    const dir = newProject({ 'npm/frozen.txt': read(stored('npm/frozen.txt')) });
    await succeeds(run(dir, '-E . sync -r frozen.txt'));
    cpSync(stored('npm/record.json'), join(dir, 'node_modules/.freeze.json'));
    const { stdout } = await succeeds(run(dir, `-r start.txt --hashes --annotate --offline --cache ${folder()}`));
    expect(stdout).toBe(read(stored('npm/hashed.txt')));
    expect((await succeeds(run(dir, 'why debug@4.3.7'))).stdout).toContain('start.txt:4: debug >= 4, <5');
    expect((await succeeds(run(dir, 'sync -r frozen.txt'))).stderr).toContain('nothing to do');
  });

  test('its npm bundle installs offline, and is brought up to date in place', async () => {
    const dir = newProject();
    cpSync(stored('npm/bundle'), join(dir, 'bundle'), { recursive: true });
    await succeeds(run(dir, `-E . sync -r bundle/requirements.txt --offline --cache ${folder()}`));
    expect(treeOf(dir)).toEqual({ ...TREE, tools: '0.1.0' });
    expect((await succeeds(run(dir, 'bundle -r newer.txt bundle'))).stderr).toContain('0 added, 2 kept, 5 removed');
  });

  test.skipIf(!python)('its Python bundle installs', async () => {
    const dir = folder();
    venv(join(dir, '.venv'));
    cpSync(stored('python/bundle'), join(dir, 'bundle'), { recursive: true });
    await succeeds(run(dir, 'sync -r bundle/requirements.txt'));
    expect((await run(dir, '')).stdout).toContain('core==2\nweb==1\n');
  });

  test('every flag is still there', async () => {
    const now = await flagsOf(run);
    for (const [command, flags] of Object.entries(storedJson('flags.json')))
      expect(now[command], command).toEqual(expect.arrayContaining(flags));
  });

  test('a program written against its types compiles, and finds its functions', async () => {
    const declarations = Object.entries(NEW_MEMBERS).reduce(
      (text, [old, added]) =>
        text.replace(`| '${old}'`, (member) => [member, ...added.map((name) => `'${name}'`)].join(' | ')),
      read(stored('api.d.ts')),
    );
    const namesOf = (kinds) => [...declarations.matchAll(new RegExp(`^export (?:${kinds}) (\\w+)`, 'gm'))];
    const values = namesOf('declare function|declare class').map(([, name]) => name);
    const types = namesOf('interface|type').map(([, name]) => name);
    const program = [
      "import type * as Old from './api.mjs';",
      `import type * as New from ${JSON.stringify(join(HERE, '../../dist/index.js'))};`,
      'type Fits<Wide, Narrow extends Wide> = Narrow;',
      ...values.map((name) => `export type Value_${name} = Fits<typeof Old.${name}, typeof New.${name}>;`),
      ...types.map((name) => `export type Type_${name} = Fits<New.${name}, Old.${name}>;`),
      // Structural typing alone would not miss an optional field.
      ...types.map((name) => `export type Keys_${name} = Fits<keyof New.${name}, keyof Old.${name}>;`),
    ];
    const file = join(folder({ 'api.d.mts': declarations, 'program.mts': program.join('\n') }), 'program.mts');
    const options = { strict: true, types: [], module: ts.ModuleKind.NodeNext, target: ts.ScriptTarget.ES2022 };
    const problems = ts.getPreEmitDiagnostics(ts.createProgram([file], options));
    expect(problems.map(({ messageText }) => ts.flattenDiagnosticMessageText(messageText, '\n'))).toEqual([]);
    expect(values).toContain('freeze');
    expect(Object.keys(await import('../../dist/index.js'))).toEqual(expect.arrayContaining(values));
  });
});
