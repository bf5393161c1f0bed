import type { Page } from 'playwright-core';
import { expect, test } from 'vitest';
import { manyVrps } from '../support/model.ts';
import { applyChanges } from '../support/router.ts';
import { dated, startStack } from '../support/stack.ts';
import {
  afterRefresh,
  button,
  cacheOf,
  focused,
  heldCache,
  launchBrowser,
  open,
  rowsOf,
  textOf,
} from './dashboard-page.ts';

launchBrowser();

const dialogOf = (page: Page) => textOf(page.getByRole('dialog'));

test('a bad night: reject, look up, roll back, and end the freeze', async () => {
  const good = ['10.0.0.0/8-8 AS64511', ...manyVrps(999)];
  const stack = await cacheOf(dated(good, 0, { ta: 'ripe' }));
  const give = (lines: string[]) => stack.replace(dated(lines, 0, { ta: 'ripe' }));
  const router = await stack.connect();
  let position = await router.reset();
  const first = position.serial;
  const table = applyChanges(new Set(), position.changes);
  /** The router follows by deltas alone. */
  const expectRouterToHave = async (lines: string[]) => {
    position = await router.since(position);
    expect(position.kind).toBe('response');
    expect(applyChanges(table, position.changes)).toEqual(new Set(lines));
  };
  const page = await open(stack);

  await give(good.slice(0, 500));
  await afterRefresh(page, '#held').toMatch(
    /^Held update .* in 60 min, if its source still gives it then and it is not rejected.* 500 of 1,000 records of ripe \(50.0%\)/,
  );
  const [{ id }] = (await stack.status()).holds;
  await button(page, 'Reject…').click();
  await button(page, 'Reject').click();
  await textOf(page.locator('#held')).toMatch(/^Rejected update .* it will not go through by itself/);
  await stack.pass(7200);
  await expectRouterToHave(good);

  const bad = good.slice(0, -10);
  await give(bad);
  await afterRefresh(page, 'h1').toBe('Ready');
  await expectRouterToHave(bad);
  await page.locator('#prefix').fill('10.3.230.0/24');
  await page.getByLabel('Origin').fill('AS64496');
  await button(page, 'Look up').click();
  await textOf(page.locator('#evidence')).toContain(
    `Invalid since 2026-01-01 02:00:00 UTC Serial ${position.serial}, caused by an update from ${stack.path}. ` +
      'Before that it was valid. Withdrew 10.3.230.0/24-24 AS64496',
  );

  await button(page, 'Roll back to before this update…').click();
  await dialogOf(page).toMatch(new RegExp(`To serial ${first},.* Would withdraw nothing Would announce 10 records`));
  await expectRouterToHave(bad);
  await button(page, 'Roll back').click();
  await textOf(page.locator('h1')).toBe('Frozen');
  await expectRouterToHave(good);
  expect(position.changes).toHaveLength(10);
  await textOf(page.locator('#outcome')).toContain(
    `published it as serial ${position.serial}. The order will not survive`,
  );
  await textOf(page.locator('#freeze')).toMatch(new RegExp(`^Rolled back to serial ${first}, and frozen`));
  await textOf(page.locator('#verdict')).toMatch(/^Valid/);

  await button(page, 'End the freeze…').click();
  await dialogOf(page).toMatch(/this undoes the rollback.* Would withdraw 10 records/);
  const mended = [...good, '192.0.2.0/24-24 AS64496'];
  await give(mended);
  await button(page, 'End the freeze').click();
  await dialogOf(page).toMatch(/Would withdraw nothing Would announce 1 record .* has changed/);
  await expectRouterToHave(good);
  await button(page, 'End the freeze').click();
  await textOf(page.locator('h1')).toBe('Ready');
  await expectRouterToHave(mended);
  await textOf(page.locator('#events')).toMatch(
    new RegExp(`ended the freeze 127.0.0.1 .* rolled back to serial ${first}.* rejected hold ${id}`),
  );
  await textOf(page.locator('#updates')).toMatch(/The end of a freeze.* A rollback to serial .* An update from/);
});

test('a held update is released by keyboard, and only once confirmed', async () => {
  const stack = await heldCache();
  const page = await open(stack);
  const press = async (...keys: string[]) => {
    for (const key of keys) await page.keyboard.press(key);
  };
  await press('Tab', 'Tab', 'Tab', 'Enter');
  await dialogOf(page).toMatch(/Would withdraw 300 records .* all 300 records of afrinic/);
  expect(await focused(page)).toBe('order-cancel');
  await press('Enter');
  expect([await focused(page), (await stack.status()).state]).toEqual(['Release…', 'held']);
  await press('Enter');
  await button(page, 'Release').waitFor();
  await press('Tab', 'Enter');
  await textOf(page.locator('h1')).toBe('Ready');
  expect([await focused(page), (await stack.served()).length]).toEqual(['state', 700]);
});

