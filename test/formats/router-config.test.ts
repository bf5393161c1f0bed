import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { read, refusalOf } from '../support/exports.ts';
import { fixture } from '../support/files.ts';

test('of a whole BIRD configuration, only the ROAs and ASPAs count', async () => {
  const config = `roa4 table r4;
    protocol static { ipv4; route 10.0.0.0/8 blackhole; description "route 11.0.0.0/8 max 8 as 1; }"; }
    protocol static
    {
      roa4 { table r4; };
      # route 12.0.0.0/8 max 8 as 1;
      /* route 13.0.0.0/8 max 8 as 1;
         route 14.0.0.0/8 max 8 as 1; */ route 192.0.2.0/24
        MAX 25 AS 1; route 198.51.100.0/24 max 24 as 2 { preference = 1; };
    }
    protocol static { aspa; route aspa 5 transit; route aspa -2 provider 6, 7; }
    filter f { if roa_check(r4, net, bgp_path.last) = ROA_INVALID then reject; accept; }`;
  expect(await read(config, 3)).toMatchObject({
    lines: ['192.0.2.0/24-25 AS1', '198.51.100.0/24-24 AS2', 'aspa AS4294967294 6,7', 'aspa AS5 0'],
    skipped: 0,
  });
});

test('of a whole OpenBGPD configuration, only the roa-set and aspa-set count', async () => {
  const config = `AS 64496
    origin-set ours { 10.0.0.0/8 source-as 1 }
    roa-set { 192.0.2.0/24 source-as 1.0, 198.51.100.0/24 maxlen 25 \\
      source-as 2 # ours
    }
    aspa-set {
      customer-as 5 provider-as {
        6 allow inet, 7
      }
    }
    deny from any prefix 11.0.0.0/8 source-as 3`;
  expect(await read(config, 3)).toMatchObject({
    lines: ['192.0.2.0/24-24 AS65536', '198.51.100.0/24-25 AS2', 'aspa AS5 6,7'],
    skipped: 0,
  });
});

test('a bad entry is skipped, and an ASPA goes whole', async () => {
  const { lines, examples } = await read(`roa-set {\n::/0 source-as 1\n::/0 source-as x\n::1/0 source-as 1\n}
    aspa-set {\ncustomer-as 5 provider-as { 6 }\ncustomer-as 5 provider-as { 7, x }\n}\n`);
  expect([lines, examples.map((example) => example.split(':')[0])]).toEqual([
    ['::/0-0 AS1'],
    ['line 3', 'line 4', 'line 8'],
  ]);
});

test.each([
  ['roa4 table r4;\nprotocol rpki { roa4 { table r4; }; remote 192.0.2.1; }\n', /^unknown-format: .*no static list/],
  ['roa-set {\n}\ninclude "/var/db/rpki-client/openbgpd"\n', /^unknown-format: line 3: it includes another file/],
  ['route ::/0 max 0 as 1;\nroute ::/0 max 1 as 644', /^truncated: line 2/],
  ['route ::/0 max 0 as 1;\n/* route', /^truncated: line 2/],
  ['route ::/0 max 0 as 1;\n}', /^syntax: line 2/],
  ['route ::/0 max 129 as 1;\n', /^bad-entries: none of its VRPs/],
  [`roa-set ${'{'.repeat(100)}`, /^limit: .*nested/],
  [`route ::/0 max 0 as 1${'\nx'.repeat(140_000)}`, /^limit: .*longer than the limit of 256 KiB/],
])('is refused: %#', async (text, expected) => {
  expect(await refusalOf(text)).toMatch(expected);
});

test.each(['rpki-client-bird.conf', 'rpki-client-openbgpd.conf'])(
  '%s is refused if cut inside a block',
  async (name) => {
    const text = readFileSync(fixture(`dialects/${name}`), 'utf8');
    for (let at = text.indexOf('{') + 1; at < text.length; at++) {
      const cut = text.slice(0, at);
      if (cut.split('{').length > cut.split('}').length) expect(await refusalOf(cut)).toMatch(/^truncated/);
    }
  },
);

test.each([
  ['roa-set {\n}\nrtr 127.0.0.1 { port 323 }\n', 'no static list'],
  ['roa4 table r;\nprotocol static { roa4 { table r; }; }\nprotocol rpki { remote 127.0.0.1; }\n', 'no static list'],
  ['protocol static old { disabled; roa4 { table r; }; route 198.51.100.0/24 max 24 as 1; }\n', 'is disabled'],
])('%j is refused, since it is not what the router has', async (config, problem) => {
  await expect(read(config)).rejects.toThrow(problem);
});
