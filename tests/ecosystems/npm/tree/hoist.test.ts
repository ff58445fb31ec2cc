import { resolve } from 'node:path';
import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { graphNode } from '../../../../src/ecosystems/npm/tree/graph.js';
import { Hoister } from '../../../../src/ecosystems/npm/tree/hoist.js';
import { folder, link } from '../../../support/folders.js';
import { frozen, installed } from '../snapshot/support.js';

const NAMES = ['a', 'b', 'c', '@s/d'];
const WORKSPACES = ['web', 'web/inner', 'lib'];

const needs = fc.array(
  fc.record({ target: fc.nat(11), isAlias: fc.nat(5).map((n) => n === 3), isPeer: fc.boolean() }),
  {
    maxLength: 3,
  },
);
/** Two packages with one name and version are peer variants. */
const shapes = fc.record({
  root: needs,
  workspaces: fc.array(needs, { maxLength: 3 }),
  packages: fc.array(fc.record({ name: fc.constantFrom(...NAMES), major: fc.integer({ min: 1, max: 3 }), needs }), {
    minLength: 1,
    maxLength: 9,
    size: 'max',
  }),
});

function graphOf(shape, { acyclic = false } = {}) {
  const workspaces = shape.workspaces.map((needs, index) => {
    const path = WORKSPACES[index];
    return graphNode(`w${index}`, { version: '1.0.0', editable: true, folder: resolve('/p', path), path, needs });
  });
  const packages = shape.packages.map(({ name, major, needs }) => graphNode(name, { version: `${major}.0.0`, needs }));
  const nodes = [...workspaces, ...packages];
  const edgesOf = (needs, from) => {
    const edges = needs.flatMap(({ target, isAlias, isPeer }) => {
      const to = nodes[target % nodes.length];
      if (acyclic && target % nodes.length <= from) return [];
      const [name, spec] = isAlias ? ['alias', `npm:${to.name}@${to.version}`] : [to.name, to.version];
      return to === nodes[from] || name === nodes[from]?.name ? [] : { name, spec, kind: isPeer ? 'peer' : 'prod', to };
    });
    return [...new Map(edges.map((edge) => [edge.name, edge])).values()];
  };
  nodes.forEach((node, index) => (node.edges = edgesOf(node.needs, index)));
  return { edges: edgesOf(shape.root, -1), workspaces, nodes };
}

function hoist(graph) {
  const children = new Map([[null, new Map(graph.edges.map(({ name, to }) => [name, to]))]]);
  return new Hoister({ ...graph, children }, resolve('/p')).hoist({ keepsMissing: true });
}

const slotsOf = (layout) =>
  layout.placed.map(({ name, parent, node }) => `${name} ${node.version} ${parent.location}`).sort();

/** Resolves over the folders' paths, as Node does, without the layout's own look-up. */
function expectEdgesKept(graph, layout) {
  const pathOf = (copy) =>
    copy === layout.root
      ? ''
      : layout.linked.get(copy.node) === copy
        ? `/${copy.node.path}`
        : `${pathOf(copy.parent)}/node_modules/${copy.name}`;
  const disk = new Map(layout.placed.map((copy) => [pathOf(copy), copy.node]));
  expect(disk.size).toBe(layout.placed.length);
  const dependents = [
    ['', graph],
    ...graph.workspaces.map((node) => [`/${node.path}`, node]),
    ...[...disk].filter(([, node]) => !node.editable),
  ];
  for (const [path, { edges }] of dependents) {
    for (const { name, to } of edges) {
      let at = path;
      while (at !== '' && !disk.has(`${at}/node_modules/${name}`)) at = at.slice(0, at.lastIndexOf('/'));
      expect(disk.get(`${at}/node_modules/${name}`) === to, `${path} loads ${name}`).toBe(true);
    }
  }
}

test('a graph with no cycle is always hoisted, with every edge kept', async () => {
  const property = fc.property(shapes, (shape) => {
    const graph = graphOf(shape, { acyclic: true });
    expectEdgesKept(graph, hoist(graph));
  });
  await fc.assert(property, { seed: 1, numRuns: 1000 });
});

test('any graph keeps every edge, in whatever order it is given, or is refused', async () => {
  const outcomes = { hoisted: 0, refused: 0 };
  const property = fc.property(shapes, (shape) => {
    const graph = graphOf(shape);
    let layout;
    try {
      layout = hoist(graph);
    } catch (error) {
      outcomes.refused++;
      expect(error).toMatchObject({ code: 'layout' });
      return;
    }
    outcomes.hoisted++;
    expectEdgesKept(graph, layout);
    for (const node of graph.nodes) node.edges.reverse();
    expect(slotsOf(hoist(graph))).toEqual(slotsOf(layout));
  });
  await fc.assert(property, { seed: 2, numRuns: 1000 });
  expect(outcomes.refused).toBeLessThan(outcomes.hoisted / 20);
});

