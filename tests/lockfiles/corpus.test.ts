import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { lockfileFormatOf } from '../../src/ecosystems/npm/lockfiles/index.js';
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
