// A browser for the tests of the dashboard, and caches for it to look at.

import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { type Browser, type BrowserContextOptions, chromium, type Locator, type Page } from 'playwright-core';
import { afterAll, beforeEach, expect, onTestFinished } from 'vitest';
import { requireOrSkip } from '../support/files.ts';
import { exportOf, manyVrps } from '../support/model.ts';
import { dated, fileOf, startStack } from '../support/stack.ts';

const CHROMIUM = (process.env.PATH ?? '')
  .split(delimiter)
  .map((directory) => join(directory, 'chromium'))
  .find(existsSync);
export const PHONE = { viewport: { width: 320, height: 640 }, isMobile: true };

let browser: Browser | undefined;

/** Call it once in each test file. */
export function launchBrowser() {
  beforeEach(async (context) => {
    requireOrSkip(context, CHROMIUM !== undefined, 'chromium is not installed');
    // Playwright already turns off background networking. With this rule no name is even looked up.
    const args = ['--disable-quic', '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1'];
    browser ??= await chromium.launch({ executablePath: CHROMIUM, args });
  });

  afterAll(() => browser?.close());
}

export async function cacheOf(content: unknown, options = {}) {
  const path = fileOf(content);
  const stack = await startStack([path], options);
  return { ...stack, path, replace: (next: unknown) => stack.write(path, next) };
}

/** 1,000 VRPs are served, and an export that has lost the 300 of `ta` is held. */
export async function heldCache(options = {}, ta = 'afrinic') {
  const kept = dated(manyVrps(700), 0, { ta: 'ripe' });
  const stack = await cacheOf({ ...kept, roas: [...kept.roas, ...exportOf(manyVrps(300, 700), { ta }).roas] }, options);
  await stack.replace(kept);
  return stack;
}

/** A page whose timers stand still. The test fails on any violation of the policy, script error or request beyond `base`. */
export async function blankPage(base: string, options: BrowserContextOptions = {}) {
  const page = await (browser as Browser).newPage(options);
  const faults: string[] = [];
  page.on('pageerror', (error) => faults.push(error.message));
  page.on('dialog', (dialog) => faults.push(`a script opened ${dialog.type()}`));
  page.on('request', (request) => request.url().startsWith(`${base}/`) || faults.push(request.url()));
  await page.exposeFunction('violated', (rule: string) => faults.push(rule));
  await page.addInitScript('addEventListener("securitypolicyviolation", (event) => violated(event.violatedDirective))');
  await page.clock.install({ time: 0 });
  await page.clock.pauseAt(3_600_000);
  // Running that clock must not time out a real request.
  await page.addInitScript('AbortSignal.timeout = () => new AbortController().signal');
  onTestFinished(async () => {
    await page.close();
    expect(faults).toEqual([]);
  });
  return page;
}

export async function open({ http }: { http: string }, search = '', options: BrowserContextOptions = {}) {
  const page = await blankPage(http, options);
  await page.goto(`${http}/${search}`);
  await page.locator('#content').waitFor();
  return page;
}

const plain = (text: string) => text.replace(/\s+/g, ' ').trim();
export const textOf = (locator: Locator) => expect.poll(async () => plain(await locator.innerText()));
export const rowsOf = (page: Page, name: string) =>
  expect.poll(async () =>
    (await page.getByRole('table', { name, exact: true }).locator('tbody tr').allInnerTexts()).map(plain),
  );
export const button = (page: Page, name: string) => page.getByRole('button', { name, exact: true });
export const focused = (page: Page) =>
  page.evaluate(() => document.activeElement?.id || document.activeElement?.textContent);
export const overflow = (page: Page) => page.evaluate(() => document.documentElement.scrollWidth);

/** Runs the page's clock until it has refreshed itself. */
export const afterRefresh = (page: Page, selector: string) =>
  expect.poll(async () => {
    await page.clock.runFor(5000);
    return plain(await page.locator(selector).innerText());
  });
