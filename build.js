// Makes the command start fast: loading and compiling its modules one by one would take longer than a whole freeze.
import { mkdirSync, readFileSync } from 'node:fs';
import { setFlagsFromString } from 'node:v8';
import { Script } from 'node:vm';
import { packageExtensions } from '@yarnpkg/extensions';
import { buildSync } from 'esbuild';
import writeFileAtomic from 'write-file-atomic';

/** Every run needs these, so they go into the bundle. The rest are loaded by the commands that need them. */
const INLINED = ['commander', 'semver'];
const { dependencies } = JSON.parse(readFileSync('package.json', 'utf8'));
const licences = INLINED.map((name) => `/*! ${name}\n${readFileSync(`node_modules/${name}/LICENSE`, 'utf8')}*/`);

const [bundle] = buildSync({
  entryPoints: ['src/cli/main.ts'],
  bundle: true,
  write: false,
  external: Object.keys(dependencies).filter((name) => !INLINED.includes(name)),
  platform: 'node',
  target: 'node20',
  // CommonJS keeps each dependency unloaded until the module that needs it runs.
  format: 'cjs',
  supported: { 'dynamic-import': false },
  define: { 'import.meta.url': 'moduleUrl' },
  banner: { js: "(function (module, require, moduleUrl) {\n'use strict';" },
  footer: { js: `})\n${licences.join('\n')}` },
  logLevel: 'warning',
}).outputFiles;

// Text that is all ASCII loads several times faster, and esbuild leaves regular expressions as they are.
const text = bundle.text.replace(/[\x80-\uffff]/g, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`);

// V8 compiles functions on first use, so a cache of all of them needs that turned off for a moment.
setFlagsFromString('--no-lazy');
const script = new Script(text, { filename: 'freeze/dist/cli/bundle.js' });
setFlagsFromString('--lazy');
mkdirSync('dist/cli', { recursive: true });
writeFileAtomic.sync('dist/cli/bundle.js', text);
writeFileAtomic.sync('dist/cli/bundle.cache', script.createCachedData());

// Only the list is shipped, because its package would make every user install `@yarnpkg/core` as a peer.
const extensions = { licence: readFileSync('licences/yarnpkg-extensions.txt', 'utf8'), extensions: packageExtensions };
writeFileAtomic.sync('dist/yarn-extensions.json', JSON.stringify(extensions));
