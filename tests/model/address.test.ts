import { inspect } from 'node:util';
import { afterEach, expect, it, vi } from 'vitest';
import { Address } from '../../src/model/address.js';
import { maskCredentials, withoutSecrets } from '../../src/text/credentials.js';
import { FreezeError } from '../../src/model/errors.js';
import { expandVariables, variablesIn } from '../../src/model/variables.js';

afterEach(() => vi.unstubAllEnvs());

it('expands ${NAME} alone, and names a variable that is not set', () => {
  vi.stubEnv('TOKEN', 'a$&b');
  expect(variablesIn('${A} $B ${C_1}')).toEqual(['A', 'C_1']);
  expect(expandVariables('${TOKEN} $TOKEN')).toBe('a$&b $TOKEN');
  expect(() => expandVariables('${FREEZE_UNSET}')).toThrow('FREEZE_UNSET is not set');
});

it('conceals variables, passwords and secret parameters in a message', () => {
  vi.stubEnv('TOKEN', 'hunter2');
  const message = 'https://hunter2@example.com/a, https://me:pw@example.com/b?access_token=abc&page=2';
  expect(new Address('https://${TOKEN}@example.com/a', 'user').conceal(message)).toBe(
    'https://${TOKEN}@example.com/a, https://****@example.com/b?access_token=****&page=2',
  );
  expect(new Address('https://me:sword/fish@example.com', 'user').conceal('bad login sword/fish')).toBe(
    'bad login ****',
  );
});

it.for([
  ['https://me:p@hunter2@example.com/r@v1', 'https://example.com/r@v1'],
  ['git+https://hunter2@example.com/r', 'git+https://example.com/r'],
  ['https://hunter2:x-oauth-basic@example.com/r', 'https://example.com/r'],
  ['ssh://git:hunter2@example.com/r', 'ssh://git@example.com/r'],
  ...['a/hunter2', 'hunter2/b', '/hunter2', 'hunter2#a', 'a?hunter2', '123/hunter2', 'a@b/hunter2', 'my hunter2'].map(
    (password) => [`https://me:${password}@example.com/r@v1`, 'https://example.com/r@v1'],
  ),
  ['http://me:a/hunter2@intranet/r', 'http://intranet/r'],
  ['https://first.last:a/hunter2@127.0.0.1:8080/r', 'https://127.0.0.1:8080/r'],
  ...['token', 'key', 'api_key', 'apiKey', 'subscription-key', 'sig', 'jwt', 'password', 'AWSAccessKeyId'].map(
    (name) => [`https://example.com/jo's.tgz?v=1&${name}=hunter2#egg=a`, "https://example.com/jo's.tgz?v=1#egg=a"],
  ),
  [
    'https://example.com/a?X-Amz-Credential=hunter2%2Fs3&X-Amz-Security-Token=hunter2&X-Amz-Signature=hunter2',
    'https://example.com/a',
  ],
  ['https://example.com/a?Policy=hunter2hunter2hunter2&Key-Pair-Id=hunter2&Signature=hunter2', 'https://example.com/a'],
  ['https://example.com/a?code=hunter2hunter2hunter2', 'https://example.com/a'],
])('%s is stored as %s, and shows its secret only on request', ([url, stored]) => {
  const address = new Address(url, 'user');
  expect([address.storable, withoutSecrets(`see ${url} # there`)]).toEqual([stored, `see ${stored} # there`]);
  const error = new FreezeError('network', url, {
    hint: url,
    place: { file: url, text: url, includedFrom: [{ file: url, line: 1 }] },
    cause: new Error(url),
  });
  const shown = [
    `${address}`,
    JSON.stringify({ address }),
    inspect(address),
    inspect(error, { depth: 5 }),
    maskCredentials(url),
  ];
  expect(shown.join()).not.toContain('hunter2');
  expect(address.reveal()).toContain('hunter2');
});

it.for([
  'ssh://git@example.com/r',
  'ssh://example.com:team/r.git@main',
  'https://me:${TOKEN}@example.com/r',
  'https://example.com/r?token=${TOKEN}',
  'https://example.com/@scope/r',
  'https://example.com:8443/r.git@release.next/x',
  'http://registry:4873/@my.scope/a',
  'http://forge:3000/r.git@main',
  'https://example.com/a?ref=main&monkey=1&code=E501',
])('%s holds no secret', (url) => {
  expect([withoutSecrets(url), maskCredentials(url), new Address(url, 'user').storable]).toEqual([url, url, url]);
});

it('sends a password with a slash as the login, also from a variable', () => {
  vi.stubEnv('TOKEN', 'a/b#c');
  vi.stubEnv('WHOLE', 'https://me:a/b#c@example.com/r');
  for (const text of ['https://me:a/b#c@example.com/r', 'https://me:${TOKEN}@example.com/r', '${WHOLE}']) {
    const address = new Address(text, 'user');
    expect([address.revealLogin(), address.revealWithoutLogin()]).toEqual([
      { user: 'me', password: 'a/b#c' },
      'https://example.com/r',
    ]);
    expect(new URL(address.reveal()).host).toBe('example.com');
  }
});

it.for(['metadata', 'remote'])('reads no variable in %s text, however it is passed on', (comesFrom) => {
  vi.stubEnv('TOKEN', 'hunter2');
  const address = new Address('https://example.com/?a=${TOKEN}', comesFrom);
  const derived = [
    address,
    address.edit((text) => `${text}&b=\${TOKEN}`),
    address.append('${TOKEN}'),
    new Address(address.storable, 'user'),
  ];
  expect(derived.map((one) => one.reveal()).join()).not.toContain('hunter2');
});

it("keeps the user's variable through a link, and gives the link none", () => {
  vi.stubEnv('PLACE', 'private');
  vi.stubEnv('TOKEN', 'hunter2');
  const linked = new Address('https://example.com/${PLACE}/set.txt', 'user').follow('base.txt?a=${TOKEN}&b=${PLACE}');
  expect(String(linked)).toBe('https://example.com/${PLACE}/base.txt?a=%24{TOKEN}&b=%24{PLACE}');
  expect(linked.reveal()).toBe('https://example.com/private/base.txt?a=%24{TOKEN}&b=%24{PLACE}');
  expect(() => linked.follow('file:///etc/hostname').reveal()).toThrow('may not name a local path');
});
