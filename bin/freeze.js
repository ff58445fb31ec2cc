#!/usr/bin/env node
// CommonJS, because starting Node's ES module loader costs a tenth of a freeze. `build.js` makes the bundle.
const { existsSync, readFileSync } = require('node:fs');
const { createRequire } = require('node:module');
const { join } = require('node:path');
const { pathToFileURL } = require('node:url');
const { Script } = require('node:vm');

// npm only warns of a Node that is too old, and the command would then fail halfway with an obscure error.
if (parseInt(process.versions.node) < 26) {
  console.error(
    `error: freeze needs Node 26 or later, and this is ${process.versions.node}\nhint: install a newer Node`,
  );
  process.exit(2);
}

const filename = join(__dirname, '..', 'dist', 'cli', 'bundle.js');
const cache = join(__dirname, '..', 'dist', 'cli', 'bundle.cache');
if (!existsSync(cache)) {
  console.error('error: freeze is not built\nhint: run `npm run build` in its folder');
  process.exit(2);
}
// V8 ignores a cache that another version of it made.
const script = new Script(readFileSync(filename, 'latin1'), { filename, cachedData: readFileSync(cache) });
const load = createRequire(filename);
/** Most runs use none of these, and each takes milliseconds to load. */
const DEFERRED = ['node:child_process', 'node:crypto', 'node:fs/promises', 'node:os', 'node:tty'];
// The bundle's stand-in for an ES module inherits from this prototype, and so needs to copy no property.
const deferred = (name) => new Proxy({}, { get: (_, key) => load(name)[key], getPrototypeOf: () => deferred(name) });
const requireLazily = (name) => (DEFERRED.includes(name) ? deferred(name) : load(name));
const bundle = {};
script.runInThisContext()(bundle, requireLazily, pathToFileURL(filename).href);
// Node's own shutdown is slow, and would wait for ever on a connection that a proxy never answered.
bundle.exports.main(process.argv.slice(2)).then((code) => process.exit(code));
