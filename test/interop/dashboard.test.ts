import { hostname } from 'node:os';
import { expect, test, vi } from 'vitest';
import type { Publisher } from '../../src/publish/publisher.ts';
import { serve } from '../support/command.ts';
import { replaceFile } from '../support/files.ts';
import { exportOf, manyVrps, tableOf } from '../support/model.ts';
import { connectRouter, errorReport } from '../support/router.ts';
import { dated, fileOf, slurmOf, startStack, T0 } from '../support/stack.ts';
import {
  afterRefresh,
  blankPage,
  button,
  cacheOf,
  focused,
  heldCache,
  launchBrowser,
  open,
  overflow,
  PHONE,
  rowsOf,
  textOf,
} from './dashboard-page.ts';

const MARKUP = '<img src=x onerror=alert(1)></td><b>&amp;';

launchBrowser();

test('it follows a cache from no data through ready and degraded to stale', async () => {
  const stack = await cacheOf('not an export');
  const page = await open(stack, '?prefix=10.0.0.0/24&asn=64496');
  await textOf(page.locator('#state')).toMatch(/^No data No table is being served/);
  await textOf(page.locator('#verdict')).toMatch(/^No table is being served/);
  await stack.replace(dated(manyVrps(1200)));
  await stack.pass(120);
  await afterRefresh(page, '#figures').toMatch(/^VRPs 1,200 1,200 IPv4, 0 IPv6 Data age 2 min stale in 23 h/);
  await textOf(page.locator('#verdict')).toMatch(/^Valid/);
  expect(await page.title()).toBe(`Ready · ${hostname()} · rtrelay`);
  await rowsOf(page, 'Sources').toEqual([expect.stringContaining(`${stack.path} In use 1,200 2 min`)]);
  await stack.replace('not an export');
  await afterRefresh(page, '#state').toMatch(/^Degraded/);
  await stack.pass(86_400);
  await afterRefresh(page, '#state').toMatch(/^Stale .* it dates from 2026-01-01T00:00:00Z and is too old/);
});

test("markup in a trust anchor's name, a router's error and the URL stays text, and fits a phone", async () => {
  const stack = await heldCache({}, MARKUP);
  await stack.replace(`a${MARKUP}`);
  const failing = await stack.connect();
  failing.send(errorReport(1, 1, MARKUP + 'W'.repeat(150)));
  await failing.remaining();
  await (await stack.connect()).reset();
  const page = await open(stack, `?prefix=${encodeURIComponent(MARKUP)}`, PHONE);
  await rowsOf(page, 'Trust anchors').toEqual(['ripe 700 0 0', `${MARKUP} 300 0 0`]);
  await textOf(page.getByRole('list', { name: 'Losses' })).toContain(`all 300 records of ${MARKUP}`);
  await textOf(page.locator('#events')).toContain('<img src=x');
  await rowsOf(page, 'Routers').toEqual([expect.stringContaining(`received 0 s ago ${MARKUP}WWW`)]);
  expect(await page.locator('#prefix').inputValue()).toBe(MARKUP);
  expect(await page.locator('main img, main b').count()).toBe(0);
  expect(await overflow(page)).toBe(320);
});

test.for([320, 600, 961, 1280])('nothing scrolls sideways at a width of %i', async (width) => {
  const prefix = '2001:db8:aaaa:bbbb:cccc:dddd:eeee:ff00/120';
  const stack = await heldCache();
  await (await stack.connect()).reset();
  await stack.replace(dated([...manyVrps(1000), `${prefix}-128 AS4294967295`]));
  await stack.replace(dated(manyVrps(10)));
  const page = await open(stack, `?prefix=${prefix}&asn=4294967294`, { viewport: { width, height: 700 } });
  await rowsOf(page, 'Covering VRPs').toHaveLength(1);
  for (const summary of await page.locator('summary').all()) await summary.click();
  await expect.poll(() => page.locator('record-list .columns').count()).toBe(2);
  expect(await overflow(page)).toBe(width);
  await button(page, 'Release…').click();
  await button(page, 'Release').waitFor();
  expect(await page.getByRole('dialog').evaluate((dialog) => dialog.scrollWidth - dialog.clientWidth)).toBe(0);
});

