import { test } from 'vitest';
import { announce, endOfRib, initiation, OUT_POST, POST, peerUp } from '../support/bmp.ts';
import { accepting, BAD, complete, ROUTE, startLive } from '../support/live.ts';
import { launchBrowser, open, textOf } from './dashboard-page.ts';

launchBrowser();

test('the page shows verdicts with their evidence, our own routes, and what a hold cannot know', async () => {
  const live = await startLive();
  const own = announce(OUT_POST, ROUTE, [64496]) + endOfRib(OUT_POST);
  const edge = live.router(complete('edge1'));
  await live.expectRouters(accepting(1));
  const lax = live.router(
    initiation('<b>edge2</b>') + peerUp() + announce(POST, ROUTE, [64666]) + endOfRib(POST) + own,
  );
  await live.expectRouters(accepting(1), { views: { outPost: { condition: 'complete' } } });
  await live.pass(30);
  await live.expectRouters({}, { enforcement: 'not-enforcing' });
  await live.write(BAD);

  const page = await open(live, `?prefix=${ROUTE}&asn=64501`);
  await page.getByText('Invalid and accepted: 1').click();
  const section = textOf(page.locator('#bmp'));
  await section.toMatch(/^Not enforcing <b>edge2<\/b> \(127.0.0.1\).* AS64666 invalid .* Unknown edge1/);
  await section.toContain('1 invalid of 1 own announcement');
  await textOf(page.locator('#evidence')).toMatch(/Live routes in this prefix .* AS64501 valid 127.0.0.1, inPost/);
  await textOf(page.locator('.effect')).toContain('1 watched route would turn invalid');

  for (const router of [edge, lax]) router.close();
  await live.expectRouters();
  const later = textOf((await open(live)).locator('.effect'));
  await later.toContain('The live routes are not all known');
  await later.not.toContain('No watched route would');
});
