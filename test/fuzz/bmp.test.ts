import assert from 'node:assert/strict';
import { readSavedStream } from '../../src/routes/bmp/saved-stream.ts';
import { formatPrefix } from '../../src/table/prefix.ts';
import {
  announce,
  BLACKHOLE,
  bgp,
  capability,
  endOfRib,
  FAMILY,
  initiation,
  LOC,
  message,
  monitored,
  nlri,
  OUT_POST,
  POST,
  PRE,
  peerDown,
  peerHeader,
  peerUp,
  policyTrace,
  tagged,
  text,
  tlv,
  update,
  updateMessage,
  withdraw,
} from '../support/bmp.ts';
import { attribute, segment } from '../support/mrt.ts';
import { bytes } from '../support/router.ts';
import { assertOneLine, attempt, fuzz, pieces } from './fuzz.ts';
import { type Mutation, mutateBytes, mutateList } from './mutate.ts';
import { isAsn, naivePrefix } from './oracle.ts';

const P = '198.51.100.0/24';
const BGP_LENGTH_AT = 64;

function split(stream: Buffer) {
  const messages: Buffer[] = [];
  for (let at = 0; at < stream.length; at += messages[messages.length - 1].length)
    messages.push(stream.subarray(at, at + Math.max(6, at + 6 > stream.length ? 0 : stream.readUInt32BE(at + 1))));
  return messages;
}

/** Mends the lengths afterwards, so that the damage reaches the code behind the framing. */
const mutateMessages: Mutation = (input, random, other) =>
  Buffer.concat(
    mutateList(split(input), random, split(other), (one) => {
      const changed = mutateBytes(one, random, other);
      if (changed.length >= 6) changed.writeUInt32BE(changed.length, 1);
      if (changed[5] === 0 && changed.length > BGP_LENGTH_AT + 2 && random(4) > 0)
        changed.writeUInt16BE((changed.length - 48) & 0xffff, BGP_LENGTH_AT);
      return changed;
    }),
  );

async function monitor(chunks: Iterable<Buffer>) {
  const station = monitored();
  station.publish(`${P}-24 AS64501`, 'aspa AS1 2');
  const { error } = await attempt(() => {
    for (const chunk of chunks) station.router.write(chunk);
  });
  station.wait(30);
  station.publish('10.0.0.0/8-16 AS1', '2001:db8::/32-32 AS2', 'aspa AS1 64500');
  const result = { refusal: error?.message, report: station.report(), routes: station.routes() };
  station.monitor.disconnect(station.router);
  assert.deepEqual([station.monitor.pairs.size, station.monitor.paths.size], [0, 0]);
  return result;
}

fuzz('bmp', {
  seeds: [
    [
      initiation('edge', 'FRRouting 8.4.4'),
      peerUp(
        PRE,
        FAMILY[4] + FAMILY[6] + capability(9, '03') + capability(69, '00010103'),
        undefined,
        tlv(4, text('label')),
      ),
      announce(PRE, P, [64500, 1], tagged(0), 1),
      announce(POST, P, [64500, 1], attribute(1, '00') + attribute(3, 'c0000201'), 2),
      announce(POST, '2001:db8::/32', [64500, 2], BLACKHOLE),
      withdraw(PRE, P, 1),
      endOfRib(POST, 6),
    ],
    [
      peerUp(LOC, '', '', tlv(3, text('global'))),
      announce(LOC, '10.0.0.0/8', []),
      announce(OUT_POST, '10.1.0.0/16', [64496]),
      update(
        { flags: 0x20 },
        nlri(P),
        attribute(2, segment(2, [1, 23456], 2)) + attribute(17, segment(2, [65551])),
        nlri('10.2.0.0/15'),
      ),
      policyTrace('IN'),
      announce(POST, P, [1]),
    ],
    [
      announce(PRE, P, [1]),
      message(1, `${peerHeader(PRE)}00000002${tlv(0, '00000001')}${tlv(9, '0001010000000000000001')}`),
      message(6, peerHeader(PRE) + tlv(0, updateMessage('', '', ''))),
      peerDown(PRE, `03${bgp(3, `0609 0602 03 ${text('bye')}`)}`),
      message(5, tlv(0, text('bye')) + tlv(1, '0000')),
    ],
  ].map((messages) => bytes(messages.join(''))),
  mutations: [mutateBytes, mutateMessages, mutateMessages, mutateMessages],
  inputs: 600,
  async check(input, random) {
    const whole = await monitor([Buffer.from(input)]);
    assert.deepEqual(await monitor(pieces(input, random)), whole);
    JSON.stringify(whole.report, (_, value) => {
      if (typeof value === 'string' && value !== '') assertOneLine(value);
      if (typeof value === 'number') assert(Number.isInteger(value) && value >= 0);
      return value;
    });
    const views = Object.values(whole.report.routers[0]?.views ?? {});
    const count = (state: 'valid' | 'invalid' | 'notFound') => views.reduce((sum, view) => sum + view[state], 0);
    assert.equal(
      Math.min(1000, count('valid') + count('invalid') + count('notFound')),
      Math.min(1000, whole.routes.length),
    );

    // The reader of saved streams keeps routes in its own way, and must end with the same ones.
    const saved = new Set<string>();
    const ignore = () => {};
    const route = ({ prefix, origin }) => void saved.add(`${formatPrefix(prefix)} ${origin}`);
    const { error } = await attempt(() =>
      readSavedStream([input], { route, skipped: ignore, badLine: ignore, warning: assertOneLine }),
    );
    const received = whole.routes.filter((line) => !line.startsWith('out')).map((line) => line.replace(/^\w+ /, ''));
    const prefixesOf = (lines: Iterable<string>) => new Set([...lines].map((line) => line.split(' ')[0]));
    if (!error && whole.routes.length < 1000) assert.deepEqual(prefixesOf(saved), prefixesOf(received));
    for (const [prefix, origin] of [...saved].map((line) => line.split(' '))) {
      assert.equal(naivePrefix(prefix)?.text, prefix);
      assert(received.includes(`${prefix} ${origin}`) && (origin === 'null' || isAsn(Number(origin))));
    }
    return whole.refusal;
  },
});
