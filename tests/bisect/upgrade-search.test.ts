import { execFileSync } from 'node:child_process';
import * as fc from 'fast-check';
import semver from 'semver';
import { expect, test } from 'vitest';
import '../support/cli.js';
import { folder } from '../support/folders.js';
import { failsIf, serveReleases } from '../support/releases.js';
import { searchUpgrades } from '../../src/bisect/upgrade-search.js';
import { needsOfUpgrades, upgradesBetween } from '../../src/bisect/upgrades.js';
import { ecosystem } from '../../src/ecosystems/npm/index.js';
import { install, lock, upgrade } from '../../src/index.js';

const FACTOR = Number(process.env.FUZZ_FACTOR ?? 1);
const range = (count) => Array.from({ length: count }, (_, index) => index);
const versionOf = (minor) => `1.${minor}.0`;

/**
 * In a graph, package `p<i>` has the minors 0 to `newest`, and depends on later packages. From its minor `since` on, it
 * needs the minor `needs` of a dependency. A set is a list of minors, and a cause is one or two [package, minor] that
 * fail together, in that minor and all later ones.
 */
function graphs({ size, causes, leastNewest }) {
  const edge = fc.record({ to: fc.nat(), since: fc.integer({ min: 1, max: 3 }), needs: fc.nat(3) });
  const node = fc.record({ newest: fc.integer({ min: leastNewest, max: 3 }), edges: fc.array(edge, { maxLength: 2 }) });
  return fc.record({ nodes: fc.array(node, size), causes }).map(({ nodes, causes }) => ({
    nodes: nodes.map(({ newest, edges }, index) => {
      const targets =
        index + 1 < nodes.length
          ? edges.map((one) => ({ ...one, to: index + 1 + (one.to % (nodes.length - index - 1)) }))
          : [];
      const capped = targets.map((one) => [one.to, { ...one, needs: Math.min(one.needs, nodes[one.to].newest) }]);
      return { newest, edges: [...new Map(capped).values()] };
    }),
    causes: causes.map((cause) =>
      cause.map(([at, minor]) => [at % nodes.length, Math.max(1, Math.min(minor, nodes[at % nodes.length].newest))]),
    ),
  }));
}
const culprit = fc.tuple(fc.nat(), fc.integer({ min: 1, max: 3 }));
const aloneAndInPairs = fc.array(fc.array(culprit, { minLength: 1, maxLength: 2 }), { minLength: 1, maxLength: 3 });
const oneAmong100 = graphs({
  size: { minLength: 100, maxLength: 100 },
  leastNewest: 1,
  causes: culprit.map((one) => [[one]]),
});

const fails = ({ causes }, set) => causes.some((cause) => cause.every(([at, minor]) => set[at] >= minor));
const needOf = ({ since, needs }, minor) => (minor >= since ? needs : 0);

/** Moves each dependency that is too old: to the newest version, as a resolver does, or else as little as possible. */
function completed({ nodes }, set, { toNewest }) {
  const result = [...set];
  nodes.forEach(({ edges }, index) => {
    for (const edge of edges) {
      const needed = needOf(edge, result[index]);
      if (result[edge.to] < needed) result[edge.to] = toNewest ? nodes[edge.to].newest : needed;
    }
  });
  return result;
}

function expectKnownGood(graph, { set, passed, held }) {
  expect(passed).toContainEqual(set);
  const short = range(set.length).filter((at) => set[at] < graph.nodes[at].newest);
  expect(held.toSorted()).toEqual(short.map((at) => `p${at}`).sort());
  for (const at of short)
    for (let minor = set[at] + 1; minor <= graph.nodes[at].newest; minor++)
      expect(fails(graph, completed(graph, set.with(at, minor), { toNewest: true })), `p${at} could be ${minor}`).toBe(
        true,
      );
}

