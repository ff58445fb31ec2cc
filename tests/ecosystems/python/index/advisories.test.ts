import { describe, expect, test } from 'vitest';
import { audit } from '../../../../src/operations/audit.js';
import '../../../support/cli.js';
import { folder } from '../../../support/folders.js';
import { lines, NOTE } from '../../../support/python.js';
import { serve } from '../../../support/server.js';

const flaw = (id, aliases, fixedIn, fields) => ({
  ...{ id, aliases, source: 'osv', link: `https://example.com/${id}`, details: 'At length.', summary: null },
  ...{ fixed_in: fixedIn, withdrawn: null, ...fields },
});
const LEAK = [
  flaw('PYSEC-1', ['CVE-1'], ['2.1', '0.9', '1.1']),
  flaw('GHSA-1', ['CVE-1'], ['1.1', '2.1'], { summary: 'Leaks' }),
];
const CRASH = flaw('PYSEC-2', [], ['2.0']);
const RETRACTED = flaw('PYSEC-3', [], [], { withdrawn: '2022-06-28T16:39:06Z' });
const RELEASES = {
  'my-lib 1.0': { vulnerabilities: [...LEAK, CRASH, RETRACTED] },
  'my-lib 1.1': { vulnerabilities: [CRASH], yanked: true },
  'my-lib 1.2': { vulnerabilities: [CRASH] },
  'my-lib 2.0': { vulnerabilities: LEAK },
  'my-lib 2.1': {},
  'app 1.0': { requires: ['My_Lib (<2,>=1)', 'my-lib>=3; extra == "next"'] },
  'tool 1.0': { vulnerabilities: [flaw('PYSEC-4', [], [])] },
};

function index(releases = RELEASES, { hasApi = true } = {}) {
  const [routes, files] = [{}, {}];
  for (const [release, { vulnerabilities = [], requires = null, yanked = false }] of Object.entries(releases)) {
    const [name, version] = release.split(' ');
    const filename = `${name.replace('-', '_')}-${version}-py3-none-any.whl`;
    (files[name] ??= []).push(`<a href="${filename}"${yanked ? ' data-yanked' : ''}>${filename}</a>`);
    routes[`/simple/${name}/`] = files[name].join('');
    const info = { name, version, yanked, requires_dist: requires };
    if (hasApi) routes[`/pypi/${name}/${version}/json`] = { info, urls: [], vulnerabilities };
  }
  return serve(routes);
}

const service = await index();
const ask = (files, options = {}, { url } = service) =>
  audit({ cwd: folder(files), cache: folder(), registries: [`${url}/simple`], ...options });
const pinned = (...pins) => ({ 'requirements.txt': lines(...pins, NOTE) });

const uvProject = (...above) => {
  const locked = (name, more = '') =>
    `[[package]]\nname = "${name}"\nversion = "1.0"\nsource = { registry = "${service.url}/simple" }\n${more}`;
  return {
    'pyproject.toml': lines(
      '[project]\nname = "shop"\nversion = "1"\ndependencies = ["app"]',
      '[dependency-groups]\ndev = [',
      ...above,
      '  "tool>=1",\n]',
    ),
    'uv.lock': lines(
      'version = 1\nrequires-python = ">=3.8"',
      locked('app', 'dependencies = [{ name = "my-lib" }]'),
      locked('my-lib'),
      locked('tool'),
      '[[package]]\nname = "shop"\nversion = "1"\nsource = { virtual = "." }\ndependencies = [{ name = "app" }]',
      '[package.dev-dependencies]\ndev = [{ name = "tool" }]',
    ),
  };
};

test('joins aliases, drops what is withdrawn, and passes over yanked and affected fixes', async () => {
  const { packages, findings } = await ask(uvProject(), { level: 'critical', registries: [] });
  expect([findings, packages]).toMatchObject([
    3,
    [
      {
        name: 'my-lib',
        advisories: [
          { id: 'GHSA-1', aliases: ['CVE-1', 'PYSEC-1'], title: 'Leaks', fix: { version: '1.2', admitted: true } },
          { id: 'PYSEC-2', severity: 'unknown', title: 'At length.', fix: { version: '2.0', admitted: false } },
        ],
        fix: { version: '2.1', excludedBy: [{ by: 'app 1.0', range: '<2,>=1' }] },
        chains: [{ steps: [{ name: 'app' }, { name: 'my-lib' }] }],
      },
      { name: 'tool', fix: { status: 'none' }, ranges: [{ by: 'pyproject.toml:7', range: '>=1' }] },
    ],
  ]);
});

