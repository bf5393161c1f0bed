import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { type AuditOptions, auditRoutes, loadTable, PrefixTable, type RouteResult } from '../../src/index.ts';
import { publicData, temporaryDirectory } from '../support/files.ts';
import { anyAsn, anyPrefix, anyVrp, SEED } from '../support/model.ts';

/** `routes` is a list of lines, or the path of a file. */
async function audit(table: PrefixTable, routes: string[] | string, options: AuditOptions = {}) {
  const results: RouteResult[] = [];
  const report = await auditRoutes(table, typeof routes === 'string' ? routes : [Buffer.from(routes.join('\n'))], {
    ...options,
    onRoutes: (batch) => void results.push(...batch),
  });
  return { report, results };
}

function tableOf(vrps: Array<{ text: string; maxLength: number; asn: number }>) {
  const table = new PrefixTable();
  for (const { text, maxLength, asn } of vrps) table.add({ prefix: text, maxLength, asn });
  return table;
}

test('every policy, the reachability and the impact agree with a naive model, in any order', async () => {
  const directory = temporaryDirectory();
  let runs = 0;
  const vrps = fc.array(anyVrp, { maxLength: 12 });
  const routes = fc.array(
    fc.oneof(
      fc.tuple(anyPrefix, fc.option(anyAsn)),
      anyVrp.map((vrp) => [vrp, vrp.asn] as const),
    ),
    { maxLength: 40, size: 'max' },
  );
  await fc.assert(
    fc.asyncProperty(
      vrps,
      vrps,
      routes,
      fc.constantFrom('tag', 'drop', 'prioritize', 'disr'),
      fc.boolean(),
      async (today, proposed, drawn, policy, defaultCovers) => {
        const [table, against] = [tableOf(today), tableOf(proposed)];
        // Routes that the table makes valid, and repeats, as from several peers.
        const all = [...drawn, ...today.slice(0, 4).map((vrp) => [vrp, vrp.asn] as const), ...drawn.slice(0, 3)];
        const model = all.map(([prefix, origin]) => ({
          ...prefix,
          origin,
          state: table.validate(prefix.text, origin),
          next: against.validate(prefix.text, origin),
        }));
        type Route = (typeof model)[number];
        const coverOf = (route: Route) =>
          model.filter(
            (other) =>
              other.state !== 'invalid' &&
              other.bits === route.bits &&
              other.length <= route.length &&
              (other.length > 0 || route.length === 0 || defaultCovers) &&
              (other.value ^ route.value) >> BigInt(other.bits - other.length) === 0n,
          );
        const prioritized = (route: Route) =>
          ['invalid', 'not-found'].reduce(
            (left, state) =>
              left.some((one) => one.state !== state) ? left.filter((one) => one.state !== state) : left,
            model.filter((other) => other.text === route.text),
          );
        const dropped = (route: Route) =>
          ({
            tag: false,
            drop: route.state === 'invalid',
            prioritize: !prioritized(route).includes(route),
            disr: route.state === 'invalid' && coverOf(route).length > 0,
          })[policy];
        const count = (wanted: (route: Route) => unknown) => model.filter(wanted).length;
        const invalid = (wanted: (route: Route) => unknown) =>
          count((route) => route.state === 'invalid' && wanted(route));

        const lines = model.map(({ text, origin }) => `${text} ${origin ?? '{1,2}'}`);
        // To list each route's result, anything but a file is first copied to disk, which is slow on a busy machine.
        const path = join(directory, String(runs++));
        writeFileSync(path, lines.join('\n'));
        const options = { policy, defaultCovers, against };
        const { report, results } = await audit(table, path, options);
        expect(results.map((result) => [result.prefix, result.state, result.dropped, result.proposed])).toEqual(
          model.map((route) => [route.text, route.state, dropped(route), route.next]),
        );
        expect(report).toMatchObject({
          routes: model.length,
          valid: count((route) => route.state === 'valid'),
          invalid: invalid(() => true),
          dropped: count(dropped),
          families: { ipv6: { notFound: count((route) => route.bits === 128 && route.state === 'not-found') } },
          reachability: {
            unreachable: invalid((route) => coverOf(route).length === 0),
            sameOrigin: invalid(
              (route) => route.origin !== null && coverOf(route).some((other) => other.origin === route.origin),
            ),
          },
          newlyInvalid: count((route) => route.state !== 'invalid' && route.next === 'invalid'),
          noLongerInvalid: invalid((route) => route.next !== 'invalid'),
        });
        expect(report.changes?.reduce((sum, change) => sum + change.routes, 0)).toBe(
          count((route) => route.state !== route.next),
        );
        expect(await auditRoutes(table, [Buffer.from(lines.toReversed().join('\n'))], options)).toEqual(report);
      },
    ),
    { ...SEED, numRuns: 400 },
  );
});