test.for(['light', 'dark'] as const)('in %s, all text has a contrast of at least 4.5', async (colorScheme) => {
  const page = await open(await heldCache(), '?prefix=10.0.0.0/24&asn=1', { colorScheme });
  await textOf(page.locator('#verdict')).toMatch(/^Invalid/);
  const { ground, worst } = await page.evaluate(() => {
    const luminance = (colour: string) =>
      [0.2126, 0.7152, 0.0722].reduce((sum, weight, index) => {
        const value = Number(colour.match(/\d+/g)?.[index]) / 255;
        return sum + weight * (value <= 0.04045 ? value / 12.92 : ((value + 0.055) / 1.055) ** 2.4);
      }, 0.05);
    const behind = (element: Element): number => {
      const colour = getComputedStyle(element).backgroundColor;
      return colour.startsWith('rgba') ? behind(element.parentElement as Element) : luminance(colour);
    };
    const ratios = [...document.querySelectorAll('body *')].map(
      (element) => luminance(getComputedStyle(element).color) / behind(element),
    );
    return { ground: behind(document.body), worst: Math.min(...ratios.map((ratio) => Math.max(ratio, 1 / ratio))) };
  });
  expect(ground > 0.5 ? 'light' : 'dark').toBe(colorScheme);
  expect(worst).toBeGreaterThanOrEqual(4.5);
});

test('a look-up by keyboard gives the state, the VRPs, their changes and a link', async () => {
  const stack = await cacheOf(dated(['192.0.2.0/24-24 AS64496', '192.0.0.0/16-16 AS64497']));
  await stack.pass(60);
  await stack.replace(dated(['192.0.2.0/24-24 AS64511', '192.0.0.0/16-16 AS64497']));
  const page = await open(stack);
  await page.keyboard.press('Tab');
  expect(await focused(page)).toBe('freeze-button');
  for (const text of ['192.0.2.0/24', '64496']) {
    await page.keyboard.press('Tab');
    await page.keyboard.type(text);
  }
  await page.keyboard.press('Enter');
  const verdict = 'Invalid 192.0.2.0/24 from AS64496 VRPs cover the prefix, but none names this origin.';
  await textOf(page.locator('#verdict')).toBe(verdict);
  await rowsOf(page, 'Covering VRPs').toEqual([
    '192.0.0.0/16-16 AS64497 unnamed never Other origin',
    '192.0.2.0/24-24 AS64511 unnamed never Other origin',
  ]);
  await page.getByText('Updates that touched related records: 1').click();
  await rowsOf(page, 'Recent changes').toEqual([
    expect.stringMatching(
      /^2026-01-01 00:01:00 serial \d+ Withdrew 192.0.2.0\/24-24 AS64496 Announced .* AS64511 an update from/,
    ),
  ]);
  expect(page.url()).toBe(`${stack.http}/?prefix=192.0.2.0/24&asn=64496`);
  for (const [prefix, asn, expected] of [
    ['192.0.2.7/24', 'AS64511', /^Valid 192.0.2.0\/24 from AS64511/],
    ['2001:db8::/32', '1', /^Not found 2001:db8::\/32/],
    ['192.0.2.1', '64511', /^VRPs that cover 192.0.2.1 An address is not a route/],
    ['192.0.2.0/24', '', /^VRPs that cover 192.0.2.0\/24 Add an origin/],
    ['', '64497', /^Records that name AS64497/],
    ['as64511', '', /^Records that name AS64511/],
    ['192.0.2.0/33', '1', /"192.0.2.0\/33"/],
    ['../../status', '1', /"..\/..\/status"/],
  ] as const) {
    await page.locator('#prefix').fill(prefix);
    await page.getByLabel('Origin').fill(asn);
    await page.keyboard.press('Enter');
    await textOf(page.locator('#verdict')).toMatch(expected);
  }
  await page.goBack();
  await textOf(page.locator('#verdict')).toMatch(/\/33/);
  expect(await page.locator('#prefix').inputValue()).toBe('192.0.2.0/33');
});

