import { gzipSync } from 'node:zlib';
import semver from 'semver';
import { describe, expect, test } from 'vitest';
import { audit } from '../../src/operations/audit.js';
import { run } from '../support/cli.js';
import { folder } from '../support/folders.js';
import { serve } from '../support/server.js';

const BULK = '/-/npm/v1/security/advisories/bulk';
const [LEAK, CRASH, LATE] = ['GHSA-aaaa-2222-cccc', 'GHSA-dddd-3333-ffff', 'GHSA-gggg-4444-hhhh'];
const entry = (id, ghsa, severity, range) => ({
  id,
  url: `https://example.com/advisories/${ghsa}`,
  title: `Flaw ${id}`,
  severity,
  vulnerable_versions: range,
});
const ADVISORIES = {
  deep: [entry(1, LEAK, 'high', '<1.0.2'), entry(2, CRASH, 'low', '<2.0.0')],
  tool: [entry(3, LATE, 'moderate', '*')],
};
const VERSIONS = {
  app: ['1.0.0'],
  deep: ['1.0.0', '1.0.1', '1.0.2-rc.1', '1.0.3', '2.0.0', '2.0.1', '2.1.0'],
  tool: ['1.0.0', '1.1.0'],
};
const status = (code) => (_, response) => response.writeHead(code).end();

/** Like the real endpoint, it lists only the advisories of the versions that were sent. */
function registry(advisories = ADVISORIES, encode = (text) => text) {
  const packumentOf = (name, versions) => ({
    name,
    'dist-tags': { latest: versions.at(-1) },
    versions: Object.fromEntries(versions.map((version) => [version, { name, version }])),
  });
  return serve({
    ...Object.fromEntries(Object.entries(VERSIONS).map(([name, all]) => [`/${name}`, packumentOf(name, all)])),
    async [BULK](request, response) {
      const asked = JSON.parse(Buffer.concat(await request.toArray()));
      const found = Object.entries(asked).map(([name, versions]) => [
        name,
        (advisories[name] ?? []).filter((one) => versions.some((v) => semver.satisfies(v, one.vulnerable_versions))),
      ]);
      response.end(encode(JSON.stringify(Object.fromEntries(found.filter(([, list]) => list.length > 0)))));
    },
  });
}

const MANIFEST = { name: 'shop', dependencies: { app: '^1.0.0' }, devDependencies: { tool: '1.0.0' } };
const locked = (packages = {}, manifest = MANIFEST) => ({
  'package.json': manifest,
  'package-lock.json': {
    lockfileVersion: 3,
    packages: {
      '': manifest,
      'node_modules/app': { version: '1.0.0', dependencies: { deep: '^1.0.0' } },
      'node_modules/deep': { version: '1.0.0' },
      'node_modules/tool': { version: '1.0.0', dev: true },
      ...packages,
    },
  },
});
const HEADING = '## The following requirements were added by freeze:';
const frozen = (...above) => ({
  'package.json': MANIFEST,
  'freeze.lock': ['--ecosystem npm', 'app==1.0.0', 'tool==1.0.0', HEADING, ...above, 'deep==1.0.0', ''].join('\n'),
  'node_modules/app/package.json': { name: 'app', version: '1.0.0', dependencies: { deep: '^1.0.0' } },
  'node_modules/deep/package.json': { name: 'deep', version: '1.0.0' },
  'node_modules/tool/package.json': { name: 'tool', version: '1.0.0' },
});

const service = await registry();
const ask = (files, options = {}, { url } = service) =>
  audit({ cwd: folder(files), cache: folder(), registries: [url], ...options });
const command = (files, flags = '', { url } = service) =>
  run(folder(files), `audit ${flags}`, { env: { npm_config_registry: url, FREEZE_CACHE: folder() } });
const idsOf = ({ packages }) => packages.flatMap(({ advisories }) => advisories.map(({ id }) => id));
const textsOf = ({ messages }) => messages.map(({ text }) => text).join('\n');

