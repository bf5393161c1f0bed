import { readFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { formatPath } from '../../src/routes/as-path.ts';
import { decodeAsPath } from '../../src/routes/bgp-attributes.ts';
import { publicData } from '../support/files.ts';
import { attribute, PEER_INDEX, record, rib, ribEntry, segment, tableDump } from '../support/mrt.ts';
import { bytes } from '../support/router.ts';
import { routesIn } from '../support/routes.ts';

const [SET, SEQUENCE, CONFED_SEQUENCE, CONFED_SET] = [1, 2, 3, 4];
const path = (...segments: string[]) => attribute(2, segments.join(''));
const path4 = (...segments: string[]) => attribute(17, segments.join(''));
const old = (type: number, asns: number[]) => segment(type, asns, 2);

describe('BGP attributes', () => {
  const decode = (hex: string, asnBytes: 2 | 4) => formatPath(decodeAsPath(bytes(hex), 0, bytes(hex).length, asnBytes));

  test.each([
    ['none', '', 4, ''],
    [
      'unknown ones around the path',
      attribute(99, 'ff'.repeat(300), true) + path(segment(SEQUENCE, [1, 4200000000])) + attribute(8, '01020304'),
      4,
      '1 4200000000',
    ],
    [
      'every segment type',
      attribute(
        2,
        segment(CONFED_SEQUENCE, [1, 2]) + segment(CONFED_SET, [3, 4]) + segment(SEQUENCE, [5]) + segment(SET, [6, 7]),
        true,
      ),
      4,
      '(1 2) [3,4] 5 {6,7}',
    ],
    [
      'AS_TRANS',
      path(old(SEQUENCE, [1, 2, 23456, 23456])) + path4(segment(SEQUENCE, [65536, 65537])),
      2,
      '1 2 65536 65537',
    ],
    ['AS4_PATH first', path4(segment(SEQUENCE, [65536])) + path(old(SEQUENCE, [23456])), 2, '65536'],
    [
      'a set counts as one, and a confederation as none',
      path(old(CONFED_SEQUENCE, [9]), old(SEQUENCE, [1, 23456]), old(SET, [23456, 3])) +
        path4(segment(CONFED_SET, [8]), segment(SEQUENCE, [65536]), segment(SET, [65537, 3, 4])),
      2,
      '(9) 1 65536 {65537,3,4}',
    ],
    ['an AS4_PATH that is too long', path(old(SEQUENCE, [23456])) + path4(segment(SEQUENCE, [1, 65536])), 2, '23456'],
    ['a malformed AS4_PATH', path(old(SEQUENCE, [23456])) + attribute(17, '0205'), 2, '23456'],
    [
      'aggregation by an old speaker',
      path(old(SEQUENCE, [7])) +
        attribute(7, '0007c0000201') +
        attribute(18, '00010000c0000201') +
        path4(segment(SEQUENCE, [65536])),
      2,
      '7',
    ],
    [
      'aggregation by a new one',
      path(old(SEQUENCE, [23456])) +
        attribute(7, '5ba0c0000201') +
        attribute(18, '00010000c0000201') +
        path4(segment(SEQUENCE, [65536])),
      2,
      '65536',
    ],
    [
      'a stray AS4_PATH beside a whole four-octet path',
      path(segment(SEQUENCE, [1, 2])) + path4(segment(SEQUENCE, [65536])),
      4,
      '1 2',
    ],
  ] as const)('%s', (_, hex, asnBytes, expected) => {
    expect(decode(hex, asnBytes)).toBe(expected);
  });

  test.each(['40', '400205 0201', attribute(2, '020200000001'), attribute(2, '090100000001')])(
    '%s is malformed',
    (hex) => {
      expect(() => decode(hex, 4)).toThrow(expect.objectContaining({ code: 'syntax' }));
    },
  );
});

describe('MRT', () => {
  const DUMP = bytes(
    [
      tableDump(path(old(SEQUENCE, [64496, 7]))),
      PEER_INDEX,
      rib(2, '17 c00003', ribEntry(0, path(segment(SEQUENCE, [64496]), segment(SET, [7]))), ribEntry(1, '')),
      record(16, 4, 'ffff'),
      rib(3, '00', ribEntry(0, '')),
      rib(
        10,
        '20 20010db8',
        ribEntry(1, path(segment(CONFED_SEQUENCE, [65000])), '00000001'),
        ribEntry(1, path(segment(SEQUENCE, [65536, 8])), '00000002'),
      ),
      rib(6, '0001 01 00', ribEntry(0, path(segment(SEQUENCE, [9])))),
      rib(6, '0001 80 00'),
    ].join(''),
  );

  test.each([1, 7, 10_000])('gives each path of each peer, in chunks of %i, and counts what it skips', async (size) => {
    for (const content of [DUMP, gzipSync(DUMP)]) {
      expect(await routesIn(content, { size, localAs: 99 })).toEqual([
        '10.0.0.0/8|7|192.0.2.1|64496|64496 7',
        '192.0.2.0/23|null|192.0.2.1|64496|64496 {7}',
        '192.0.2.0/23|99|2001:db8::1|65536|',
        'skipped BGP4MP subtype 4',
        'skipped TABLE_DUMP_V2 subtype 3',
        '2001:db8::/32|99|2001:db8::1|65536|(65000)',
        '2001:db8::/32|8|2001:db8::1|65536|65536 8',
        '0.0.0.0/0|9|192.0.2.1|64496|9',
        'skipped RIB_GENERIC other than IP unicast',
      ]);
    }
  });

  test('an empty path matches nothing without a local AS', async () => {
    expect(await routesIn(bytes(tableDump('')))).toEqual(['10.0.0.0/8|null|192.0.2.1|64496|']);
  });

  const second = bytes(PEER_INDEX).length;
  test.each([
    [PEER_INDEX + rib(2, '00', ribEntry(0, '')).slice(0, -2), `offset ${second} is cut short`],
    [`${PEER_INDEX}6000`, `offset ${second} is cut short`],
    [PEER_INDEX + rib(2, '21 0000000000'), `offset ${second}: an IPv4 prefix cannot be 33 bits`],
    [PEER_INDEX + rib(2, '00', ribEntry(2, '')), `offset ${second}: the PEER_INDEX_TABLE has no peer 2`],
    [PEER_INDEX + rib(2, '00', `${ribEntry(0, '')}00`), `offset ${second}: it is longer than what it holds`],
    [PEER_INDEX + rib(2, '00', ribEntry(0, '4002')), `offset ${second}: a path attribute runs past`],
    [rib(2, '00', ribEntry(0, '')), 'offset 0: no PEER_INDEX_TABLE'],
    ['60000000 000d0002 7fffffff', 'offset 0: a record is larger than the limit'],
    [Buffer.from('BZh91AY&SY').toString('hex'), 'unpack it with bzcat'],
  ])('a bad file names the offset: %#', async (hex, message) => {
    await expect(routesIn(bytes(hex))).rejects.toThrow(message);
  });

  test("a real dump gives what bgpdump's own test expects", async (context) => {
    const [decoded, expected] = await Promise.all(
      ['mrt/bview-20020722.mrt.gz', 'routes/bgpdump-m-20020722.txt.gz'].map((name) =>
        routesIn(readFileSync(publicData(context, name))),
      ),
    );
    expect([decoded.length, decoded.find((route, index) => route !== expected[index])]).toEqual([115_521, undefined]);
  });
});

test('lists of every kind', async () => {
  const lines = [
    '% RIS',
    '64496\t192.0.2.0/24\t12',
    '{1,2}\t::/0\t1',
    '; pyasn',
    '192.0.2.0/24\t64497',
    'TABLE_DUMP2|1|B|192.0.2.1|64496|10.0.0.0/8|64496 1.10 {5,6}|IGP|x',
    'TABLE_DUMP2_AP|1|B|192.0.2.1|64496|10.0.0.1/8|77|(1 2) 3|IGP|x',
    'BGP4MP|1|A|192.0.2.1|64496|10.0.0.0/8||IGP',
    'BGP4MP|1|W|192.0.2.1|64496|10.0.0.0/8',
    'TABLE_DUMP2|1|B|192.0.2.1|64496|10.0.0.0/8|64496 {5|IGP|x',
    'TABLE_DUMP2|1|B|192.0.2.1|64496|10.0.0.0/8|644',
  ];
  expect(await routesIn(Buffer.from(lines.join('\n')))).toEqual([
    '192.0.2.0/24|64496|||',
    '::/0|null|||',
    '192.0.2.0/24|64497|||',
    '10.0.0.0/8|null|192.0.2.1|64496|64496 65546 {5,6}',
    '10.0.0.0/8|3|192.0.2.1|64496|(1 2) 3',
    '10.0.0.0/8|null|192.0.2.1|64496|',
    'skipped bgpdump W lines',
    expect.stringMatching(/^line 10: .*path cannot be read/),
    expect.stringMatching(/^line 11: .*not a whole line/),
  ]);
});
