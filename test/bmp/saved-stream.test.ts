import { expect, test } from 'vitest';
import { formatPath } from '../../src/routes/as-path.ts';
import { looksLikeBmp } from '../../src/routes/bmp/detect.ts';
import { readSavedStream } from '../../src/routes/bmp/saved-stream.ts';
import { formatPrefix } from '../../src/table/prefix.ts';
import {
  announce,
  initiation,
  LOC,
  LOCAL_AS,
  OUT_POST,
  PEER_AS,
  POST,
  PRE,
  peerDown,
  peerUp,
  text,
  update,
  withdraw,
} from '../support/bmp.ts';
import { chunked } from '../support/exports.ts';
import { PEER_INDEX } from '../support/mrt.ts';
import { bytes } from '../support/router.ts';

async function read(messages: string[], vrfs?: string[]) {
  const found: string[] = [];
  const note = (line: string) => void found.push(line);
  const route = ({ prefix, origin, peer, path }) =>
    note([formatPrefix(prefix), origin, peer, formatPath(path)].join('|'));
  await readSavedStream(
    chunked(bytes(messages.join('')), 7),
    { route, skipped: note, badLine: note, warning: note },
    undefined,
    vrfs,
  );
  return found;
}

test('a stream is told from other files by its first bytes', () => {
  const heads = [initiation('r'), '040000003003', PEER_INDEX, text('192.0.2.0/24 1'), 'fffe31003900', '0300'];
  expect(heads.map((hex) => looksLikeBmp(bytes(hex)))).toEqual([true, true, false, false, false, false]);
});

test('each route that stands at the end is given once', async () => {
  expect(
    await read([
      peerUp(),
      ...[LOC, POST, PRE].map((from) => announce(from, '10.1.0.0/16', [PEER_AS, 4_200_000_000])),
      announce(PRE, '10.2.0.0/16', [LOCAL_AS, PEER_AS, 2]),
      announce(POST, '2001:db8::/32', [PEER_AS, 3]),
      announce(LOC, '10.4.0.0/16', []),
      announce(PRE, '10.5.0.0/16', [5]) + withdraw(PRE, '10.5.0.0/16'),
      announce({ host: 2 }, '10.6.0.0/16', [6]) + peerDown({ host: 2 }),
      announce(OUT_POST, '10.7.0.0/16', [7]),
    ]),
  ).toEqual([
    '10.1.0.0/16|4200000000|192.0.2.1|64500 4200000000',
    '10.2.0.0/16|2|192.0.2.1|64500 2',
    '2001:db8::/32|3|192.0.2.1|64500 3',
    'BMP routes of Adj-RIB-Out',
    '10.4.0.0/16|64496||',
  ]);
});

test('a VRF is skipped unless it is chosen', async () => {
  const stream = [announce({ type: 1, rd: 'fbf000000009' }, '10.0.0.0/8', [1])];
  expect([await read(stream), await read(stream, ['64496:9'])]).toEqual([
    ['BMP routes of VRFs'],
    ['10.0.0.0/8|1|192.0.2.1|1'],
  ]);
});

test('a stream that is cut short or inexact says so', async () => {
  expect(await read([update(PRE, 'ff', '', ''), '030000'])).toEqual([
    'the BMP message at offset 72 is cut short, so the routes are those from before it',
    'the inPre view of peer 192.0.2.1 is inexact: an UPDATE could not be read',
  ]);
  await expect(read(['030000010004'])).rejects.toThrow(
    'the BMP message at offset 0 is cut short; save more of the stream',
  );
});