test('a thousand routers can be paged and filtered, those behind first', async () => {
  const stack = await cacheOf(dated(manyVrps(2)));
  const routers = [];
  for (let index = 0; index < 1000; index++) {
    if (index === 3) await stack.replace(dated(manyVrps(3)));
    routers.push(
      await connectRouter(stack.port, { localAddress: `127.0.${1 + Math.floor(index / 250)}.${1 + (index % 250)}` }),
    );
    await routers[index].reset();
  }
  await stack.pass(90);
  const page = await open(stack);
  await textOf(page.locator('#figures')).toContain('Routers 1,000 3 behind');
  await rowsOf(page, 'Routers').toEqual(
    Array.from({ length: 20 }, (_, index) =>
      expect.stringMatching(
        `^127.0.1.${index + 1}:\\d+ ${index < 3 ? '1 update, 1 min' : 'Current'} \\d+ TCP, v1 reset`,
      ),
    ),
  );
  await button(page, 'Next').press('Enter');
  await textOf(page.locator('#routers .pager span')).toBe('21–40 of 1,000');
  await page.getByLabel('Address', { exact: true }).fill('127.0.4.2');
  await textOf(page.locator('#routers .pager span')).toBe('1–20 of 62');
  await button(page, 'Next').focus();
  for (const range of ['21–40', '41–60', '61–62', '61–62']) {
    await page.keyboard.press('Enter');
    await textOf(page.locator('#routers .pager span')).toBe(`${range} of 62`);
  }
  expect(await focused(page)).toBe('Next');
  for (const router of routers.slice(-10)) router.socket.destroy();
  await afterRefresh(page, '#routers .pager span').toBe('41–52 of 52');
  await rowsOf(page, 'Routers that have gone').toHaveLength(10);
  await page.getByLabel('Address', { exact: true }).fill('192.0.2');
  await textOf(page.locator('#routers')).toBe('No connected router has such an address.');
});

test('the plots and their text cover no history, one update and 1,440', async () => {
  const stack = await cacheOf(dated(manyVrps(10)), { maxAge: undefined });
  const page = await open(stack);
  await textOf(page.locator('#plots')).toMatch(/^No updates in the history yet/);
  await stack.replace(dated(manyVrps(12, 1)));
  await afterRefresh(page, '#plots').toContain('3 announced (+) and 1 withdrawn (−) in 1 update');
  await page.getByText('Show as a table').click();
  await textOf(page.locator('#plots')).toContain('12 after the last update; lowest 10, highest 12');
  await rowsOf(page, 'History').toEqual(['2026-01-01 00:00 1 3 1 12']);
  // Straight to the publisher, since so many real reloads would take minutes.
  const tables = [tableOf(manyVrps(12, 1)), tableOf(manyVrps(17, 1))];
  await stack.cache.stop();
  const publisher = stack.cache.snapshots as Publisher;
  for (let minute = 1; minute < 1440; minute++) {
    stack.clock.advance(60_000);
    await publisher.publish(tables[minute % 2]);
  }
  vi.spyOn(stack.cache, 'status', 'get').mockReturnValue({ ...stack.cache.status, ...publisher.state });
  await afterRefresh(page, '#plots').toContain('3,603 announced (+) and 3,596 withdrawn (−) in 1,440 updates');
  await rowsOf(page, 'History').toHaveLength(48);
  const plot = page.getByRole('img', { name: 'Records: 17 after the last update; lowest 10, highest 17' });
  const [frame, line] = await Promise.all([plot.boundingBox(), plot.locator('.line').boundingBox()]);
  expect(line.width / frame.width).toSatisfy((share: number) => share > 0.85 && share <= 1);
  expect(line.height / frame.height).toSatisfy((share: number) => share > 0.7 && share <= 1);
  expect(await page.locator('rect.announced').count()).toBe(48);
});

test('a refresh leaves focus, typing, selection and scroll alone, even as rows change places', async () => {
  const stack = await cacheOf(dated(manyVrps(2)));
  const routers = [await stack.connect(), await stack.connect()];
  for (const router of routers) await router.reset();
  await stack.replace(dated(manyVrps(3)));
  const page = await open(stack, '', { viewport: { width: 1000, height: 400 } });
  await page.locator('#prefix').fill('192.0');
  await page.getByText('Show as a table').focus();
  const address = `127.0.0.1:${routers[1].socket.localPort}`;
  await page.getByText(address).evaluate((cell) => {
    cell.scrollIntoView();
    getSelection()?.selectAllChildren(cell);
  });
  const scrolled = await page.evaluate(() => scrollY);
  await routers[0].reset();
  await stack.pass(7);
  await afterRefresh(page, '#updated').toBe('Updated 00:00:07 UTC');
  await rowsOf(page, 'Routers').toEqual([expect.stringContaining(address), expect.stringContaining('Current')]);
  expect(scrolled).toBeGreaterThan(0);
  expect(await page.evaluate(() => [scrollY, String(getSelection())])).toEqual([scrolled, address]);
  expect([await focused(page), await page.locator('#prefix').inputValue()]).toEqual(['Show as a table', '192.0']);
});