test('`--omit dev` leaves the groups out, and a note counts in pyproject.toml', async () => {
  expect((await ask(uvProject(), { omit: ['dev'] })).packages.map(({ name }) => name)).toEqual(['my-lib']);
  const { packages } = await ask(uvProject('  # freeze: accept PYSEC-4 until 2999-01-01: only in tests'));
  expect(packages[1]).toMatchObject({ fix: null, advisories: [{ status: 'accepted', note: { line: 7 } }] });
});

test('a note may use an alias, and ranges that nothing gives are unknown', async () => {
  const note = '# freeze: accept CVE-1 until 2999-01-01: not reached';
  const { packages } = await ask(pinned('app==1.0', note, 'My.Lib==1.0.0'));
  expect(packages).toMatchObject([
    { advisories: [{ status: 'open' }, { status: 'accepted' }], fix: { version: '2.0', admitted: null } },
  ]);
});

test('`# via` comments give the chain, and the template its range', async () => {
  const files = {
    ...pinned(
      'app==1.0',
      '    # via -r requirements.in',
      'my-lib==1.0',
      '    # via',
      '    #   -r requirements.in',
      '    #   app',
    ),
    'requirements.in': 'app\nmy-lib<2.1\n',
  };
  expect((await ask(files)).packages[0].fix.excludedBy).toEqual([
    { by: 'requirements.in:2', range: '<2.1' },
    { by: 'app 1.0', range: '<2,>=1' },
  ]);
});

test('`fixed_in` is taken at its word where the index tells nothing of later versions', async () => {
  const server = await serve({ '/pypi/my-lib/1.0/json': service.routes['/pypi/my-lib/1.0/json'] });
  const { packages, messages } = await ask(pinned('my-lib==1.0+cpu'), {}, server);
  expect(packages[0].advisories.map(({ fix }) => fix.version)).toEqual(['1.1', '2.0']);
  expect(messages.map(({ text }) => text).join()).toContain('their own advisories are not known: my-lib 1.1');
});

test('what the main index lacks is asked of the extra ones, and else named', async () => {
  const [plain, other] = [
    await index({ 'private 1.0': {} }, { hasApi: false }),
    await index({ 'rare 1.0': { vulnerabilities: [CRASH] } }),
  ];
  const extras = [plain, other].map(({ url }) => `--extra-index-url ${url}/simple`);
  expect(await ask(pinned(...extras, 'app==1.0', 'private==1.0', 'rare==1.0'))).toMatchObject({
    packages: [{ name: 'rare' }],
    notCovered: [{ name: 'private', version: '1.0', reason: 'no index that serves advisories has it' }],
    audited: 2,
  });
});

describe('there is no clean result', () => {
  test('from a mirror with no JSON API, or from a wrong address', async () => {
    await expect(ask(pinned('app==1.0'), {}, await index(RELEASES, { hasApi: false }))).rejects.toMatchObject({
      message: expect.stringContaining('serves no advisories: it has app 1.0'),
      hint: expect.stringContaining('--registry'),
    });
    await expect(ask(pinned('app==1.0'), {}, await serve({}))).rejects.toThrow('knows any of the packages');
    await expect(ask(pinned('app==1.0'), { registries: [service.url] })).rejects.toThrow('ends in /simple');
  });

  const info = { version: '1.0' };
  test.each([
    ['an outage', (_, response) => response.writeHead(503).end(), 'HTTP 503'],
    ['a login page', '<html>', 'did not answer with a release'],
    ['an answer without the list', { info }, 'has no list of vulnerabilities'],
    ['a damaged list', { info, vulnerabilities: [null] }, 'with no ID'],
  ])('from %s for one package', async (_, answer, message) => {
    const server = await index();
    server.routes['/pypi/tool/1.0/json'] = answer;
    await expect(ask(pinned('app==1.0', 'tool==1.0'), {}, server)).rejects.toThrow(message);
  });
});
