import { get } from 'node:http';
import { connect } from 'node:net';
import fc from 'fast-check';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { gzippedExport } from '../../src/http/gzipped-export.ts';
import { parseSelection } from '../../src/http/selection.ts';
import { runWhole } from '../../src/runtime/slices.ts';
import { filterTable } from '../../src/table/filter.ts';
import { recordsOf } from '../../src/table/table.ts';
import { keyLine, linesOfJson, manyVrps, SEED, sorted, tableOf } from '../support/model.ts';
import { dated, fileOf, startStack } from '../support/stack.ts';

const threads = vi.hoisted(() => ({ started: 0, onStart: () => {} }));
vi.mock('node:worker_threads', async (original) => {
  const real = await original<typeof import('node:worker_threads')>();
  class Worker extends real.Worker {
    constructor(file: URL, options: object) {
      super(file, options);
      if (!file.pathname.endsWith('gzip-thread.js')) return;
      threads.started++;
      threads.onStart();
    }
  }
  return { ...real, Worker };
});

const compressors = vi.hoisted(() => []);
vi.mock('node:zlib', async (original) => {
  const real = await original<typeof import('node:zlib')>();
  const createGzip = (options) => compressors[compressors.push(real.createGzip(options)) - 1];
  return { ...real, createGzip };
});

test('small gzipped downloads that are abandoned behind another answer give all their places back', async () => {
  const asns = fc.sample(fc.nat(), { ...SEED, numRuns: 60_000, unbiased: true });
  const lines = manyVrps(asns.length).map((line, index) => line.replace(/AS\d+/, `AS${asns[index]}`));
  const stack = await startStack([fileOf(dated(lines, 0, { ta: 'x'.repeat(200) }))]);
  // Too few records for the other thread, and too many bytes for the buffer of an answer that waits.
  const small = `/rpki.json?include=more-specifics${['0.0.0/14', '4.0.0/15', '6.0.0/16'].map((rest) => `&select-prefix=10.${rest}`).join('')}`;
  const socket = connect(Number(new URL(stack.http).port), '127.0.0.1').on('error', () => {});
  socket.write('GET /rpki.json HTTP/1.1\r\nhost: x\r\n\r\n');
  socket.write(`GET ${small} HTTP/1.1\r\nhost: x\r\naccept-encoding: gzip\r\n\r\n`.repeat(15));
  await expect.poll(() => compressors.filter((gzip) => gzip.writableEnded).length).toBe(15);
  socket.destroy();

  // Each of these is too large to finish unread, so it keeps its place.
  const download = () =>
    new Promise((resolve) => {
      const request = get(`${stack.http}/rpki.json`, ({ statusCode }) => resolve(statusCode));
      onTestFinished(() => void request.on('error', () => {}).destroy());
    });
  for (let place = 0; place < 16; place++) await expect.poll(download).toBe(200);
  expect([await download(), stack.messages('error')]).toEqual([429, []]);
});

describe('a large table', () => {
  test('is written once, on another thread, for every download, and again when it changes', async () => {
    const lines = sorted([...manyVrps(20_000), '2001:db8::/32-48 AS9', keyLine(4), 'aspa AS5 6']);
    const path = fileOf(dated(lines));
    const stack = await startStack([path]);
    const gzipped = () => stack.json('/rpki.json');
    const plain = () =>
      new Promise((resolve) =>
        get(`${stack.http}/rpki.json`, async (response) => resolve(JSON.parse((await response.toArray()).join('')))),
      );
    threads.started = 0;
    const bodies = [...(await Promise.all([gzipped(), plain(), gzipped()])), await gzipped(), await plain()];
    expect([bodies.map(linesOfJson), threads.started]).toEqual([Array(5).fill(lines), 1]);
    expect(await stack.size()).toBe(lines.length);
    await stack.write(path, dated(lines.slice(1), 0));
    expect([linesOfJson(await gzipped()), threads.started]).toEqual([lines.slice(1), 2]);
    await stack.pass(60);
    await stack.write(path, dated(lines.slice(1), 60));
    expect((await gzipped()).metadata.buildtime).toBe('2026-01-01T00:01:00Z');
  });

  test('is not written for clients that have gone, but is if one stays', async () => {
    const table = tableOf(manyVrps(10));
    const ask = (client: object) => gzippedExport(table, {}, client as never);
    threads.started = 0;
    await expect(ask({ destroyed: true })).rejects.toThrow('closed');
    expect(threads.started).toBe(0);
    const leaving = { destroyed: false };
    threads.onStart = () => Object.assign(leaving, { destroyed: true });
    await expect(ask(leaving)).rejects.toThrow('closed');
    const [, pieces] = await Promise.all([ask(leaving), ask({ destroyed: false })]);
    expect([pieces[0][0], threads.started]).toEqual([0x1f, 2]);
  });
});