test('a hidden tab asks nothing, and catches up when it is shown', async () => {
  const stack = await cacheOf(dated(manyVrps(2)));
  const page = await open(stack);
  // A headless page is never really hidden.
  const hide = (value: boolean) =>
    page.evaluate((value) => {
      Object.defineProperty(document, 'hidden', { value, configurable: true });
      document.dispatchEvent(new Event('visibilitychange'));
    }, value);
  const asked: string[] = [];
  page.on('request', (request) => request.url().endsWith('/status') && asked.push(request.url()));
  await hide(true);
  await page.clock.runFor(60_000);
  await stack.pass(60);
  expect(asked).toEqual([]);
  await hide(false);
  await textOf(page.locator('#updated')).toBe('Updated 00:01:00 UTC');
  expect(asked).toHaveLength(1);
});

test('behind a path prefix it works, says when the cache is out of reach, and recovers', async () => {
  const stack = await cacheOf(dated(manyVrps(2)));
  const base = `${stack.http}/rpki/one`;
  const page = await blankPage(base);
  let fault: 'gateway' | 'refused' | undefined;
  await page.route(`${base}/**`, async (route) => {
    if (fault === 'refused') return route.abort('connectionrefused');
    if (fault === 'gateway') return route.fulfill({ status: 502, body: '<h1>Bad Gateway</h1>' });
    const response = await stack.request(route.request().url().slice(base.length));
    const { status, headers } = response;
    return route.fulfill({ status, headers: Object.fromEntries(headers), body: await response.text() });
  });
  await page.goto(`${base}/?prefix=10.0.1.0/24&asn=64496`);
  await textOf(page.locator('#verdict')).toMatch(/^Valid/);
  fault = 'refused';
  await afterRefresh(page, '#state').toBe(
    'Unreachable The cache cannot be reached. What follows is from 2026-01-01 00:00:00 UTC. ' +
      'The cache does not answer. This page keeps trying.',
  );
  fault = 'gateway';
  await afterRefresh(page, '#state').toMatch(/^Unreachable .*HTTP 502/);
  fault = undefined;
  await afterRefresh(page, '#state').toMatch(/^Ready/);
});

test('watched routes that an update would turn invalid are shown while it is held, and after its release', async () => {
  const path = fileOf(exportOf(['192.0.2.0/24-24 AS1']));
  const cache = await serve([path, '--routes', fileOf('192.0.2.0/24 1\n'), '--max-newly-invalid', '0']);
  await cache.published();
  replaceFile(path, exportOf(['192.0.2.0/24-24 AS2']));
  await cache.logged(/the held update would turn/);
  const held = await open(cache);
  await textOf(held.locator('#held')).toMatch(/1 watched route would turn invalid.*192\.0\.2\.0\/24 AS1/);
  await fetch(`${cache.http}/api/v1/release`, { method: 'POST' });
  const released = await open(cache);
  await expect.poll(() => released.locator('#watched details').first().textContent()).toContain('192.0.2.0/24');
});

