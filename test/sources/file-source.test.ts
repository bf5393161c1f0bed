import { once } from 'node:events';
import {
  appendFileSync,
  mkdirSync,
  renameSync,
  rmSync,
  statSync,
  symlinkSync,
  utimesSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { pathToFileURL } from 'node:url';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { systemClock } from '../../src/runtime/clock.ts';
import { FileSource } from '../../src/sources/file-source.ts';
import { loadFile } from '../../src/sources/load-file.ts';
import { EXPORT_READER } from '../../src/sources/loader.ts';
import { startSchedule } from '../../src/sources/schedule.ts';
import { ManualClock } from '../support/clock.ts';
import { ROOT, replaceFile, temporaryDirectory } from '../support/files.ts';
import { exportOf, linesOf } from '../support/model.ts';

const line = (asn: number) => `192.0.2.0/24-24 AS${asn}`;
const json = (asn: number) => JSON.stringify(exportOf([line(asn)]));

function watch(path: string, reader = EXPORT_READER) {
  const clock = new ManualClock();
  const reports: string[] = [];
  const source = new FileSource(reader, path, clock).on('report', (report) => {
    reports.push(report.kind === 'read' ? linesOf(report.content.table).join() : report.error.message);
  });
  onTestFinished(() => source.stop());
  /** Lets less than a second pass on the clock, and expects this report to come of it. */
  const notices = async (expected: string) => {
    for (let left = 900; ; ) {
      const next = await vi.waitUntil(() => clock.pending.find((due) => due <= 1000), { timeout: 20_000, interval: 1 });
      if (next > left) break;
      clock.advance(next);
      left -= next;
    }
    await expect.poll(() => reports.at(-1)).toContain(expected);
  };
  return { source, reports, notices, clock };
}

test('notices a rename, and a rewrite in place that keeps size and time', async () => {
  const path = replaceFile(join(temporaryDirectory(), 'json'), json(1));
  const { notices, reports } = watch(path);
  await notices(line(1));
  replaceFile(path, json(2));
  await notices(line(2));
  const { atime, mtime } = statSync(path);
  writeFileSync(path, json(3));
  utimesSync(path, atime, mtime);
  await notices(line(3));
  await notices(line(3));
  expect(reports).toEqual([1, 2, 3].map(line));
});

test('notices a swapped link further up the chain, as in a Kubernetes volume', async () => {
  const directory = temporaryDirectory();
  const mount = (asn: number) => {
    mkdirSync(join(directory, `..${asn}`));
    writeFileSync(join(directory, `..${asn}/json`), json(asn));
    symlinkSync(`..${asn}`, join(directory, '..next'));
    renameSync(join(directory, '..next'), join(directory, '..data'));
  };
  mount(1);
  symlinkSync('..data/json', join(directory, 'json'));
  const { notices } = watch(join(directory, 'json'));
  await notices(line(1));
  mount(2);
  await notices(line(2));
});

test('notices a link that is swapped back after a forced refresh has read the other file', async () => {
  const directory = temporaryDirectory();
  const point = (asn: number) => {
    symlinkSync(String(asn), join(directory, 'next'));
    renameSync(join(directory, 'next'), join(directory, 'current'));
  };
  for (const asn of [1, 2]) {
    mkdirSync(join(directory, String(asn)));
    writeFileSync(join(directory, `${asn}/json`), json(asn));
  }
  point(1);
  const { source, reports, notices } = watch(join(directory, 'current/json'));
  await notices(line(1));
  point(2);
  await source.refresh('force');
  expect(reports.at(-1)).toBe(line(2));
  point(1);
  await notices(line(1));
});

test('does not read a file that was just rewritten in place until it has stood still, even at a start', async () => {
  const path = replaceFile(join(temporaryDirectory(), 'json'), json(1));
  // A moment from now, so that starting the thread does not use up the wait.
  const written = new Date(Date.now() + 190);
  utimesSync(path, written, written);
  await once(watch(path).source, 'report');
  expect(Date.now() - written.getTime()).toBeGreaterThanOrEqual(199);
});

describe('a CSV file whose writer pauses for two seconds', () => {
  const [START, REST] = ['ASN,IP Prefix,Max Length\nAS1,192.0.2.0/24,24\n', 'AS2,192.0.2.0/24,24\n'];

  function follow(path: string) {
    const sizes: Array<number | string> = [];
    const source = new FileSource(EXPORT_READER, path, systemClock).on('report', (report) => {
      sizes.push(report.kind === 'read' ? report.content.table.ipv4.size : report.error.message);
    });
    onTestFinished(() => source.stop());
    return { source, sizes };
  }

  // A real pause, since the file's own times are real.
  async function finish(path: string) {
    await sleep(2000);
    appendFileSync(path, REST);
  }

  test('is not read part-way at a start', async () => {
    const path = join(temporaryDirectory(), 'csv');
    writeFileSync(path, START);
    const { sizes } = follow(path);
    await finish(path);
    await expect.poll(() => sizes).toEqual([2]);
  });

  test.each(['rewritten', 'deleted and made again', 'rewritten just as a read is asked for'])(
    'nor when it is %s',
    async (how) => {
      const path = replaceFile(join(temporaryDirectory(), 'csv'), `${START}${REST}AS3,192.0.2.0/24,24\n`);
      const { source, sizes } = follow(path);
      await expect.poll(() => sizes).toEqual([3]);
      if (how.includes('asked')) await Promise.race([source.refresh('force'), sleep(10)]);
      if (how.includes('deleted')) rmSync(path);
      writeFileSync(path, START);
      await finish(path);
      await expect.poll(() => sizes.at(-1)).toBe(2);
      expect(sizes).not.toContain(1);
    },
  );
});

test('keeps trying while the file and its directory come and go', async () => {
  const directory = join(temporaryDirectory(), 'later');
  const { notices } = watch(join(directory, 'json'));
  for (const asn of [1, 2]) {
    await notices('no such file');
    mkdirSync(directory);
    writeFileSync(join(directory, 'json'), json(asn));
    await notices(line(asn));
    rmSync(directory, { recursive: true });
  }
});

test('a forced refresh reads an unchanged file again, and a routine one does not', async () => {
  const { source, reports, notices } = watch(replaceFile(join(temporaryDirectory(), 'json'), json(1)));
  await notices(line(1));
  await source.refresh('poll');
  expect(reports).toHaveLength(1);
  await source.refresh('force');
  expect(reports).toHaveLength(2);
});

test('a directory is refused', async () => {
  await watch(temporaryDirectory()).notices('not a regular file');
});

test('a file that is rewritten while it is read is refused, but one that is renamed over is not', async () => {
  const path = replaceFile(join(temporaryDirectory(), 'json'), json(1));
  await expect(loadFile(path, 1000, async () => writeFileSync(path, json(22)))).rejects.toThrow(
    'rewritten while it was being read',
  );
  await expect(loadFile(path, 1000, async () => replaceFile(path, json(333)))).resolves.toMatchObject({
    content: path,
  });
});

test('a schedule in seconds ticks evenly until it is cancelled', async () => {
  const clock = new ManualClock(0);
  const ticks: number[] = [];
  const schedule = await startSchedule(90, clock, () => ticks.push(clock.now()));
  clock.advance(200_000);
  schedule.cancel();
  clock.advance(200_000);
  expect(ticks).toEqual([90_000, 180_000]);
});

test('a cron schedule ticks', async () => {
  const tick = vi.fn();
  const schedule = await startSchedule('* * * * * *', systemClock, tick);
  onTestFinished(() => schedule.cancel());
  await expect.poll(() => tick.mock.calls.length).toBeGreaterThan(0);
});

test('a loader thread that dies is replaced', async () => {
  const directory = temporaryDirectory();
  const dying = `import { rmSync } from 'node:fs';
    import { loadable as real } from ${JSON.stringify(pathToFileURL(join(ROOT, 'dist/formats/read.js')))};
    export const loadable = real;
    try { rmSync(${JSON.stringify(replaceFile(join(directory, 'die-once'), ''))}); process.exit(7); } catch {}`;
  const module = pathToFileURL(replaceFile(join(directory, 'reader.mjs'), dying)).href;
  const { notices, clock } = watch(replaceFile(join(directory, 'json'), json(1)), { module });
  await notices('the loader thread died');
  clock.advance(1250);
  await notices(line(1));
});