describe("Routinator's selection", () => {
  const [WIDE, EXACT, INSIDE] = ['10.0.0.0/8-8 AS1', '10.1.0.0/16-16 AS2', '10.1.2.0/24-24 AS3'];
  const [OTHER, V6, KEY, ASPA] = ['192.0.2.0/24-24 AS4', '2001:db8::/32-48 AS4', keyLine(4), 'aspa AS4 2,3'];
  const ALL = [WIDE, EXACT, INSIDE, OTHER, V6, KEY, ASPA];

  test('gives what any parameter selects, and ignores parameters that it does not know', async () => {
    const stack = await startStack([fileOf(dated(ALL))]);
    for (const [query, lines] of Object.entries({
      'select-asn=4': [OTHER, V6, KEY, ASPA],
      'select-asn=AS2&select-asn=3': [EXACT, INSIDE],
      'select-asn=99': [],
      'select-prefix=10.1.0.0/16': [WIDE, EXACT],
      'select-prefix=10.1.0.0%2F16&include=more-specifics': [WIDE, EXACT, INSIDE],
      'select-prefix=10.1.0.0/16&include=other,more-specifics&include=': [WIDE, EXACT, INSIDE],
      'select-prefix=::/0&include=more-specifics': [V6],
      'select-prefix=2001:db8:1::/48&select-prefix=10.9.0.0/16&select-asn=3': [WIDE, INSIDE, V6],
      'include=more-specifics': ALL,
      'include=other&nocache=1&nocache=2': ALL,
    })) {
      expect([query, linesOfJson(await stack.json(`/rpki.json?${query}`))]).toEqual([query, sorted(lines)]);
    }
    for (const query of ['select-asn=x', 'select-asn=', 'select-prefix=10.1.0.1/16', 'select-prefix=10.0.0.0']) {
      const response = await stack.request(`/rpki.json?${query}`);
      expect([response.status, (await response.json()).error]).toEqual([
        400,
        expect.stringContaining(query.split('=')[0]),
      ]);
    }
  });

  test('agrees with a naive model for any number of prefixes', () => {
    const bits = fc.stringMatching(/^[01]{0,5}$/);
    const cidr = (text: string) => `${Number.parseInt(text.padEnd(8, '0'), 2)}.0.0.0/${text.length}`;
    fc.assert(
      fc.property(fc.uniqueArray(bits), fc.array(bits, { minLength: 1 }), fc.boolean(), (vrps, asked, more) => {
        const sieve = parseSelection({ 'select-prefix': asked.map(cidr), include: more ? 'more-specifics' : [] });
        const table = tableOf(vrps.map((vrp) => `${cidr(vrp)}-24 AS1`));
        const found = [...recordsOf(runWhole(filterTable(table, sieve as never)))].map((vrp) => vrp.prefix);
        const wanted = vrps.filter((vrp) => asked.some((one) => one.startsWith(vrp) || (more && vrp.startsWith(one))));
        expect(found.sort()).toEqual(wanted.map(cidr).sort());
      }),
      { ...SEED, numRuns: 300 },
    );
  });
});
