import { afterEach, expect, it, vi } from 'vitest';
import { stripCredentials } from '../../src/model/credentials.js';
import { conceal, expandVariables, variablesIn } from '../../src/model/secrets.js';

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
  expect(conceal(message, 'https://${TOKEN}@example.com/a')).toBe(
    'https://${TOKEN}@example.com/a, https://****@example.com/b?access_token=****&page=2',
  );
});

it.for([
  ['https://me:p@ss@example.com/r@v1', 'https://example.com/r@v1'],
  ['git+https://token@example.com/r', 'git+https://example.com/r'],
  ['https://token:x-oauth-basic@example.com/r', 'https://example.com/r'],
  ['ssh://git:pw@example.com/r', 'ssh://git@example.com/r'],
  ['ssh://git@example.com/r'],
  ['https://me:${TOKEN}@example.com/r'],
  ['https://example.com/@scope/r'],
])('stripCredentials(%s)', ([url, stripped = url]) => {
  expect(stripCredentials(url)).toBe(stripped);
});