test('the release asks for the admin token, and does not keep it', async () => {
  const stack = await heldCache({ adminToken: 'sesame' });
  const page = await open(stack);
  await button(page, 'Release…').click();
  expect(await page.locator('#token').isVisible()).toBe(false);
  await button(page, 'Release').click();
  await page.getByLabel('admin token').fill('wrong ✗');
  await page.keyboard.press('Enter');
  await textOf(page.getByRole('alert')).toBe('That token was refused.');
  expect((await stack.status()).state).toBe('held');
  await page.keyboard.type('sesame\n');
  await textOf(page.locator('h1')).toBe('Ready');
  expect(await stack.served()).toHaveLength(700);
  await expect.poll(() => page.locator('#token').inputValue()).toBe('');
});

test('an update that changes while the dialog is open must be confirmed again', async () => {
  const stack = await heldCache();
  const page = await open(stack);
  await button(page, 'Release…').click();
  await stack.replace(dated(manyVrps(100)));
  await button(page, 'Release').click();
  await textOf(page.getByRole('dialog')).toMatch(/withdraw 900 records .* What this would do has changed/);
  expect(await stack.served()).toHaveLength(1000);
  await button(page, 'Release').click();
  await expect.poll(() => stack.served()).toHaveLength(100);
});

test('an export that arrives after the last check is not released in place of the one shown', async () => {
  const stack = await heldCache();
  const page = await open(stack);
  await page.route('**/release?*', (route) => stack.replace(dated(manyVrps(100))).then(() => route.continue()));
  await button(page, 'Release…').click();
  await button(page, 'Release').click();
  await textOf(page.getByRole('alert')).toContain('is not held');
  expect(await stack.size()).toBe(1000);
});

test('a freeze takes a duration, and its dialog keeps what was typed', async () => {
  const stack = await cacheOf(dated(manyVrps(2)));
  const page = await open(stack);
  await button(page, 'Freeze…').click();
  await page.getByLabel('Duration').fill('soon');
  await page.keyboard.press('Enter');
  await textOf(page.getByRole('alert')).toContain('"soon"');
  await page.getByLabel('Duration').fill('30m');
  await stack.pass(60);
  await afterRefresh(page, '#updated').toBe('Updated 00:01:00 UTC');
  await page.keyboard.press('Enter');
  await textOf(page.locator('#freeze')).toContain('It ends by itself in 30 min, at 2026-01-01 00:31:00 UTC.');
  await button(page, 'Set its end…').click();
  await button(page, 'Freeze').click();
  await textOf(page.locator('#freeze')).toContain('It lasts until somebody ends it.');
});

test('ending a freeze that has just run out does not release what is held', async () => {
  const stack = await heldCache();
  await stack.request('/api/v1/freeze?for=600', { method: 'POST' });
  const page = await open(stack);
  await button(page, 'End the freeze…').click();
  await dialogOf(page).toContain('stays held');
  await stack.pass(600);
  await button(page, 'End the freeze').click();
  await textOf(page.getByRole('alert')).toBe('The freeze has ended already.');
  expect(await stack.size()).toBe(1000);
});

test('a rollback by time warns, and goes to the serial that it showed', async () => {
  const stack = await cacheOf(dated(manyVrps(100)));
  await stack.pass(600);
  await stack.replace(dated(manyVrps(1000)));
  const page = await open(stack);
  const target = page.getByLabel('Roll back to');
  await target.fill('2h');
  await target.press('Enter');
  await textOf(page.getByRole('alert')).toMatch(/^The history does not reach back/);
  expect(await button(page, 'Roll back').count()).toBe(0);
  await button(page, 'Cancel').click();
  await target.fill('5m');
  await target.press('Enter');
  await dialogOf(page).toMatch(/An update like this would fail the checks.* 900 of 1,000 records \(90.0%\)/);
  await stack.pass(600);
  await button(page, 'Roll back').click();
  await textOf(page.locator('h1')).toBe('Frozen');
  expect(await stack.size()).toBe(100);
  await page.getByLabel('Include updates').check();
  await rowsOf(page, 'Events').toContainEqual(expect.stringContaining('withdrew 900, caused by a rollback'));
});

test('a mirror names its leader, and offers no order', async () => {
  const leader = await cacheOf(dated(manyVrps(3)));
  const mirror = await startStack([leader.url], { mirror: true });
  await expect.poll(() => mirror.size()).toBe(3);
  await leader.replace(dated(manyVrps(2)));
  await expect.poll(() => mirror.size()).toBe(2);
  const page = await open(mirror, '?prefix=10.0.2.0/24&asn=64496');
  await textOf(page.locator('#evidence')).toContain('Not found since');
  await page.getByText('+0 −1').click();
  await textOf(page.locator('#mirror')).toContain(leader.url);
  expect(await page.getByRole('button').allInnerTexts()).toEqual(['Look up', 'Search']);
});
