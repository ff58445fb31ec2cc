import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { describe, expect, test } from 'vitest';
import { isSameLicense, licenseOf } from '../../../../src/ecosystems/python/index/licenses.js';
import { run } from '../../../support/cli.js';
import { folder, read } from '../../../support/folders.js';
import { lines, NOTE } from '../../../support/python.js';
import { serve } from '../../../support/server.js';

const TIME = '2020-01-02T03:04:05.123456Z';
const PUBLISHED = '2020-01-02T03:04:05.123Z';
const wheel = (release, fields) => file(`${release}-py3-none-any.whl`, fields);
const sdist = (release, fields) => file(`${release}.tar.gz`, fields);
const file = (filename, fields) => ({
  filename,
  url: `../../files/${encodeURIComponent(filename)}`,
  hashes: {},
  yanked: false,
  'upload-time': TIME,
  ...fields,
});
const sent = (type, text) => (_, response) => response.writeHead(200, { 'content-type': type }).end(text);
const asJson = (text) => sent('application/vnd.pypi.simple.v1+json', text);
const page = (files, fields) => asJson(JSON.stringify({ meta: { 'api-version': '1.4' }, files, ...fields }));
const status = (code) => (_, response) => response.writeHead(code).end();
const hangUp = (request) => request.socket.destroy();
const record = (info, fields) => ({
  info: { version: '1', license: 'MIT', classifiers: [], yanked: false, yanked_reason: null, ...info },
  urls: [],
  vulnerabilities: [],
  ...fields,
});
/** The routes of a project with nothing to report. */
const clean = (name) => ({
  [`/simple/${name}/`]: page([wheel(`${name}-1.0`), wheel(`${name}-1.1`)]),
  [`/pypi/${name}/1.0/json`]: record(),
  [`/pypi/${name}/1.1/json`]: record(),
});
const upgrade = (...names) => ({ old: names.map((name) => `${name}==1.0`), now: names.map((name) => `${name}==1.1`) });

function diff(index, { old = [], now }, flags = '', env = {}) {
  const dir = folder({ old: lines(...old, NOTE), now: lines(...now, NOTE) });
  const PIP_INDEX_URL = typeof index === 'string' ? index : `${index.url}/simple`;
  return run(dir, `diff old now --online ${flags}`, { env: { PIP_INDEX_URL, FREEZE_CACHE: folder(), ...env } });
}

async function ask(index, sets, flags = '', env = {}) {
  const { code, stdout } = await diff(index, sets, `--json ${flags}`, env);
  const { changes, missing } = JSON.parse(stdout);
  return { code, missing, facts: Object.fromEntries(changes.map(({ name, release }) => [name, release])) };
}

test('adds what the simple API and the JSON API know', async () => {
  const vulnerabilities = [
    { id: 'PYSEC-1', aliases: ['CVE-1'], summary: null, details: 'The same.', link: 'https://example.com/p' },
    { id: 'GHSA-1', aliases: ['CVE-1'], summary: 'Reads any file', link: 'https://example.com/g', withdrawn: null },
    { id: 'PYSEC-2', aliases: [], summary: null, details: `Runs\ncode ${'at length '.repeat(30)}` },
    { id: 'PYSEC-3', aliases: [], summary: 'A mistake', withdrawn: TIME },
  ];
  const index = await serve({
    '/simple/my-lib/': page([wheel('my_lib-1.0'), sdist('my_lib-1.1.0', { yanked: 'breaks imports' })], {
      'project-status': { status: 'archived', reason: 'use other' },
    }),
    '/pypi/my-lib/1.0/json': record(),
    '/pypi/my-lib/1.1.0/json': record({ license: null, license_expression: 'BUSL-1.1' }, { vulnerabilities }),
  });
  const { code, facts, missing } = await ask(index, upgrade('My.Lib'), '--fail-on scripts');
  expect([code, missing]).toEqual([1, []]);
  expect(Object.values(facts)).toEqual([
    {
      newScripts: true,
      deprecated: 'yanked: breaks imports; archived: use other',
      license: 'BUSL-1.1',
      previousLicense: 'MIT',
      published: PUBLISHED,
      advisories: [
        { title: 'GHSA-1: Reads any file', severity: 'unknown', url: 'https://example.com/g' },
        { title: expect.stringMatching(/^PYSEC-2: Runs code at .{90,110}…$/), severity: 'unknown', url: null },
      ],
    },
  ]);
  expect((await diff(index, upgrade('my-lib'))).stdout).toMatch(
    /^Flagged\n.*\[scripts\].*\n +advisory: GHSA-1[^]*\n +yanked: breaks imports; .*\n +licence MIT → BUSL-1.1/,
  );
});

