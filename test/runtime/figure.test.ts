import fc from 'fast-check';
import { expect, test } from 'vitest';
import { figure } from '../../src/runtime/figure.ts';
import { SEED } from '../support/model.ts';

test('whole numbers are written as in English', () => {
  const property = fc.property(fc.oneof(fc.nat(2000), fc.maxSafeInteger()), (count) => {
    expect(figure(count)).toBe(count.toLocaleString('en'));
  });
  fc.assert(property, SEED);
});
