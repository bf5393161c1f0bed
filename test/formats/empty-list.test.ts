// rpki-prover answers each question with a bare array, and with `[]` when it has nothing.

import { expect, test } from 'vitest';
import { loadTable } from '../../src/audit/load-table.ts';
import { exportOf } from '../support/model.ts';
import { fileOf, startStack } from '../support/stack.ts';

const [A, B] = ['192.0.2.0/24-24 AS1', '198.51.100.0/24-24 AS2'];
const vrps = (...lines: string[]) => fileOf(exportOf(lines).roas);
const aspas = () => fileOf([{ customer: 'AS5', providers: ['AS6'] }]);

test('[] leaves a union ready', async () => {
  const stack = await startStack([vrps(A), aspas(), fileOf('[]')], { combine: 'union' });
  expect([await stack.served(), (await stack.status()).state]).toEqual([[A, 'aspa AS5 6'], 'ready']);
});

test.for([
  ['failover', 20],
  ['failover', undefined],
  ['union', 20],
  ['union', undefined],
] as const)('[] never takes the place of VRPs: %s, --max-drop %s', async ([combine, maxDrop]) => {
  const path = fileOf('[]');
  const others = combine === 'union' ? [aspas()] : [];
  const stack = await startStack([path, ...others], { combine, maxDrop });
  expect(await stack.served()).toBe('error 2');
  await stack.write(path, exportOf([A]).roas);
  await stack.write(path, '[]');
  await stack.pass(2 * 3600);
  expect(await stack.served()).toContain(A);
});

test("[] does not withdraw one member's VRPs from a union", async () => {
  const path = vrps(A);
  const stack = await startStack([path, vrps(B)], { combine: 'union', maxDrop: undefined });
  await stack.write(path, '[]');
  expect(await stack.served()).toEqual([A, B]);
});

test('a bare array of ASPAs is not served without the VRPs', async () => {
  expect(await (await startStack([fileOf(''), aspas()], { combine: 'union' })).served()).toBe('error 2');
});

test('[] by itself is no table', async () => {
  await expect(loadTable(fileOf('[]'))).rejects.toThrow('it is an empty list');
});