test('a clean release passes `--fail-on scripts`, and only the old file chooses the index', async () => {
  const [own, brought] = [await serve(clean('a')), await serve(clean('a'))];
  const sets = { old: [`-i ${own.url}/simple/`, 'a==1.0'], now: [`-i ${brought.url}/simple/`, 'a==1.1'] };
  expect(await ask(brought, sets, '--fail-on scripts')).toMatchObject({
    code: 0,
    missing: [],
    facts: { a: { newScripts: false, deprecated: null, license: 'MIT', previousLicense: null, advisories: [] } },
  });
  expect(brought.requests).toEqual([]);
});

test('a build is new where a source archive follows a wheel, or nothing', async () => {
  const index = await serve({
    '/simple/both/': page([wheel('both-1.0'), wheel('both-1.1'), sdist('both-1.1')]),
    '/simple/always/': page([sdist('always-1.0'), sdist('always-1.1')]),
    '/simple/added/': page([wheel('added-1.0'), sdist('added-1.1')]),
    '/simple/deleted/': page([sdist('deleted-1.1')]),
    '/simple/pulled/': page([wheel('pulled-1.0'), wheel('pulled-1.1', { yanked: true }), sdist('pulled-1.1')]),
    '/simple/local/': page([wheel('local-1.0+cpu'), wheel('local-1.1+cpu')]),
  });
  const { old, now } = upgrade('both', 'always', 'deleted', 'pulled', 'local');
  const { facts } = await ask(index, { old, now: [...now, 'added==1.1'] });
  const built = Object.keys(facts).filter((name) => facts[name].newScripts);
  expect([built.sort(), facts.pulled.deprecated]).toEqual([['added', 'deleted', 'pulled'], null]);
});

test('HTML tells of yanking and status, and the JSON API gives the date', async () => {
  const html = (head, links) => sent('text/html', `<!DOCTYPE html><head>${head}</head><body>${links}</body>`);
  const index = await serve({
    ...clean('a'),
    ...clean('b'),
    '/simple/a/': html(
      '<meta name="pypi:project-status" content="deprecated"><meta content=\'a > b\' name=pypi:project-status-reason>',
      `<!-- <a href="a-1.1-py3-none-any.whl"> --><a href=a-1.0-py3-none-any.whl>a</a>
       <A data-requires-python=">=3" data-href="x" HREF="a-1.1.tar.gz#sha256=0" data-yanked="it&#39;s &lt;bad&gt;">a</A>`,
    ),
    '/pypi/a/1.1/json': record(
      {},
      { urls: [{ upload_time_iso_8601: '2021-01-01T00:00:00Z' }, { upload_time_iso_8601: TIME }] },
    ),
    '/simple/b/': html('', '<a href="b-1.0.zip">b</a><a data-yanked href="b-1.1.zip">b</a>'),
  });
  expect(await ask(index, upgrade('a', 'b'))).toMatchObject({
    facts: {
      a: { newScripts: true, deprecated: "yanked: it's <bad>; deprecated: a > b", published: PUBLISHED },
      b: { newScripts: false, deprecated: 'yanked', published: null },
    },
    missing: ['The age is not known for b: the index gives no upload time.'],
  });
});

test('every index is asked, but the JSON API only of one that lists the version', async () => {
  const main = await serve({ '/simple/b/': status(403), '/pypi/a/1.1/json': record({ license: 'A namesake' }) });
  const extra = await serve({ ...clean('a'), ...clean('b') });
  expect(await ask(main, upgrade('a', 'b'), '', { PIP_EXTRA_INDEX_URL: `${extra.url}/simple` })).toMatchObject({
    facts: { a: { license: 'MIT' }, b: { license: 'MIT' } },
    missing: [`Not every index answered for b: ${main.url}/simple answered with HTTP 403.`],
  });
  expect(main.requests.map(({ url }) => url).sort()).toEqual(['/simple/a/', '/simple/b/']);
});

