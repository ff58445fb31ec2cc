import { rmSync } from 'node:fs';
import { join } from 'node:path';
import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { FreezeError, list, parse, print } from '../../src/index.js';
import { link, write } from '../support/folders.js';
import { freezeIn, hashOf, HEADING, project } from './support.js';

const runs = (count) => ({ seed: 20, numRuns: count * Number(process.env.FUZZ_FACTOR ?? 1) });
const oneOf = fc.constantFrom;
const joined = (...parts) => fc.tuple(...parts).map((pieces) => pieces.join(''));

const gap = oneOf(' ', '   ', '\t', '\u00a0', ' \\\n    ');
const maybe = (...choices) => fc.oneof(oneOf(''), oneOf(''), joined(gap, oneOf(...choices)));
// Each `REMARK` gets a number of its own.
const remark = oneOf('', '', '  # REMARK', '\t#REMARK -r x ; "', ' # REMARK \\');
const requirement = joined(
  oneOf('', '', ' '),
  oneOf('a', 'b', 'c', '@s/d', 'm', 'gone'),
  oneOf('', '>=1', ' >= 1 , <9', '@^1', '==1.4.0', '~=1.0', '==1.0.0'),
  maybe('; os != "none"', ";os=='none'"),
  maybe('--allow-scripts', '--override', '--under a', '--under b,c', `--hash=${hashOf('A')}`),
  fc.oneof({ arbitrary: remark, weight: 9 }, { arbitrary: oneOf(' \\\n'), weight: 1 }),
);
const unusual = oneOf('-e lib', '-e "./lib" # REMARK', 'lib>=1', '# freeze: not installed: a>=1 # REMARK', '-f packs');
const other = oneOf('', '', ' \t', '# REMARK', '   # REMARK', '--pre', '--no-index # REMARK', HEADING);
const file = (...includes) => {
  const kinds = [
    requirement,
    requirement,
    requirement,
    unusual,
    other,
    other,
    ...includes.map((line) => joined(oneOf(line), remark)),
  ];
  return fc
    .tuple(fc.array(fc.oneof(...kinds), { maxLength: 7 }), oneOf('\n', '\r\n', '\r'), oneOf('\n', '\n', ''))
    .map(([lines, end, last]) => (lines.join('\n') + last).replaceAll('\n', end));
};
const templates = fc.tuple(file('-r base.txt', '-c limits.txt'), file('-r deep.txt'), file()).map((texts) => {
  let count = 0;
  const [start, base, deep] = texts.map((one) => one.replaceAll('REMARK', () => `remark${count++}.`));
  return { 'start.txt': start, 'base.txt': base, 'deep.txt': deep, 'limits.txt': 'a<9' };
});

const cwd = project(
  {
    a: { version: '1.4.0', dependencies: { m: '1.0.0' } },
    b: { version: '1.4.0', dependencies: { m: '1.0.0' } },
    'a>m': '1.0.0',
    'b>m': '1.0.0',
    m: '1.4.0',
    c: '1.4.0',
    '@s/d': '1.4.0',
  },
  {
    'package.json': { dependencies: { a: '*', b: '*', c: '*', m: '*', '@s/d': '*' } },
    'lib/package.json': { name: 'lib', version: '1.0.0' },
    'node_modules/lib': link('../lib'),
  },
);
const remarksIn = (content) => content.match(/remark\d+\./g) ?? [];
const freezeTo = (output, template, options = {}) =>
  freezeIn(cwd, { templates: [template], output, offline: true, ...options });

/** Lines that contradict each other are rightly refused, and say nothing about these properties. */
const unlessConflict = (promise) =>
  promise.catch((error) => {
    fc.pre(error.code !== 'conflict');
    throw error;
  });

function flattened(files, name, seen = new Set()) {
  if (seen.has(name)) return '';
  seen.add(name);
  const inlined = (line) => (line.kind === 'include' ? flattened(files, line.target, seen) : '');
  return parse(files[name]).reduce((all, line) => all + line.text + inlined(line), '');
}

test('printing a parsed file gives back its text', async () => {
  await fc.assert(
    fc.property(file('-r base.txt'), (content) => void expect(print(parse(content))).toBe(content)),
    runs(500),
  );
});

test('freezing to another file is idempotent, and keeps every comment in order', async () => {
  const property = fc.property(templates, async (files) => {
    rmSync(join(write(cwd, files), 'out.txt'), { force: true });
    const { text } = await unlessConflict(freezeTo('out.txt', 'start.txt'));
    expect(remarksIn(text)).toEqual(remarksIn(flattened(files, 'start.txt')));
    expect((await freezeTo('out.txt', 'start.txt')).text).toBe(text);
    expect((await freezeTo('out.txt', 'out.txt')).text).toBe(text);
  });
  await fc.assert(property, runs(200));
});

test('freezing in place is idempotent, and keeps every comment in order', async () => {
  const property = fc.property(templates, async (files) => {
    write(cwd, files);
    const { text } = await unlessConflict(freezeTo('start.txt', 'start.txt'));
    expect(remarksIn(text)).toEqual(remarksIn(files['start.txt']));
    expect(await freezeTo('start.txt', 'start.txt')).toMatchObject({ text, status: 'unchanged' });
  });
  await fc.assert(property, runs(200));
});

test('arbitrary bytes give a result or a located error', async () => {
  const piece = oneOf(
    ...['a', '@', '/', '==', '>=', '1.2', ' ', '\n', '\r', '\\', '#', ';', '"', "'", '(', ')', '-e ', '-r ', '-f '],
    ...['--under ', '--hash=', 'git+', 'file:', '//', 'npm:', './', '%', '${X}', '{', '}', ':', 'egg=', '\0', 'é'],
    ...['github:', '# freeze: ', 'from ', 'not installed: ', 'begin -r ', 'os', '\ufeff', '\u2028', '.tgz', ','],
  );
  const nearMiss = fc.array(piece, { maxLength: 9 }).map((pieces) => Buffer.from(pieces.join('')));
  const property = fc.property(fc.oneof(fc.uint8Array(), nearMiss, nearMiss), async (bytes) => {
    write(cwd, { 'bytes.txt': bytes });
    const outcome = await list({ cwd, requirements: ['bytes.txt'], offline: true }).catch((error) => error);
    if (!(outcome instanceof Error)) return void expect(outcome.requirements).toBeInstanceOf(Array);
    expect(outcome).toBeInstanceOf(FreezeError);
    expect(outcome).toMatchObject({ place: { file: 'bytes.txt', line: expect.any(Number) } });
  });
  await fc.assert(property, runs(1000));
});