describe('the report', () => {
  test('has the chain, the least fix and the ranges, and exits 1', async () => {
    expect(await command(locked())).toMatchObject({
      code: 1,
      stdout: `deep 1.0.0
  high  ${LEAK}  Flaw 1
    Fix: 1.0.3, which the ranges admit
    https://example.com/advisories/${LEAK}
  low  ${CRASH}  Flaw 2
    https://example.com/advisories/${CRASH}
  Chain: app 1.0.0 > deep 1.0.0 (package.json:4)
  Fix: 2.0.0, which is outside ^1.0.0 of app 1.0.0

tool 1.0.0
  moderate  ${LATE}  Flaw 3
    https://example.com/advisories/${LATE}
  Chain: asked for directly (package.json:7)
  Fix: no version is known to mend it

3 advisories in 2 of 3 packages.
`,
    });
  });

  test('is JSON, from an answer that is gzipped with no header', async () => {
    const { code, stdout } = await command(locked(), '--json --level high', await registry(ADVISORIES, gzipSync));
    const fix = { version: '1.0.3', status: 'found', admitted: true, excludedBy: [] };
    const url = `https://example.com/advisories/${LEAK}`;
    expect([code, JSON.parse(stdout)]).toEqual([
      1,
      {
        packages: [
          {
            name: 'deep',
            version: '1.0.0',
            advisories: [
              { id: LEAK, aliases: ['1'], title: 'Flaw 1', severity: 'high', url, status: 'open', note: null, fix },
            ],
            fix,
            ranges: [{ by: 'app 1.0.0', range: '^1.0.0' }],
            chains: [expect.objectContaining({ askedBy: expect.objectContaining({ file: 'package.json' }) })],
          },
        ],
        notCovered: [],
        ...{ audited: 3, findings: 1, accepted: 0, belowLevel: 2 },
      },
    ]);
  });

  test("keeps a service's text as text in Markdown and on a terminal", async () => {
    const odd = { ...ADVISORIES.tool[0], title: '<img> | @all \x1b[2J', url: 'javascript:x' };
    const server = await registry({ tool: [odd] });
    const { stdout } = await command(locked(), '--format markdown', server);
    expect(stdout).toMatch(/^### Audit: 1 advisory in 1 of 3 packages\.\n\n#### `tool 1.0.0`\n/);
    expect(stdout).toMatch(/\n\| `3` \| moderate \| `<img>` <code>&#124;<\/code> `@all` .* \| none \|\n/);
    expect(stdout + (await command(locked(), '', server)).stdout).not.toContain('\x1b');
  });

  test('exits 0 when clean, and names what no service covers', async () => {
    const commit = 'a'.repeat(40);
    const specs = { fork: `git+https://example.com/fork.git#${commit}`, blob: 'https://example.com/blob.tgz' };
    const files = locked(
      {
        'node_modules/fork': { version: '1.0.0', resolved: specs.fork },
        'node_modules/blob': { version: '2.0.0', resolved: specs.blob },
      },
      { ...MANIFEST, optionalDependencies: specs },
    );
    expect(await command(files, '', await registry({}))).toMatchObject({
      code: 0,
      stdout: `Not audited (it comes from a URL): blob 2.0.0
Not audited (it comes from a repository): fork aaaaaaa
No known advisory in 3 packages; 2 not audited.
`,
    });
  });

  test('does not let `--level` hide an unknown severity', async () => {
    const server = await registry({ deep: [entry(1, LEAK, undefined, '*'), entry(2, CRASH, 'HIGH', '*')] });
    const result = await ask(locked(), { level: 'critical' }, server);
    expect([idsOf(result), result.belowLevel]).toEqual([[LEAK], 1]);
  });

  test('is made with a warning where the template cannot be read', async () => {
    const result = await ask({ ...locked(), 'package.json': { dependencies: { app: 'catalog:' } } });
    expect([result.findings, textsOf(result)]).toEqual([
      3,
      expect.stringContaining('ranges and notes are passed over'),
    ]);
  });

  test('asks about an alias by the name of its package', async () => {
    const text = '--ecosystem npm\nother@npm:tool@1.0.0\n';
    expect((await ask({ f: text }, { requirements: ['f'] })).packages).toMatchObject([{ name: 'tool' }]);
  });
});

describe('a fix', () => {
  const fixesOf = async (advisories, files = locked()) => {
    const [{ fix, advisories: own }] = (await ask(files, {}, await registry(advisories))).packages;
    return [fix, own[0].fix];
  };

  test('is not a version in which the advisory returns', async () => {
    const fixes = await fixesOf({ deep: [entry(1, LEAK, 'high', '<2.0.0'), entry(2, LEAK, 'high', '2.0.0')] });
    expect(fixes).toMatchObject([{ version: '2.0.1' }, { version: '2.0.1' }]);
  });

  test.each([
    ['passes over versions with another advisory', '>=1.0.1 <2.1.0', '2.1.0'],
    ['has another advisory only where all later versions do', '>=1.0.1', '1.0.1'],
  ])('of a package %s', async (_, range, version) => {
    const fixes = await fixesOf({ deep: [entry(1, LEAK, 'high', '1.0.0'), entry(2, CRASH, 'high', range)] });
    expect(fixes).toMatchObject([{ version }, { version: '1.0.1' }]);
  });

  test("is tested against the template's range, and not against the frozen pin", async () => {
    const advisories = { tool: [entry(1, LEAK, 'high', '1.0.0')] };
    const [[exact], [caret]] = [
      await fixesOf(advisories, frozen()),
      await fixesOf(advisories, { ...frozen(), 'freeze.in': 'app@^1\ntool@^1\n' }),
    ];
    expect(exact).toMatchObject({ admitted: false, excludedBy: [{ by: 'package.json:7', range: '==1.0.0' }] });
    expect(caret).toMatchObject({ version: '1.1.0', admitted: true });
  });

  test("is tested against the registry's range where pnpm's lockfile has none, or else is not known to be admitted", async () => {
    const files = {
      'pnpm-lock.yaml': `lockfileVersion: '9.0'
importers: { .: { dependencies: { app: { specifier: ^1.0.0, version: 1.0.0 } } } }
packages: { app@1.0.0: { resolution: {} }, deep@1.0.0: { resolution: {} } }
snapshots: { app@1.0.0: { dependencies: { deep: 1.0.0 } }, deep@1.0.0: {} }
`,
    };
    const server = await registry();
    const fixOf = async () => (await ask(files, { requirements: ['pnpm-lock.yaml'] }, server)).packages[0].fix;
    server.routes['/app/1.0.0'] = { version: '1.0.0', dependencies: { deep: '~1.0.0' } };
    expect(await fixOf()).toMatchObject({ admitted: false, excludedBy: [{ by: 'app 1.0.0', range: '~1.0.0' }] });
    server.routes['/app/1.0.0'] = server.routes['/app'] = status(503);
    expect(await fixOf()).toMatchObject({ version: '2.0.0', admitted: null });
  });

  test('of a bundled package needs a new parent', async () => {
    const files = locked({
      'node_modules/tool': { version: '1.0.0', dependencies: { deep: '*' }, bundleDependencies: ['deep'] },
      'node_modules/tool/node_modules/deep': { version: '2.0.0', inBundle: true },
    });
    const [fix] = await fixesOf({ deep: [entry(1, LEAK, 'high', '2.0.0')] }, files);
    expect(fix).toMatchObject({ version: '2.0.1', excludedBy: [{ by: 'tool 1.0.0', range: '2.0.0' }] });
  });

  test('is unknown where the versions cannot be listed', async () => {
    const server = await registry();
    delete server.routes['/deep'];
    const { packages } = await ask(locked(), {}, server);
    expect(packages.map(({ fix }) => fix.status)).toEqual(['unknown', 'none']);
  });
});

describe('`--omit dev`', () => {
  test.each([
    ['a lockfile', locked()],
    ['a frozen file', frozen()],
  ])('leaves the tools of %s out', async (_, files) => {
    const result = await ask(files, { omit: ['dev'] });
    expect([idsOf(result), result.audited]).toEqual([[LEAK, CRASH], 2]);
  });

  test('is refused where nothing says what is for development', async () => {
    await expect(ask({ f: '--ecosystem npm\ndeep==1.0.0\n' }, { requirements: ['f'], omit: ['dev'] })).rejects.toThrow(
      'cannot tell what to leave out',
    );
  });
});

test('an empty file, as a failed export leaves, gets a warning', async () => {
  const { messages } = await ask({ f: '' }, { requirements: ['f'] });
  expect(messages).toContainEqual({ level: 'warning', text: 'the set has no packages' });
});

describe('there is no clean result', () => {
  test('from a mirror without the endpoint, and the hint names the way out', async () => {
    const mirror = await serve({});
    const { code, stdout, stderr } = await command(locked(), '--json', mirror);
    expect([code, stdout]).toEqual([2, '']);
    expect(stderr).toMatch(/serves no advisories: .*HTTP 404\nhint: .*--registry URL/);
    expect((await command(locked(), `-i ${service.url}`, mirror)).code).toBe(1);
  });

  test.each([
    ['an outage', status(503), 'HTTP 503'],
    ['a refusal', status(401), 'HTTP 401'],
    ['a cut connection', (request) => request.socket.destroy(), 'cannot fetch'],
    ...['', '<html>', '[]', '{"error":"no"}', '{"errors":[{"status":404}]}', '{"deep":[null]}'].map((body) => [
      `the answer '${body}'`,
      body,
      'did not answer with a list of advisories',
    ]),
    ['a cut gzip', gzipSync('{}').subarray(0, 12), 'did not answer with a list of advisories'],
  ])('from %s', async (_, answer, message) => {
    await expect(ask(locked(), {}, await serve({ [BULK]: answer }))).rejects.toThrow(message);
  });

  test('offline, even after an earlier answer', async () => {
    const cache = folder();
    await ask(locked(), { cache });
    await expect(ask(locked(), { cache, offline: true })).rejects.toThrow('cannot be looked up offline');
  });

  test('for ranges', async () => {
    await expect(ask(locked(), { requirements: ['package.json'] })).rejects.toThrow('these have none: app');
  });
});

describe('who reports', () => {
  const file = (registryUrl) =>
    `--ecosystem npm\n--registry ${registryUrl}\n# freeze: accept 3 until 2999-01-01: fine\ntool==1.0.0\n`;

  test('may be chosen by a local file, but a remote one neither chooses nor accepts', async () => {
    const silent = await registry({});
    const site = await serve({ '/f.txt': file(silent.url) });
    const remote = await command({}, `-r ${site.url}/f.txt`);
    expect([remote.code, silent.requests]).toEqual([1, []]);
    expect(remote.stderr).toMatch(/cannot accept its own advisories[^]*cannot choose who reports/);
    expect((await command({ f: file(silent.url) }, '-r f')).stdout).toBe('No known advisory in 1 package.\n');
    const agreed = await ask({}, { requirements: [`${site.url}/f.txt`], accept: [`${site.url}/f.txt`] });
    expect([agreed.findings, agreed.accepted]).toEqual([0, 1]);
  });

  test("is a scope's registry, or the general one where that has no endpoint", async () => {
    const own = await registry({ '@corp/a': [entry(1, LEAK, 'high', '*')] });
    const general = await registry({ '@corp/a': [entry(2, CRASH, 'high', '*')] });
    const at = (scoped) =>
      ask({ f: '@corp/a==1.0.0\n' }, { requirements: ['f'], registries: [general.url, `@corp=${scoped.url}`] });
    expect([idsOf(await at(own)), general.requests]).toEqual([[LEAK], []]);
    const result = await at(await serve({}));
    expect([idsOf(result), textsOf(result)]).toEqual([[CRASH], expect.stringContaining('is asked about @corp')]);
  });

  test('gets its login, which is not shown', async () => {
    const server = await registry({ tool: [{ ...ADVISORIES.tool[0], title: 'hunter22 is wrong' }] });
    const result = await ask(locked(), { registries: [server.url.replace('//', '//me:hunter22@')] });
    expect(server.requests[0].headers.authorization).toBe(`Basic ${btoa('me:hunter22')}`);
    expect([result.findings, JSON.stringify(result).includes('hunter22')]).toEqual([1, false]);
  });
});

describe('a note', () => {
  const note = (id, day = '2999-01-01') => `# freeze: accept ${id} until ${day}: not reached`;
  const statusesOf = ({ packages }) => packages.find(({ name }) => name === 'deep').advisories.map((one) => one.status);
  const dayFromNow = (days) => new Date(Date.now() + days * 86400e3).toISOString().slice(0, 10);

  test('accepts an advisory, which is still listed, and counts again once it has expired', async () => {
    const files = frozen(note(LEAK.toLowerCase()), note(2, '2020-01-31'));
    const { code, stdout } = await command(files, '--omit dev');
    expect(code).toBe(1);
    expect(stdout).toMatch(/Flaw 2\n +Expired: it was accepted until 2020-01-31 in freeze.lock:6 \(not reached\)\n/);
    expect(stdout).toMatch(/Flaw 1\n +Accepted until 2999-01-01 in freeze.lock:5 [^]*1 of 2 packages; 1 accepted\.\n$/);
    expect((await command(files, '--omit dev --level high')).code).toBe(0);
  });

  test('holds on its last day, and an accepted advisory does not raise the fix', async () => {
    const result = await ask(frozen(note(CRASH, dayFromNow(0)), note(LEAK, dayFromNow(-1))));
    expect([statusesOf(result), result.packages[0].fix.version]).toEqual([['expired', 'accepted'], '1.0.3']);
  });

  test('counts in the template, where a later day wins, and in a file beside a lockfile', async () => {
    const template = { ...frozen(note(LEAK, '2020-01-01')), 'freeze.in': `app\ntool\n${note(LEAK)}\ndeep\n` };
    expect(statusesOf(await ask(template))).toEqual(['open', 'accepted']);
    const beside = { ...locked(), 'ok.txt': `${note(1)}\r\n# Ticket 7.\r\n${note(2)}\r\ndeep\r\n` };
    expect(statusesOf(await ask(beside, { accept: ['ok.txt'] }))).toEqual(['accepted', 'accepted']);
  });

  test('may be pasted with no-break spaces, or typed with a tab', async () => {
    const notes = [note(LEAK).replaceAll(' ', '\u00a0'), note(CRASH).replace('accept ', 'accept\t')];
    expect(statusesOf(await ask(frozen(...notes)))).toEqual(['accepted', 'accepted']);
  });

  test('that matches nothing gets a notice, unless its package was left out', async () => {
    const notes = [note(LATE), 'deep', note(LEAK), 'gone', note(CRASH), '', note(9), 'tool', `deep  ${note(1)}`];
    const result = await ask({ ...locked(), ok: notes.join('\n') }, { accept: ['ok'], omit: ['dev'] });
    expect([result.findings, ...result.messages.filter(({ place }) => place).map(({ text }) => text)]).toEqual([
      2,
      'a note at the end of a line accepts nothing',
      `the note on ${CRASH} accepts nothing, since no package is named on the line below it`,
      `the note on ${LATE} accepts nothing, since deep has no such advisory`,
      `the note on ${LEAK} accepts nothing, since the set has no gone`,
    ]);
  });

  test.each([
    ['accept', 'does not start with `accept` and the ID', 11],
    ['accept until 2999-01-01: x', '`until` is not the ID', 18],
    ['accept 1,2 until 2999-01-01: x', '`1,2` is not the ID', 18],
    ['accept 1', 'does not say until which day', 19],
    ['accept 1 until 1/3/2999: x', 'is not a day', 26],
    ['accept 1 until 2999-02-30: x', 'is not a day', 26],
    ['accept 1 until 2999-13-01: x', 'is not a day', 26],
    ['accept 1 until 2999-01-01', 'and a reason', 36],
    ['accept 1 until 2999-01-01:', 'and a reason', 36],
  ])('`%s` is an error with its place', async (text, message, column) => {
    await expect(ask(frozen(`# freeze: ${text}`))).rejects.toMatchObject({
      message: expect.stringContaining(message),
      place: { file: 'freeze.lock', line: 5, column },
      hint: expect.stringContaining('accept ID until'),
    });
  });
});