test('an index in a folder is read', async () => {
  const dir = folder({ 'a/a-1.1.tar.gz': '', 'a/index.html': '<a href="a-1.1.tar.gz" data-yanked="old">a</a>' });
  const { facts, missing } = await ask(pathToFileURL(dir).href, { now: ['a==1.1'] });
  expect(facts.a).toMatchObject({ newScripts: true, deprecated: 'yanked: old' });
  expect(missing).toContainEqual(expect.stringMatching(/advisories are not known for a: .* has no JSON API/));
});

describe('what is not known is said', () => {
  test('package by package, and fails `--fail-on scripts`', async () => {
    const index = await serve({
      ...clean('fine'),
      '/simple/denied/': status(403),
      '/simple/stale/': page([wheel('stale-1.0')]),
      '/simple/evil/': page([], { 'project-status': { status: 'quarantined', reason: 'malware' } }),
    });
    const sets = upgrade('absent', 'denied', 'evil', 'fine', 'stale');
    const { code, facts, missing } = await ask(index, sets, '--fail-on scripts');
    expect([code, Object.keys(facts).filter((name) => facts[name])]).toEqual([1, ['fine']]);
    expect(missing).toEqual([
      'Nothing is known of absent: no index has it.',
      `Nothing is known of denied: ${index.url}/simple answered with HTTP 403.`,
      'Nothing is known of evil: the project is quarantined: malware.',
      'Nothing is known of stale: no index has that version.',
    ]);
  });

  test('where the JSON API is absent or incomplete', async () => {
    const index = await serve({
      ...Object.assign({}, ...['a', 'b', 'c', 'd'].map(clean)),
      '/pypi/a/1.1/json': undefined,
      '/pypi/b/1.1/json': undefined,
      '/pypi/c/1.1/json': record({ yanked: true, yanked_reason: 'oops' }, { vulnerabilities: undefined }),
      '/pypi/d/1.0/json': status(500),
    });
    expect(await ask(index, upgrade('a', 'b', 'c', 'd'))).toMatchObject({
      facts: { a: { license: null, published: PUBLISHED }, c: { deprecated: 'yanked: oops' }, d: { license: 'MIT' } },
      missing: [
        'Advisories are not known for c: the index does not report them.',
        `The earlier licence is not known for d: ${index.url}/pypi answered with HTTP 500.`,
        `The licence and advisories are not known for a, b: ${index.url}/pypi answered with HTTP 404.`,
      ],
    });
  });

  test('with `--no-index`', async () => {
    const index = await serve(clean('a'));
    const { missing } = await ask(index, { old: ['--no-index'], now: ['a==1.1'] });
    expect([missing, index.requests]).toEqual([['Nothing is known of a: no index is in use.'], []]);
  });

  test('where an answer is malformed', async () => {
    const pages = ['{', 'null', '[]', '{"files": 3}'];
    const odd = { url: 7, hashes: null, yanked: {}, 'upload-time': 'never' };
    const index = await serve({
      ...Object.fromEntries(pages.map((text, at) => [`/simple/p${at}/`, asJson(text)])),
      ...clean('x'),
      '/pypi/x/1.1/json': '<html>',
      '/simple/y/': page([null, odd, { ...odd, url: 'y-1.1.zip' }], { 'project-status': 'odd' }),
      '/pypi/y/1.1/json': record(
        { license: {}, classifiers: [1] },
        { urls: [null], vulnerabilities: [null, { id: 1 }] },
      ),
      '/simple/z/': sent('text/html', `<a href="z-1.1.zip" data-yanked="&#99999999;"><a ${'x="y" '.repeat(50_000)}`),
    });
    const now = ['p0', 'p1', 'p2', 'p3', 'x', 'y', 'z'].map((name) => `${name}==1.1`);
    const { code, facts, missing } = await ask(index, { now });
    expect([code, facts.y.advisories.length, facts.z.deprecated]).toEqual([0, 2, 'yanked: &#99999999;']);
    expect(missing).toEqual(
      expect.arrayContaining([
        `Nothing is known of p0, p1, p2, p3: ${index.url}/simple did not answer with a list of files.`,
        `The licence and advisories are not known for x: ${index.url}/pypi did not answer with a release.`,
      ]),
    );
  });

  const many = Array.from({ length: 60 }, (_, at) => `p${at}`);
  test.each([
    ['hangs up', hangUp, 12 * 3],
    ['keeps failing', status(503), 60 + 12 * 2],
  ])('without retries for each package, where the index %s', async (_, answer, most) => {
    const index = await serve({ '*': answer });
    const { code, missing } = await ask(index, upgrade(...many));
    expect([code, missing]).toEqual([0, [expect.stringMatching(/^Nothing is known of p0, p1, p10 and 57 more: /)]]);
    expect(index.requests.length).toBeLessThanOrEqual(most);
  });

  test('where only the JSON API hangs up', async () => {
    const index = await serve({
      ...Object.fromEntries(many.map((name) => [`/simple/${name}/`, page([wheel(`${name}-1.1`)])])),
      '*': hangUp,
    });
    const { code, missing } = await ask(index, upgrade(...many), '--fail-on scripts');
    expect([code, missing]).toEqual([0, [expect.stringMatching(/^The licence and advisories .* and 57 more: /)]]);
    expect(index.requests.length).toBeLessThanOrEqual(60 + 12 * 3);
  });
});