/** The files of a graph as pnpm installs it: each package once, beside links to what it needs. */
function symlinked(graph) {
  const storeOf = (node) => `node_modules/.pnpm/${graph.nodes.indexOf(node)}`;
  const folderOf = (node) => node.path ?? `${storeOf(node)}/node_modules/${node.name}`;
  const specs = (edges, kind) =>
    Object.fromEntries(edges.filter((edge) => edge.kind === kind).map(({ name, spec }) => [name, spec]));
  const manifest = ({ name, version, edges }) => ({
    name,
    version,
    dependencies: specs(edges, 'prod'),
    peerDependencies: specs(edges, 'peer'),
  });
  const files = {
    'package.json': { ...manifest(graph), workspaces: WORKSPACES },
    'node_modules/anchor/package.json': { version: '1.0.0' },
  };
  const addLinks = (start, edges) => {
    for (const { name, to } of edges) {
      const path = `${start}node_modules/${name}`;
      files[path] = link('../'.repeat(path.split('/').length - 1) + folderOf(to));
    }
  };
  addLinks('', graph.edges);
  for (const node of graph.nodes) {
    files[`${folderOf(node)}/package.json`] = manifest(node);
    addLinks(`${node.path ?? storeOf(node)}/`, node.edges);
  }
  return files;
}

test("a tree in pnpm's form freezes to lines in which every edge loads its version", async () => {
  const property = fc.property(shapes, async (shape) => {
    const graph = graphOf(shape, { acyclic: true });
    const { lines, messages } = await frozen(folder(symlinked(graph)));
    expect(messages).toEqual([]);
    const disk = new Map();
    for (const line of lines) {
      const [subject, hosts = ''] = line.split(' --under ');
      const [, path, egg] = /^-e \.\/([^#]+)(?:#egg=(.+))?$/.exec(subject) ?? [];
      const [, name = egg ?? `w${WORKSPACES.indexOf(path)}`, real, version] =
        /^(\S+)(?:==| @ npm:(.+)@)(.+)$/.exec(subject) ?? [];
      for (const host of hosts.split(',')) {
        const [, start, chain] = /^(?:\.(\/[^:]+):?)?(.*)$/.exec(host);
        const below = (chain.match(/(?:@s\/)?[^/]+/g) ?? []).map((part) => `/node_modules/${part}`).join('');
        disk.set(`${start ?? ''}${below}/node_modules/${name}`, path ?? `${real ?? name}@${version}`);
      }
    }
    const walk = (path, { edges }) => {
      for (const { name, to } of edges) {
        let at = path;
        while (at !== '' && !disk.has(`${at}/node_modules/${name}`)) at = at.slice(0, at.lastIndexOf('/'));
        expect(disk.get(`${at}/node_modules/${name}`)).toBe(to.path ?? `${to.name}@${to.version}`);
        if (!to.editable) walk(`${at}/node_modules/${name}`, to);
      }
    };
    walk('', graph);
    for (const node of graph.workspaces) walk(`/${node.path}`, node);
  });
  await fc.assert(property, { seed: 3, numRuns: 50 });
});

test('versions that need each other in a circle are refused', () => {
  const [a1, b1, a2, b2] = ['a', 'b', 'a', 'b'].map((name, index) =>
    graphNode(name, { version: index < 2 ? '1.0.0' : '2.0.0' }),
  );
  const edgeTo = (to) => [{ name: to.name, spec: to.version, kind: 'prod', to }];
  [a1.edges, b1.edges, a2.edges, b2.edges] = [b1, a2, b2, a1].map(edgeTo);
  expect(() => hoist({ edges: edgeTo(a1), workspaces: [], nodes: [a1, b1, a2, b2] })).toThrow(/in a circle/);
});

test('a dependency that one package lacks is not hoisted into its reach', async () => {
  const store = 'node_modules/.pnpm';
  const dir = folder({
    ...installed({
      [`${store}/a:a`]: { dependencies: { x: '1' } },
      [`${store}/a:x`]: {},
      b: { peerDependencies: { x: '2' } },
    }),
    'node_modules/a': link('.pnpm/a/node_modules/a'),
  });
  expect((await frozen(dir)).lines).toEqual(['--legacy-peer-deps', 'a==1.0.0', 'b==1.0.0', 'x==1.0.0 --under a']);
});

test('a peer stays one copy although another package lacks it', async () => {
  const store = (name) => `node_modules/.pnpm/${name}/node_modules`;
  const peer = { peerDependencies: { react: '1' } };
  const dir = folder({
    ...installed({ lacking: peer, 'node_modules/.pnpm/hook:hook': peer, 'node_modules/.pnpm/react:react': {} }),
    'package.json': { workspaces: ['web'] },
    'web/package.json': { name: 'web', dependencies: { hook: '1', react: '1' } },
    'web/node_modules/hook': link(`../../${store('hook')}/hook`),
    'web/node_modules/react': link(`../../${store('react')}/react`),
    [`${store('hook')}/react`]: link('../../react/node_modules/react'),
  });
  expect((await frozen(dir)).lines).toEqual([
    '--legacy-peer-deps',
    'hook==1.0.0 --under ./web',
    'lacking==1.0.0',
    'react==1.0.0 --under ./web',
    '-e ./web',
  ]);
});
