import type { TestContext } from 'vitest';
import { configure, requireProgram, startDaemon, type Target, vrpText } from './router.ts';

export function startGobgp(context: TestContext, { port }: Target) {
  return runGobgp(
    context,
    `
      [global.config]
      as = 64496
      router-id = "192.0.2.1"
      port = -1
      [[rpki-servers]]
      [rpki-servers.config]
      address = "127.0.0.1"
      port = ${port}`,
  );
}

export function runGobgp(context: TestContext, configuration: string, start = startDaemon) {
  requireProgram(context, 'gobgpd', 'gobgpd');
  const { directory, file } = configure(() => configuration);
  const api = `unix://${directory}/api.sock`;
  const daemon = start('gobgpd', ['-t', 'toml', '-f', file, '--api-hosts', api, '--pprof-disable']);
  const controlOptions = ['--target', api];
  const gobgp = (...words: string[]) => daemon.control('gobgp', [...controlOptions, ...words]);
  const table = (family: string) => gobgp('rpki', 'table', '-a', family);
  return {
    ...daemon,
    controlOptions,
    gobgp,
    async vrps() {
      const rows = `${await table('ipv4')}${await table('ipv6')}`.matchAll(/^(\S+\/\d+) +(\d+) +(\d+)/gm);
      return Array.from(rows, ([, prefix, maxLength, asn]) => vrpText(prefix, maxLength, asn)).sort();
    },
  };
}