test('a look-up shows what SLURM and expiry did, what a hold would do, and all that names an ASN', async () => {
  const slurm = slurmOf(
    { prefixFilters: [{ asn: 64500 }] },
    { prefixAssertions: [{ prefix: '10.0.0.0/8', asn: 64502 }] },
  );
  const lasting = dated(['10.0.0.0/16-16 AS64500', 'aspa AS64502 1,2'], 0, { ta: 'ripe' });
  const expiring = exportOf(['10.0.0.0/12-12 AS64501'], { ta: 'ripe', expires: T0 - 60 }).roas;
  const others = exportOf(manyVrps(200), { ta: 'arin', expires: T0 + 7200 }).roas;
  const stack = await cacheOf(
    { ...lasting, roas: [...lasting.roas, ...expiring, ...others] },
    { slurm: [fileOf(slurm)] },
  );
  await stack.replace({ ...lasting, roas: [...lasting.roas, ...others.slice(150)] });
  const page = await open(stack, '?prefix=10.0.0.0/24&asn=64496');
  await rowsOf(page, 'Covering VRPs').toEqual([
    '10.0.0.0/8-8 AS64502 Added by SLURM never Other origin',
    '10.0.0.0/24-24 AS64496 arin 2026-01-01 02:00 Matches',
  ]);
  await rowsOf(page, 'Left out of the table').toEqual([
    '10.0.0.0/12-12 AS64501 ripe 2025-12-31 23:59 Expired',
    expect.stringMatching(/^10.0.0.0\/16-16 AS64500 ripe never Removed by SLURM .*64500/),
  ]);
  await textOf(page.locator('#evidence')).toMatch(/would make it invalid .* Withdraws 10.0.0.0\/24-24 AS64496/);
  await page.goto(`${stack.http}/?asn=64502`);
  await rowsOf(page, 'VRPs').toEqual(['10.0.0.0/8-8 AS64502 Added by SLURM never']);
  await textOf(page.locator('#evidence')).toContain('ASPA of AS64502, 2 providers');
});

test('a hold that takes protection from routes, and turns none invalid, shows nothing green', async () => {
  const path = fileOf(exportOf(manyVrps(1000), { ta: 'ripe' }));
  const cache = await serve([path, '--routes', fileOf('10.3.0.0/24 64496\n10.3.1.0/24 64496\n10.0.0.0/24 64496\n')]);
  await cache.published();
  replaceFile(path, exportOf(manyVrps(500), { ta: 'ripe' }));
  const page = await open(cache);
  await afterRefresh(page, '#held').toMatch(
    /500 of 1,000 records of ripe \(50.0%\).* 2 watched routes would lose protection/,
  );
  expect(await page.locator('#held .good').count()).toBe(0);
});

test('the search of a hold is paged, and outlasts refreshes and another export', async () => {
  const stack = await heldCache();
  const page = await open(stack);
  await page.getByText('Search its records').click();
  await button(page, 'Next').click();
  await textOf(page.locator('#held record-list')).toMatch(/To be withdrawn: 300 .* To be announced: none 21–40 of 300/);
  const field = page.getByLabel('Prefix or ASN');
  await field.fill('10.1.0.0/23 AS64496');
  await field.press('Enter');
  await textOf(page.locator('#held record-list')).toContain('To be withdrawn: none');
  await field.fill('10.1.');
  await stack.replace(dated(manyVrps(100)));
  await afterRefresh(page, '#held record-list').toMatch(/To be withdrawn: 2 10.1.\d.0\/24-24 AS64496 10.1./);
  await page.keyboard.press('Enter');
  await textOf(page.locator('#held record-list')).toContain('"10.1."');
});

test('an update opens to show its records, and stays open when newer ones push it off the page', async () => {
  const stack = await cacheOf(dated(manyVrps(10)));
  await stack.replace(dated(manyVrps(39, 1)));
  const page = await open(stack);
  await page.getByText('+30 −1').click();
  await button(page, 'Next').click();
  const records = /Withdrawn: 1 Announced: 30 .* 21–30 of 30/;
  await textOf(page.locator('#updates details[open]')).toMatch(records);
  for (let count = 40; count < 49; count++) await stack.replace(dated(manyVrps(count, 1)));
  await afterRefresh(page, '#updates').toContain('1–8 of 10');
  await textOf(page.locator('#updates details[open]')).toMatch(records);
});

test('a source that differs from the served table shows by how much and for how long, and a router why it went', async () => {
  const stack = await startStack([fileOf(dated(manyVrps(10))), fileOf(dated(manyVrps(9, 3)))]);
  const router = await stack.connect();
  await router.since(await router.reset());
  router.send(errorReport(1, 1, 'out of memory'));
  await router.remaining();
  await expect.poll(async () => (await stack.status()).routersGone).toBe(1);
  await stack.pass(600);
  const page = await open(stack);
  await rowsOf(page, 'Sources').toEqual([
    expect.stringContaining('In use 10 none'),
    expect.stringContaining('Standby 9 lacks 3, adds 2 for 10 min'),
  ]);
  await rowsOf(page, 'Routers that have gone').toEqual([
    expect.stringMatching(/^127.0.0.1 10 min ago .*out of memory/),
  ]);
  await textOf(page.locator('#figures')).toContain('1 gone');
});
