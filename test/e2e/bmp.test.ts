// The flags of the BMP station.

import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { rtrelay, serve } from '../support/command.ts';
import { example, replaceFile, temporaryDirectory } from '../support/files.ts';

const check = (...flags: string[]) =>
  rtrelay(['serve', example(), '--check-config', '--listen', 'tcp://127.0.0.1:0', '--http', 'off', ...flags]);

test('--max-newly-invalid is accepted with --bmp alone', async () => {
  const flags = ['--bmp', '127.0.0.1:0', '--bmp-allow', '192.0.2.0/24', '--bmp-vrf', '64496:7'];
  expect(await check(...flags, '--max-newly-invalid', '0')).toMatchObject({ code: 0, stderr: '' });
});

test.for([
  [['--max-newly-invalid', '0'], '--max-newly-invalid needs --routes or --bmp'],
  [['--bmp-allow', '192.0.2.0/24'], '--bmp-allow needs --bmp'],
  [['--bmp-vrf', 'red'], '--bmp-vrf needs --bmp'],
  [['--bmp', '127.0.0.1:0', '--bmp-allow', 'routers'], '--bmp-allow'],
  [['--bmp', '127.0.0.1:21790', '--http', '127.0.0.1:21790'], '--bmp 127.0.0.1:21790'],
] as const)('%j is refused', async ([flags, message]) => {
  expect(await check(...flags)).toMatchObject({ code: 2, stderr: expect.stringContaining(message) });
});

test('a port that is taken stops the start, and a running station stops on a signal', async () => {
  const first = await serve([example(), '--bmp', '127.0.0.1:0']);
  const { bmp } = await first.logged(/^listening for BMP/);
  const second = await rtrelay(['serve', example(), '--listen', 'tcp://127.0.0.1:0', '--http', 'off', '--bmp', bmp]);
  expect(second).toMatchObject({ code: 2, stderr: expect.stringContaining(bmp) });
  expect(await first.stop()).toBe(0);
});

test.for([
  [[], false],
  [['--bmp', '127.0.0.1:0'], true],
] as const)('with the flags %j, whether any of BMP is loaded is %s', async ([flags, loaded]) => {
  const directory = temporaryDirectory();
  const list = replaceFile(join(directory, 'list'), '');
  // Every thread runs this first. The command is a bundle, whose files are judged by what they hold.
  const hook = `const { appendFileSync } = require('node:fs');
    const { prototype } = require('node:module');
    const compile = prototype._compile;
    prototype._compile = function (text, ...rest) {
      appendFileSync(${JSON.stringify(list)}, (text.match(/^class \\w+/gm) ?? []).join('\\n') + '\\n');
      return compile.call(this, text, ...rest);
    };`;
  const NODE_OPTIONS = `--require ${replaceFile(join(directory, 'hook.cjs'), hook)}`;
  const cache = await serve([example(), ...flags], { NODE_OPTIONS });
  await cache.published();
  for (const path of ['metrics', 'api/v1/status', 'api/v1/bmp']) await (await fetch(`${cache.http}/${path}`)).text();
  const classes = readFileSync(list, 'utf8').split('\n');
  expect(['Publisher', 'Station', 'LiveWatch'].map((name) => classes.includes(`class ${name}`))).toEqual([
    true,
    loaded,
    loaded,
  ]);
});