/** The search by itself, with the graph's own resolver in place of a registry and an install. */
async function searched(graph) {
  const setOf = (minors) => {
    const source = { kind: 'registry' };
    const pins = minors.map((minor, at) => ({
      name: `p${at}`,
      packageName: `p${at}`,
      version: versionOf(minor),
      source,
      under: '',
      marker: null,
      hashes: [],
    }));
    pins.forEach((pin, at) => {
      const specOf = (edge) => `^${versionOf(needOf(edge, minors[at]))}`;
      pin.edges = graph.nodes[at].edges.map((edge) => ({
        name: `p${edge.to}`,
        spec: specOf(edge),
        kind: 'prod',
        to: pins[edge.to],
      }));
    });
    return { pins, options: [], dir: '/' };
  };
  const zeros = graph.nodes.map(() => 0);
  const [old, now] = [setOf(zeros), setOf(graph.nodes.map(({ newest }) => newest))];
  const upgrades = upgradesBetween(old, now, ecosystem.dialect);
  const indexOf = ({ name }) => Number(name.slice(1));
  const resolve = (selection) =>
    completed(
      graph,
      [...selection].reduce((set, [one, version]) => set.with(indexOf(one), semver.minor(version)), zeros),
      { toNewest: true },
    );
  const ran = new Map([[zeros.join(), zeros]]);
  const { selection, holds } = await searchUpgrades(upgrades, {
    needs: needsOfUpgrades(upgrades, old.pins, { ...ecosystem, crossesRange: () => false }),
    async test(some) {
      ran.set(resolve(some).join(), resolve(some));
      return fails(graph, resolve(some)) ? 'fails' : 'passes';
    },
    versionsIn: async (some) => (one) => versionOf(resolve(some)[indexOf(one)]),
    versionsOf: async ({ to }) => range(semver.minor(to)).map((minor) => versionOf(minor + 1)),
    seriesOf: ecosystem.dialect.seriesOf,
  });
  const passed = [...ran.values()].filter((set) => !fails(graph, set));
  return { set: resolve(selection), passed, held: holds.map((hold) => hold.upgrade.name), runs: ran.size };
}

/** The whole command. The set is the one that an install of the written file gives. */
async function upgraded(graph) {
  const releasesOf = (isWanted) =>
    graph.nodes.flatMap(({ newest, edges }, at) =>
      range(newest + 1)
        .filter(isWanted)
        .map((minor) => ({
          name: `p${at}`,
          version: versionOf(minor),
          dependencies: Object.fromEntries(edges.map((edge) => [`p${edge.to}`, `^${versionOf(needOf(edge, minor))}`])),
        })),
    );
  const { url, publish } = await serveReleases(releasesOf((minor) => minor === 0));
  const needed = new Set(graph.nodes.flatMap(({ edges }) => edges.map(({ to }) => to)));
  const direct = range(graph.nodes.length).filter((at) => !needed.has(at) || at % 4 === 0);
  const cwd = folder({ 'package.json': { dependencies: Object.fromEntries(direct.map((at) => [`p${at}`, '^1'])) } });
  const common = { cwd, registries: [url], cache: folder() };
  await lock(common);
  publish(releasesOf((minor) => minor > 0));

  const isThere = ([at, minor]) =>
    `(${range(4)
      .slice(minor)
      .map((one) => `has('p${at}@${versionOf(one)}')`)
      .join(' || ')})`;
  const command = failsIf(graph.causes.map((cause) => cause.map(isThere).join(' && ')).join(' || '));
  const setIn = (output) => {
    const ids = JSON.parse(output);
    expect(ids).toHaveLength(graph.nodes.length);
    return graph.nodes.map((_, at) => semver.minor(ids.find((id) => id.startsWith(`p${at}@`)).split('@')[1]));
  };
  const passed = [];
  let output = '';
  const onTrial = ({ verdict }) => {
    if (verdict === 'passes') passed.push(setIn(output));
    output = '';
  };
  const { held, runs } = await upgrade({
    ...common,
    command,
    logs: folder(),
    onTrial,
    onOutput: (chunk) => (output += chunk),
  });
  const fresh = folder();
  await install({ ...common, environment: fresh, requirements: ['freeze.lock'] });
  const [program, ...args] = failsIf('0');
  return { set: setIn(execFileSync(program, args, { cwd: fresh })), passed, held: held.map(({ name }) => name), runs };
}

test.each([
  ['search', searched, 400],
  ['command', upgraded, 4],
])('the %s ends on a set that passed, and to which no held upgrade can be added', async (_, run, count) => {
  const property = fc.property(
    graphs({ size: { minLength: 4, maxLength: 14 }, leastNewest: 0, causes: aloneAndInPairs }),
    async (graph) => expectKnownGood(graph, await run(graph)),
  );
  await fc.assert(property, { seed: 13, numRuns: count * FACTOR, endOnFailure: run === upgraded });
});

test.each([
  ['search', searched, 100],
  ['command', upgraded, 1],
])('the %s takes at most 16 runs for one culprit among 100 changes', async (_, run, count) => {
  const property = fc.property(oneAmong100, async (graph) => {
    const outcome = await run(graph);
    expectKnownGood(graph, outcome);
    expect(outcome.runs).toBeLessThanOrEqual(16);
  });
  await fc.assert(property, { seed: 13, numRuns: count * FACTOR, endOnFailure: true });
});
