import '../support/cli.js';
import { afterEach, describe, expect, it, vi } from 'vitest';
import { Address } from '../../src/model/address.js';
import { createReporter } from '../../src/model/reporter.js';
import { download } from '../../src/net/download.js';
import { npmConfig } from '../../src/net/npm-config.js';
import { folder } from '../support/folders.js';
import { serve } from '../support/server.js';

afterEach(() => vi.unstubAllEnvs());

function contextWith(npmrc, { onMessage = undefined, signal = undefined } = {}) {
  vi.stubEnv('npm_config_fetch_retry_mintimeout', undefined);
  const dir = folder({ '.npmrc': npmrc });
  return { cwd: dir, projectDir: dir, cacheDir: dir, offline: false, reporter: createReporter({ onMessage }), signal };
}

const get = async (url, context) => String((await download(new Address(url, 'user'), context, { limit: 100 })).body);
const notices = ({ reporter }) => reporter.messages.map(({ level, text }) => `${level}: ${text}`);
const answer = (status) => (_, response) => response.writeHead(status).end();

it("has npm's defaults", async () => {
  expect(await npmConfig(contextWith(''))).toMatchObject({
    timeout: 300_000,
    maxSockets: 15,
    retry: { retries: 2, factor: 10, minTimeout: 10_000, maxTimeout: 60_000 },
  });
});

it('takes the default in place of a value that is no number, and says so', async () => {
  const context = contextWith('fetch-retries=many\n');
  expect((await npmConfig(context)).retry.retries).toBe(2);
  expect(notices(context)).toEqual([expect.stringMatching(/^notice: .*`fetch-retries` is not a number/)]);
});

it.each(['0', '600000000', '99999999999'])('waits for an answer with fetch-timeout=%s', async (value) => {
  const { url } = await serve({ '*': (_, response) => setTimeout(() => response.end('late'), 30) });
  const context = contextWith(`fetch-timeout=${value}\nfetch-retries=0\n`);
  expect(await get(url, context)).toBe('late');
  expect((await npmConfig(context)).timeout).toBeGreaterThanOrEqual(600_000_000);
});

describe('a retry', () => {
  it.each([408, 420, 429, 500])('follows HTTP %i, as often as fetch-retries says', async (status) => {
    const { url, requests } = await serve({ '*': answer(status) });
    await expect(get(url, contextWith('fetch-retries=4\nfetch-retry-maxtimeout=1\n'))).rejects.toThrow(
      `HTTP ${status}`,
    );
    expect(requests).toHaveLength(5);
  });

  it('is announced once for a server, without its secrets', async () => {
    const isRepeated = (path) => server.requests.filter(({ url }) => url === path).length > 1;
    const server = await serve({
      '*': (request, response) => response.writeHead(isRepeated(request.url) ? 200 : 503).end(),
    });
    const context = contextWith('fetch-retry-mintimeout=1\n');
    const url = server.url.replace('//', '//me:hunter2@');
    await Promise.all([get(`${url}/a?token=hunter2`, context), get(`${url}/b`, context)]);
    expect(notices(context)).toEqual([
      expect.stringMatching(/^notice: a request to http:\S+:\d+ failed \(HTTP 503\); retry 1 of 2 in 1 s$/),
    ]);
    expect(notices(context).join()).not.toContain('hunter2');
  });

  it.each([
    ['', 'retry 1 of 2 in 10 s'],
    ['fetch-retry-mintimeout=1\nfetch-retry-factor=45000', 'retry 2 of 2 in 45 s'],
    ['fetch-retry-mintimeout=1\nfetch-retry-factor=99000', 'retry 2 of 2 in 60 s'],
    ['fetch-retry-mintimeout=900000\nfetch-retry-maxtimeout=800000', 'retry 1 of 2 in 800 s'],
  ])('with %j comes to "%s", and its wait can be stopped', async (npmrc, wait) => {
    const { url } = await serve({ '*': answer(503) });
    const stop = new AbortController();
    const onMessage = ({ text }) => text.endsWith(wait) && setImmediate(() => stop.abort(new Error('stopped')));
    await expect(get(url, contextWith(npmrc, { onMessage, signal: stop.signal }))).rejects.toThrow('stopped');
  });
});

it('keeps to maxsockets for each origin by itself', async () => {
  const held = [];
  const [busy, other] = [await serve({ '*': (_, response) => held.push(response) }), await serve({ '*': 'other' })];
  const context = contextWith('maxsockets=1\n');
  const downloads = Promise.all([get(busy.url, context), get(busy.url, context)]);
  await expect.poll(() => held).toHaveLength(1);
  expect(await get(other.url, context)).toBe('other');
  expect(busy.requests).toHaveLength(1);
  busy.routes['*'] = 'second';
  held[0].end('first');
  expect(await downloads).toEqual(['first', 'second']);
});

it('keeps its connections where a project adds to the settings', async () => {
  const { url, server } = await serve({ '*': 'answer' });
  const projectConfigs = new Map([['project', () => ({ '@acme:registry': url })]]);
  const context = { ...contextWith('maxsockets=1\n'), projectConfigs };
  let connections = 0;
  server.on('connection', () => connections++);
  await Promise.all([get(url, context), get(url, context), get(url, context)]);
  expect(connections).toBe(1);
  projectConfigs.set('later', () => ({ '@acme:registry': 'https://example.test' }));
  expect((await npmConfig(context))['@acme:registry']).toBe('https://example.test');
});
