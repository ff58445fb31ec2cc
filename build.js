// Makes the command start fast: loading and compiling its modules one by one would take longer than a whole freeze.
import { spawnSync } from 'node:child_process';
import { mkdirSync, readFileSync } from 'node:fs';
import { packageExtensions } from '@yarnpkg/extensions';
import { buildSync } from 'esbuild';
import writeFileAtomic from 'write-file-atomic';

/** Every run needs these, so they go into the bundle. The rest are loaded by the commands that need them. */
const INLINED = ['commander', 'semver'];
const { dependencies } = JSON.parse(readFileSync('package.json', 'utf8'));
const licences = INLINED.map((name) => `/*! ${name}\n${readFileSync(`node_modules/${name}/LICENSE`, 'utf8')}*/`);

function bundle(entryPoint, { moduleUrl, before, after }) {
  const [{ text }] = buildSync({
    entryPoints: [entryPoint],
    bundle: true,
    write: false,
    external: Object.keys(dependencies).filter((name) => !INLINED.includes(name)),
    platform: 'node',
    target: 'node26',
    // CommonJS keeps each dependency unloaded until the module that needs it runs.
    format: 'cjs',
    supported: { 'dynamic-import': false },
    define: { 'import.meta.url': moduleUrl },
    banner: { js: `${before}'use strict';` },
    footer: { js: after + licences.join('\n') },
    logLevel: 'warning',
  }).outputFiles;
  // Text that is all ASCII loads several times faster, and esbuild leaves regular expressions as they are.
  return text.replace(/[\x80-\uffff]/g, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`);
}

const command = bundle('src/cli/main.ts', {
  moduleUrl: 'moduleUrl',
  before: '(function (module, require, moduleUrl) {\n',
  after: '})\n',
});
const stdio = ['pipe', 'ignore', 'inherit', 'pipe'];
const cached = spawnSync(process.execPath, ['build-code-cache.js'], { input: command, stdio, maxBuffer: Infinity });
if (cached.status !== 0) throw cached.error ?? new Error('the code cache could not be made');
mkdirSync('dist/cli', { recursive: true });
writeFileAtomic.sync('dist/cli/bundle.js', command);
writeFileAtomic.sync('dist/cli/bundle.cache', cached.output[3]);

const worker = bundle('src/ecosystems/npm/store/worker.ts', { moduleUrl: '__filename', before: '', after: '' });
writeFileAtomic.sync('dist/store-worker.cjs', worker);

// Only the list is shipped, because its package would make every user install `@yarnpkg/core` as a peer.
const extensions = { licence: readFileSync('licences/yarnpkg-extensions.txt', 'utf8'), extensions: packageExtensions };
writeFileAtomic.sync('dist/yarn-extensions.json', JSON.stringify(extensions));
