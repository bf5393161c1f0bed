import { expect, type TestContext } from 'vitest';
import { configure, requireProgram } from '../routers/router.ts';
import type { Host } from './network.ts';

/** The BGP neighbour that docs/routers.md names, played by GoBGP. It is ready for the router's call on return. */
export async function startNeighbor(context: TestContext, host: Host) {
  requireProgram(context, 'gobgpd', 'gobgpd');
  const { directory, file } = configure(
    () => `
      global.config = { as = 64500, router-id = "192.0.2.2", local-address-list = ["192.0.2.2"] }
      [[neighbors]]
      config = { neighbor-address = "192.0.2.1", peer-as = 64496 }
      transport.config = { passive-mode = true }
      afi-safis = [{ config.afi-safi-name = "ipv4-unicast" }, { config.afi-safi-name = "ipv6-unicast" }]`,
  );
  const api = `unix://${directory}/api.sock`;
  const daemon = host.start('gobgpd', ['-t', 'toml', '-f', file, '--api-hosts', api, '--pprof-disable']);
  const gobgp = (line: string) => daemon.control('gobgp', ['--target', api, ...line.split(' ')]);
  const status = () => gobgp('neighbor 192.0.2.1');
  await expect.poll(status).toContain('BGP state = ACTIVE');
  return {
    status,
    announce(prefix: string, origin: number) {
      const [family, nextHop] = prefix.includes(':') ? ['ipv6', '2001:db8::2'] : ['ipv4', '192.0.2.2'];
      return gobgp(`global rib add -a ${family} ${prefix} origin igp aspath ${origin} nexthop ${nextHop}`);
    },
  };
}
