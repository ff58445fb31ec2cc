import { expect } from 'vitest';
import { Address } from '../../src/model/address.js';

// npm's default would make each test of a failing server wait for 70 seconds.
process.env.npm_config_fetch_retry_mintimeout = '5';

// An expected source may give its address as text.
expect.addEqualityTesters([
  (actual, expected) =>
    actual instanceof Address && typeof expected === 'string' ? actual.storable === expected : undefined,
]);
