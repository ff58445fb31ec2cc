import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { diff } from '../../../../src/index.js';
import { lockfileFormatOf } from '../../../../src/ecosystems/npm/lockfiles/index.js';
import { idOf, read } from './support.js';

const corpus = process.env.FREEZE_CORPUS;

const idsMatching = (pattern) => (text) => [...text.matchAll(pattern)].map(([, name, version]) => `${name}@${version}`);

function idsInPackageLock(text) {
  const ids = [];
  JSON.parse(text, (key, value) => {
    const isPackage = key !== '' && /^\d/.test(value?.version) && !value.bundled && !value.inBundle;
    if (isPackage) {
      ids.push(`${value.name ?? key.split('node_modules/').at(-1)}@${value.version}`);
    }
    return value;
  });
  return ids;
}

function idsInPnpmLock(text) {
  const bundled = [...text.matchAll(/bundledDependencies:\n +- (\S+)/g)].map(([, name]) => `${name}@`);
  const ids = idsMatching(/^ {2}'?\/?(@?[^@\s]+)@(\d[^:('\s]*)/gm)(text.slice(text.indexOf('\npackages:')));
  return ids.filter((id) => !bundled.some((prefix) => id.startsWith(prefix)));
}

/** Counts that share no code with the readers. */
const SIMPLE_COUNTS = {
  npm: idsInPackageLock,
  pnpm: idsInPnpmLock,
  yarn: idsMatching(
    /^"?(?:[^@\s]+@npm:(?=@?[a-z][^@\s]*@))?(@?[^@\s]+)@.*:\n {2}version:? "?(?!0\.0\.0-use)([^"\n]+)/gm,
  ),
  bun: idsMatching(/^ {4}"[^"]+": \["(@?[^@]+)@([^"]+)"/gm),
};

test.skipIf(!corpus)('real lockfiles in FREEZE_CORPUS give the packages that a simple count finds', async () => {
  const root = join(corpus, 'lockfiles');
  const files = readdirSync(root, { recursive: true }).filter((file) => /(?:\.lock|-lock\.\w+)$/.test(file));
  expect(files.length).toBeGreaterThan(0);
  for (const file of files) {
    const text = readFileSync(join(root, file), 'utf8');
    const manifest = join(root, dirname(file), 'package.json');
    const format = lockfileFormatOf('-', text);
    for (const siblings of [{}, existsSync(manifest) ? { 'package.json': readFileSync(manifest, 'utf8') } : {}]) {
      const graph = await read(format, text, siblings);
      expect(new Set(graph.nodes.map(idOf)), file).toEqual(new Set(SIMPLE_COUNTS[format](text)));
    }
  }
});

test.skipIf(!corpus)('the diff of each real pair agrees with a simple count', async () => {
  const root = join(corpus, 'lockfiles');
  const pairs = readdirSync(root);
  expect(pairs.length).toBeGreaterThan(0);
  for (const pair of pairs) {
    const cwd = join(root, pair);
    const name = readdirSync(join(cwd, 'old')).find((file) => file.includes('lock'));
    const [old, now] = [`old/${name}`, `new/${name}`];
    const [before, after] = [old, now].map((file) => {
      const text = readFileSync(join(cwd, file), 'utf8');
      return new Set(SIMPLE_COUNTS[lockfileFormatOf(name, text)](text));
    });
    const { changes } = await diff({ cwd, old, new: now });
    const ids = (side, which) =>
      new Set(changes.filter(which).flatMap((change) => (change[side] ? `${change.name}@${change[side]}` : [])));
    const only = (some, others) => new Set([...some].filter((id) => !others.has(id)));
    // A direct requirement's move counts even where one of its versions is on both sides.
    const isNews = (side, others) => (change) => !change.direct || !others.has(`${change.name}@${change[side]}`);
    expect(ids('from', isNews('from', after)), pair).toEqual(only(before, after));
    expect(ids('to', isNews('to', before)), pair).toEqual(only(after, before));
    for (const file of [old, now]) expect((await diff({ cwd, old: file, new: file })).changes, pair).toEqual([]);
  }
});
