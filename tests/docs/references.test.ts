import { existsSync, readdirSync } from 'node:fs';
import { posix } from 'node:path';
import { expect, test } from 'vitest';
import { LONG_OPTIONS } from '../../src/parser/options.js';
import { run, start } from '../support/cli.js';
import { folder, read } from '../support/folders.js';
import { PAGES, ROOT, shellLinesOf, spansOf, textOf } from './pages.js';

const { stdout: mainHelp } = await run(ROOT, '--help');
const commands = mainHelp.match(/(?<=^ {2})(?!help )[a-z]+(?= {2})/gm);
const helps = { '': mainHelp };
await Promise.all(commands.map(async (command) => (helps[command] = (await run(ROOT, [command, '--help'])).stdout)));
const flagsIn = (text) => text.match(/(?<![\w-])--[a-z][a-z-]+/g) ?? [];

test("the library's types compile without Node's", async () => {
  const compilerOptions = { strict: true, types: [], module: 'nodenext', target: 'es2022', noEmit: true };
  const cwd = folder({ 'tsconfig.json': { compilerOptions, files: [`${ROOT}/dist/index.d.ts`] } });
  const tsc = `${ROOT}/node_modules/@typescript/native/bin/tsc`;
  expect(await start(process.execPath, [tsc], { cwd }).done).toMatchObject({ code: 0, stdout: '' });
});

test('every help has an example, whose flags it lists', () => {
  expect(commands).toContain('bisect');
  for (const [command, help] of Object.entries(helps)) {
    const [listing, examples] = help.split('Examples:\n');
    expect(examples).toContain(`  freeze ${command}`);
    expect(flagsIn(listing)).toEqual(expect.arrayContaining(flagsIn(examples)));
  }
});

test('the architecture page names only files and identifiers that exist', () => {
  const named = [...textOf('docs/architecture.md').matchAll(/`([^`\n]+)`/g)].map(([, text]) => text);
  const paths = named.filter((text) => /^(?!node_modules)\w[\w/.-]*(?:\.ts|\/[\w-]+)$/.test(text));
  expect(paths).toContain('model/pin.ts');
  expect(paths.filter((path) => !existsSync(`${ROOT}/${path.startsWith('tests/') ? '' : 'src/'}${path}`))).toEqual([]);

  const files = readdirSync(`${ROOT}/src`, { recursive: true }).filter((file) => file.endsWith('.ts'));
  const words = new Set(files.flatMap((file) => read(ROOT, 'src', file).match(/\w+/g)));
  const identifiers = named.filter((text) => /^[\w.]*[a-z][A-Z][\w.]*$/.test(text)).flatMap((text) => text.split('.'));
  expect(identifiers).toContain('planInstall');
  expect(identifiers.filter((word) => !words.has(word))).toEqual([]);
});

test.each(PAGES)('%s names only flags and pages that exist', (page) => {
  const ofOtherPrograms = [
    '--allow-git',
    '--body-file',
    '--doctor',
    '--cpu-prof',
    '--heap-growing-percent',
    '--no-use-wheel',
    '--ignore-scripts',
    '--patch-dir',
    '--no-deps',
  ];
  const known = new Set([...flagsIn(Object.values(helps).join()), ...LONG_OPTIONS, ...ofOtherPrograms]);
  expect(flagsIn(textOf(page)).filter((flag) => !known.has(flag))).toEqual([]);
  for (const [, path, anchor] of textOf(page).matchAll(/\]\(([\w./-]+\.md)?(?:#([\w-]+))?\)/g)) {
    const target = path ? posix.join(posix.dirname(page), path) : page;
    expect(existsSync(`${ROOT}/${target}`), target).toBe(true);
    const anchors = [...textOf(target).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, '')
        .replaceAll(' ', '-'),
    );
    if (anchor) expect(anchors).toContain(anchor);
  }
});

test.each(PAGES)('%s gives each command only flags that it takes', (page) => {
  const optionsIn = (text) => text.match(/(?<=^|[\s[])--?[a-zA-Z][\w-]*/g) ?? [];
  const lines = [...spansOf(page), ...shellLinesOf(page).flatMap((line) => line.split(' && '))];
  for (const line of lines) {
    const [, words] = /^(?:freeze|node bin\/freeze\.js) (.*?)(?:[ []-- .*)?$/.exec(line) ?? [];
    if (!words) continue;
    const command = words.split(' ').find((word) => commands.includes(word)) ?? '';
    expect(optionsIn(helps[command].split('Examples:')[0]), line).toEqual(expect.arrayContaining(optionsIn(words)));
  }
});

test.each(['README.md', 'CONTRIBUTING.md'])('%s names only paths and scripts that exist', (page) => {
  const { name, version, scripts } = JSON.parse(read(ROOT, 'package.json'));
  const lines = [...spansOf(page), ...shellLinesOf(page)];
  const paths = lines.flatMap((line) => line.match(/(?<=^| )(?:\.ci|bench|bin|docs|examples|src|tests)\/\S+/g) ?? []);
  expect(paths).toContain('examples/start.txt');
  expect(paths.filter((path) => !existsSync(`${ROOT}/${path}`))).toEqual([]);
  for (const [, script] of textOf(page).matchAll(/npm run (\w+)/g)) expect(scripts).toHaveProperty(script);
  for (const [tarball] of textOf(page).matchAll(/[\w.-]+\.tgz/g)) expect(tarball).toBe(`${name}-${version}.tgz`);
});

test('the README links to every page, and the commands page has every command', () => {
  expect(PAGES.filter((page) => !textOf('README.md').includes(`](${page})`))).toEqual(['README.md']);
  expect(commands.filter((command) => !textOf('docs/commands.md').includes(`| \`freeze ${command}`))).toEqual([]);
});
