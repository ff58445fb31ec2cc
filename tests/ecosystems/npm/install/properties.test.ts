import * as fc from 'fast-check';
import { satisfies } from 'semver';
import { expect, test } from 'vitest';
import { FreezeError } from '../../../../src/index.js';
import { edgesIn, expectReproduced, project } from './project.js';
import { integrityOf, tarball } from '../../../support/registry.js';
import { gitRepository } from '../../../support/repositories.js';
import { serve } from '../../../support/server.js';

const NAMES = ['a', 'b', 'c', 'd', 'e'];
const VERSIONS = ['1.0.0', '1.1.0', '2.0.0'];
const RUNS = {
  seed: Number(process.env.FUZZ_SEED ?? 1),
  numRuns: Number(process.env.FUZZ_RUNS ?? 25),
  endOnFailure: true,
};

// Plain routes stand in for the registry here: publishing every graph to Verdaccio would take most of the time.
const { url, routes } = await serve({});
process.env.npm_config_registry = url;

const edge = fc.record({
  name: fc.constantFrom(...NAMES),
  range: fc.constantFrom('1.0.0', '^1', '^1', '^2', '*'),
  kind: fc.constantFrom('plain', 'plain', 'plain', 'plain', 'alias', 'optional', 'peer', 'optionalPeer', 'platform'),
});
const edges = (minLength, maxLength) => fc.uniqueArray(edge, { minLength, maxLength, selector: ({ name }) => name });
const count = NAMES.length * VERSIONS.length;
const worlds = fc.record({
  releases: fc.array(edges(0, 2), { minLength: count, maxLength: count }),
  root: edges(1, 3),
  workspaces: fc.array(edges(0, 2), { maxLength: 2 }),
  editable: fc.oneof({ weight: 5, arbitrary: fc.constant(null) }, { weight: 1, arbitrary: edges(1, 2) }),
  later: fc.record({ name: fc.constantFrom(...NAMES), version: fc.constantFrom(...VERSIONS) }),
});

function manifestOf(list, scope, self?) {
  const manifest = { dependencies: {}, optionalDependencies: {}, peerDependencies: {}, peerDependenciesMeta: {} };
  for (const { name, range, kind } of list.filter((one) => one.name !== self)) {
    const full = `${scope}/${name}`;
    if (kind === 'plain') manifest.dependencies[full] = range;
    else if (kind === 'alias') manifest.dependencies[`alias-${name}`] = `npm:${full}@${range}`;
    else if (kind === 'optional') manifest.optionalDependencies[full] = range;
    else if (kind === 'platform') manifest.optionalDependencies[`${scope}/${name < 'c' ? 'aix' : 'here'}`] = range;
    else manifest.peerDependencies[full] = range === '1.0.0' ? '*' : range;
    if (kind === 'optionalPeer') manifest.peerDependenciesMeta[full] = { optional: true };
  }
  return manifest;
}

function offer(name, manifestFor) {
  const versions = {};
  for (const [index, version] of VERSIONS.entries()) {
    const path = `/${name}/-/${name.split('/')[1]}-${version}.tgz`;
    const manifest = { name, version, ...manifestFor(index) };
    routes[path] = tarball(manifest);
    versions[version] = { ...manifest, dist: { tarball: url + path, integrity: integrityOf(routes[path]) } };
  }
  routes[`/${name}`] = { name, versions, 'dist-tags': { latest: VERSIONS.at(-1) } };
}

/** Offers a world's packages under `scope`, and returns its project's files. */
function build({ releases, root, workspaces, editable }, scope) {
  for (const [row, name] of NAMES.entries())
    offer(`${scope}/${name}`, (column) => manifestOf(releases[row * VERSIONS.length + column], scope, name));
  offer(`${scope}/aix`, () => ({ os: ['aix'], dependencies: { [`${scope}/e`]: '^1' } }));
  offer(`${scope}/here`, () => ({ os: [process.platform] }));
  const local = (name, list) => ({ name, version: '1.0.0', ...manifestOf(list, scope) });
  const lib = editable && gitRepository({ 'package.json': local('lib', editable) });
  return {
    'package.json': { ...manifestOf(root, scope), workspaces: ['packages/*'] },
    'start.txt': `-r package.json\n${lib ? `-e git+${lib.url}#egg=lib\n` : ''}`,
    ...Object.fromEntries(workspaces.map((list, at) => [`packages/w${at}/package.json`, local(`w${at}`, list)])),
  };
}

function expectDependenciesMet({ dir }) {
  const unmet = edgesIn(dir).filter(
    ({ field, spec, to }) => field === 'dependencies' && !satisfies(to?.split('@').at(-1), spec.split('@').at(-1)),
  );
  expect(unmet).toEqual([]);
}

/** A generated graph may have no solution. Any other failure is a bug. */
const isUnsolvable = (error) => error instanceof FreezeError && ['conflict', 'layout'].includes(error.code);
const solves = (operation) =>
  operation.then(
    () => true,
    (error) => (isUnsolvable(error) ? false : Promise.reject(error)),
  );

test('what is installed meets every range, and its frozen file reproduces it', async () => {
  let made = 0;
  await fc.assert(
    fc.property(worlds, async (world) => {
      const scope = `@w${made++}`;
      const files = build(world, scope);
      const app = project(files);
      fc.pre(await solves(app.installFile('start.txt')));
      expectDependenciesMet(app);
      const text = await expectReproduced(app, 'start.txt', files);
      expect((await app.installFile('start.txt')).changes).toEqual([]);
      expect((await project(files).lock('start.txt')).text).toBe(text);

      const { name, version } = world.later;
      if (!(await solves(app.add(`${scope}/${name}==${version}`)))) return;
      expect(app.tree()[`${scope}/${name}`]).toBe(version);
      expectDependenciesMet(app);
      await expectReproduced(app, 'start.txt', files);
    }),
    RUNS,
  );
});
