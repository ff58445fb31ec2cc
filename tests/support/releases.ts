import semver from 'semver';
import { integrityOf, tarball } from './registry.js';
import { serve } from './server.js';

/**
 * A loopback registry for tests that need hundreds of releases, which Verdaccio is slow to take. A manifest's `files`
 * go into its tarball, and `date` is when it was published. `advisories` are by name, as the bulk endpoint lists them.
 */
export async function serveReleases(manifests, advisories = {}) {
  const { url, routes } = await serve({
    async '/-/npm/v1/security/advisories/bulk'(request, response) {
      const asked = Object.entries(JSON.parse(Buffer.concat(await request.toArray())));
      const affects = (versions) => (one) =>
        versions.some((version) => semver.satisfies(version, one.vulnerable_versions));
      const found = asked.map(([name, versions]) => [name, (advisories[name] ?? []).filter(affects(versions))]);
      response.end(JSON.stringify(Object.fromEntries(found)));
    },
  });
  const publish = (more) => {
    for (const { files, date = '2020-01-01', ...manifest } of more) {
      const { name, version } = manifest;
      const [path, bytes] = [`/${name}/-/${name}-${version}.tgz`, tarball(manifest, files)];
      const packument = (routes[`/${name}`] ??= { name, 'dist-tags': {}, versions: {}, time: {} });
      routes[path] = bytes;
      packument.versions[version] = { ...manifest, dist: { tarball: url + path, integrity: integrityOf(bytes) } };
      packument.time[version] = new Date(date).toISOString();
      if (!semver.prerelease(version)) packument['dist-tags'].latest = version;
    }
  };
  publish(manifests);
  return { url, routes, publish };
}

const LIST = `
const fs = require('node:fs');
const ids = fs.readdirSync('node_modules', { recursive: true })
  .filter((path) => /(?:^|node_modules.)[^\\\\/]+.package\\.json$/.test(path))
  .map((path) => JSON.parse(fs.readFileSync('node_modules/' + path)))
  .map(({ name, version }) => name + '@' + version)
  .sort();
const has = (...wanted) => wanted.every((id) => ids.includes(id));
console.log(JSON.stringify(ids));`;

/** A command that prints the installed releases as JSON, and fails if `expression` holds. There, `has` tests for some. */
export const failsIf = (expression) => [process.execPath, '-e', `${LIST}\nprocess.exitCode = Number(${expression});`];
