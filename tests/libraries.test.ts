// What freeze assumes of npm's libraries beyond their documented interfaces. Run this after upgrading one of them.
import { readdirSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import './support/cli.js';
import { isExemptFromDates } from '../src/ecosystems/npm/resolve/arborist.js';
import { platformOf } from '../src/ecosystems/npm/syntax/platform.js';
import { Address } from '../src/model/address.js';
import { download } from '../src/net/download.js';
import { npmConfig } from '../src/net/npm-config.js';
import { ROOT } from './docs/pages.js';
import { folder, read } from './support/folders.js';
import { serve } from './support/server.js';

const tokenOf = ({ url }, path = '/') => `${url.slice('http:'.length)}${path}:_authToken`;
const authorizations = ({ requests }) => requests.map(({ headers }) => headers.authorization);
const get = (url, npmrc) =>
  download(new Address(url, 'user'), { projectDir: folder({ '.npmrc': npmrc }) }, { limit: 1024 });

/** By each file that is imported from inside a library, a test of the function that uses it. */
const USES = {
  '@npmcli/arborist/lib/release-age-exclude.js'() {
    const names = ['@acme/web', 'left-pad', 'right-pad'];
    expect(names.filter((name) => isExemptFromDates(name, ['@acme/*', 'left-pad']))).toEqual(names.slice(0, 2));
    expect(isExemptFromDates('left-pad', undefined)).toBe(false);
  },
  async '@npmcli/config/lib/definitions'() {
    const projectDir = folder({ '.npmrc': 'legacy-peer-deps=true\nfetch-retries=7\nbefore=2020-01-02\n' });
    expect(await npmConfig({ projectDir })).toMatchObject({
      legacyPeerDeps: true,
      retry: { retries: 7 },
      before: new Date('2020-01-02'),
    });
  },
  'npm-install-checks/lib/current-env.js'() {
    const isMusl = process.platform === 'linux' && !process.report.getReport().header.glibcVersionRuntime;
    expect(platformOf({ os: 'linux' }).libc).toBe(isMusl ? 'musl' : 'glibc');
  },
  async 'npm-registry-fetch/lib/auth.js'() {
    const server = await serve({ '*': 'fine' });
    const npmrc = `${tokenOf(server)}=outer\n${tokenOf(server, '/team/')}=inner\n`;
    for (const path of ['/a', '/team/a']) await get(server.url + path, npmrc);
    expect(authorizations(server)).toEqual(['Bearer outer', 'Bearer inner']);
  },
};

describe("a file in a library's lib folder", () => {
  const sources = readdirSync(join(ROOT, 'src'), { recursive: true }).filter((file) => file.endsWith('.ts'));
  const imported = sources.flatMap((file) =>
    [...read(ROOT, 'src', file).matchAll(/(?:from |\()'((?:@[\w-]+\/)?\w[\w.-]*\/lib\/[^']*)'/g)].map(([, id]) => id),
  );

  test('is imported only if a test here covers its use', () => {
    expect([...new Set(imported)].sort()).toEqual(Object.keys(USES));
  });

  test.each(Object.keys(USES))('%s is pinned exactly, and works as it is used', async (id) => {
    const { dependencies } = JSON.parse(read(ROOT, 'package.json'));
    expect(dependencies[id.split('/lib/')[0]]).toMatch(/^\d+\.\d+\.\d+$/);
    await USES[id]();
  });
});

// If npm's client stops doing this, `net/download.ts` has lost its main reason to exist.
test("npm's HTTP client takes a token along to another port, and ours does not", async () => {
  const other = await serve({ '*': 'fine' });
  const registry = await serve({ '*': (_, response) => response.writeHead(302, { location: other.url }).end() });
  const npmFetch = createRequire(import.meta.url)('npm-registry-fetch');
  await (await npmFetch(`${registry.url}/a`, { [tokenOf(registry)]: 'secret' })).text();
  await get(`${registry.url}/a`, `${tokenOf(registry)}=secret\n`);
  expect(authorizations(registry)).toEqual(['Bearer secret', 'Bearer secret']);
  expect(authorizations(other)).toEqual(['Bearer secret', undefined]);
});
