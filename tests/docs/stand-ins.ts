// What the examples would otherwise reach over the network.
import semver from 'semver';
import { publishAll } from '../ecosystems/npm/install/project.js';
import { serveIndex } from '../support/python-index.js';
import { python } from '../support/python.js';
import { startRegistry } from '../support/registry.js';
import { gitRepository } from '../support/repositories.js';
import { serve } from '../support/server.js';

const registry = await startRegistry();
// Apart from `@example`, these stand in for the real packages of the same names, versions and dependencies.
await publishAll(registry, {
  'ms@2.0.0': {},
  'ms@2.1.3': {},
  'debug@2.6.9': { dependencies: { ms: '2.0.0' } },
  'debug@4.3.7': { dependencies: { ms: '^2.1.3' } },
  'mustache@4.1.0': {},
  'cookie@0.7.1': {},
  'cookie@0.7.2': {},
  'escape-html@1.0.3': {},
  '@example/server@1.0.0': { dependencies: { '@example/parser': '^1.0.0' } },
  '@example/parser@1.0.0': {},
  '@example/parser@1.0.3': {},
  '@example/parser@2.0.0': {},
});
await registry.publish(
  { name: 'mustache', version: '4.2.0', bin: { mustache: 'cli.js' } },
  { 'cli.js': "#!/usr/bin/env node\nconsole.log(require('./package.json').version);\n" },
);

export const pythonIndex = python && (await serveIndex({ 'six 1.16.0': [] }));

const ADVISORIES = [
  ['GHSA-aaaa-2222-cccc', 'high', '<1.0.3', 'Reads any file'],
  ['GHSA-dddd-3333-ffff', 'low', '<2.0.0', 'Crashes on long input'],
].map(([ghsa, severity, range, title], index) => ({
  id: index + 1,
  url: `https://example.com/advisories/${ghsa}`,
  title,
  severity,
  vulnerable_versions: range,
}));

/** The registry, with the advisories of `@example/parser`. */
export const auditingRegistry = await serve({
  async '/-/npm/v1/security/advisories/bulk'(request, response) {
    const versions = JSON.parse(Buffer.concat(await request.toArray()))['@example/parser'] ?? [];
    const found = ADVISORIES.filter((advisory) => semver.maxSatisfying(versions, advisory.vulnerable_versions));
    response.end(JSON.stringify(found.length > 0 ? { '@example/parser': found } : {}));
  },
  '*': (request, response) => response.writeHead(302, { location: new URL(request.url, registry.url).href }).end(),
});

const SITE = 'https://example.com';
const site = await serve({});
export const isOnSite = (name) => name.startsWith(SITE);
export function putOnSite(url, text) {
  site.routes[url.slice(SITE.length)] = text;
}

const repositoryOf = (name, dependencies) =>
  gitRepository({ 'package.json': { name, version: '1.0.0', dependencies } });
const ADDRESSES = [
  [`${SITE}/shop-lib@`, `${repositoryOf('shop-lib', { cookie: '^0.7' }).url}@`],
  [`${SITE}/shop@`, `${repositoryOf('shop', { 'shop-lib': '1' }).url}@`],
  [SITE, site.url],
];

/** Between the addresses that the docs show and those that are served here. */
export const withRealAddresses = (text) => ADDRESSES.reduce((all, [shown, real]) => all.replaceAll(shown, real), text);
export const withShownAddresses = (text) => ADDRESSES.reduce((all, [shown, real]) => all.replaceAll(real, shown), text);