test('`--offline` answers from the cache', async () => {
  const description = 'Connect to postgres://user:password@localhost/db';
  const index = await serve({ ...clean('a'), '/pypi/a/1.1/json': record({ description }) });
  const env = { FREEZE_CACHE: folder() };
  const { facts } = await ask(index, upgrade('a'), '', env);
  index.requests.length = 0;
  expect(await ask(index, upgrade('a', 'b'), '--offline', env)).toEqual({
    code: 0,
    facts,
    missing: [`Nothing is known of b: the cache has no answer from ${index.url}/simple.`],
  });
  expect(index.requests).toEqual([]);
});

test("an index's login reaches both APIs, and is neither shown nor kept", async () => {
  const routes = { ...clean('a'), '/simple/b/': status(401), '/simple/c/': asJson('{') };
  const index = await serve(routes);
  const address = `${index.url.replace('//', '//me:hunter22@')}/simple`;
  const vulnerabilities = [{ id: 'X', summary: `see ${address}`, link: address }];
  routes['/pypi/a/1.1/json'] = record({}, { vulnerabilities });
  const cache = folder();
  const { stdout, stderr } = await diff(address, upgrade('a', 'b', 'c'), '--json', { FREEZE_CACHE: cache });
  const kept = readdirSync(cache, { recursive: true }).filter((path) => statSync(join(cache, path)).isFile());
  expect(stdout).toMatch(/X: see [^]*HTTP 401/);
  expect([stdout, stderr, ...kept.map((path) => read(cache, path))].join()).not.toContain('hunter22');
  expect(new Set(index.requests.map(({ headers }) => headers.authorization))).toEqual(
    new Set([`Basic ${btoa('me:hunter22')}`]),
  );
});

test.each([
  [{ license_expression: 'MIT', license: 'BSD' }, 'MIT'],
  [{ license: 'BSD\n', classifiers: ['License :: OSI Approved :: MIT License'] }, 'BSD'],
  [{ license: 'Copyright\nAll', classifiers: ['License :: OSI Approved', 'License :: Freeware'] }, 'Freeware'],
  [{ license: 'UNKNOWN', classifiers: ['License :: OSI Approved :: MIT License'] }, 'MIT License'],
  [{ license: 'The Own Licence\n\nNobody may' }, 'The Own Licence'],
  [{ license: '', classifiers: ['Topic :: Utilities'] }, null],
])('the licence of %j is %s', (info, license) => expect(licenseOf(info)).toBe(license));

test.each([
  ['MIT License', 'MIT', true],
  ['Apache License, Version 2.0', 'Apache-2.0', true],
  ['GPLv2', 'GPLv3', false],
  ['GPL-2.0', 'GPL-2.0+', false],
  ['MIT OR GPL-2.0', 'MIT AND GPL-2.0', false],
  ['GPL-2.0 AND LGPL-3.0', 'GPL-3.0 AND LGPL-2.0', false],
  ['MIT', null, false],
])('whether %s is %s is %s', (a, b, verdict) => expect(isSameLicense(a, b)).toBe(verdict));
