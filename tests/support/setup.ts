import { expect } from 'vitest';
import { Address } from '../../src/model/address.js';

// An expected source may give its address as text.
expect.addEqualityTesters([
  (actual, expected) =>
    actual instanceof Address && typeof expected === 'string' ? actual.storable === expected : undefined,
]);