test('routes that are kept get their RFC 8097 community', async () => {
  const { results } = await audit(
    tableOf([{ text: '10.0.0.0/8', maxLength: 8, asn: 1 }]),
    ['10.0.0.0/8 1', '11.0.0.0/8 1', '10.0.0.0/8 2'],
    { policy: 'tag' },
  );
  expect(results.map((result) => result.community)).toEqual([
    '0x4300000000000000',
    '0x4300000000000001',
    '0x4300000000000002',
  ]);
});

test('repeats far apart in a list of over a million routes are all counted', async () => {
  const table = tableOf([{ text: '10.0.0.0/16', maxLength: 24, asn: 1 }]);
  const round = Array.from({ length: 1000 }, (_, at) => `10.${at >> 8}.${at & 255}.0/24 ${at < 200 ? 1 : 2}\n`);
  const report = await auditRoutes(table, Array(1100).fill(Buffer.from(round.join(''))));
  expect(report).toMatchObject({ routes: 1_100_000, valid: 200 * 1100, invalid: 56 * 1100, notFound: 744 * 1100 });
});

describe('ASPA', () => {
  const asn = (letter: string) => letter.charCodeAt(0);
  const table = new PrefixTable();
  for (const [customer, providers] of Object.entries({ A: 'CD', B: 'E', C: 'F', D: 'FG', G: '\0' }))
    table.add({ customer: asn(customer), providers: [...providers].map(asn) });
  const verify = async (role, letters: string, peer = letters[0], localAs?: number) => {
    const path = letters.replace(/[A-Z]/g, (letter) => `${asn(letter)} `);
    return (await audit(table, [`TABLE_DUMP2|0|B|192.0.2.1|${asn(peer)}|10.0.0.0/8|${path}|IGP`], { role, localAs }))
      .results[0].aspa;
  };

  // From Sriram, Borchert and Matejka, "ASPA path verification examples". The neighbour is first.
  test.each(
    [
      ['customer', 'valid', 'FCA EB'],
      ['customer', 'unknown', 'DFCA DEB'],
      ['customer', 'invalid', 'DCA ADEB ADGEB ACF ACFG'],
      ['provider', 'valid', 'EGDA DGEB FCA EA ECA'],
      ['provider', 'unknown', 'EGFCA EDCA CFDG'],
      ['provider', 'invalid', 'EGDCA CDGEB'],
    ].flatMap(([role, state, paths]) => paths.split(' ').map((path) => [role, path, state])),
  )('from a %s, %s is %s', async (role, path, state) => {
    expect((await verify(role, path))?.state).toBe(state);
  });

  test('the failing hop is named, and prepending does not matter', async () => {
    expect(await verify('peer', 'DDCAAA')).toEqual({
      state: 'invalid',
      reason: 'not-provider',
      hops: [{ customer: asn('C'), provider: asn('D') }],
    });
    expect((await verify('provider', 'CDGEB'))?.hops).toEqual([
      { customer: asn('G'), provider: asn('D') },
      { customer: asn('C'), provider: asn('D') },
    ]);
  });

  test('the path must begin with the neighbour, unless that is a route server or in our own AS', async () => {
    expect([
      await verify('customer', 'FCA', 'X'),
      await verify('route-server', 'FCA', 'X'),
      await verify('customer', 'FCA', 'X', asn('X')),
    ]).toEqual([{ state: 'invalid', reason: 'not-from-neighbour' }, { state: 'valid' }, { state: 'valid' }]);
  });

  test('sets and empty paths are invalid, and a list without paths is counted apart', async () => {
    expect([(await verify('provider', 'F{A}'))?.reason, (await verify('provider', '', 'F'))?.reason]).toEqual([
      'as-set',
      'empty',
    ]);
    expect((await audit(table, ['10.0.0.0/8 1'], { role: 'peer' })).report.aspa).toMatchObject({ valid: 0, noPath: 1 });
    expect([await verify('peer', '', '\0'), await verify('peer', '', 'X', asn('X'))]).toEqual([undefined, undefined]);
  });
});

test("real routes give RTRlib's totals", async (context) => {
  const table = await loadTable(publicData(context, 'tables/rpki-client-20250720T100145Z.json.gz'));
  expect(await auditRoutes(table, publicData(context, 'routes/pyasn-20151101.txt.gz'))).toMatchObject({
    valid: 203_914,
    invalid: 110_078,
    notFound: 319_839,
    badLines: 0,
  });
  expect(await auditRoutes(table, publicData(context, 'mrt/bview-20020722.mrt.gz'))).toMatchObject({
    valid: 10_401,
    invalid: 26_221,
    notFound: 78_899,
  });
  expect(await auditRoutes(table, publicData(context, 'routes/riswhoisdump-20190304.IPv6.txt.gz'))).toMatchObject({
    routes: 78_322,
    badLines: 0,
  });
});
