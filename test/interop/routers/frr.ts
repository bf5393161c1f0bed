import type { TestContext } from 'vitest';
import { configure, requireProgram, startDaemon, type Target, vrpText } from './router.ts';

const BGPD = '/usr/lib/frr/bgpd';

interface PrefixTable {
  prefixes: Array<{ prefix: string; prefixLenMin: number; prefixLenMax: number; asn: number }>;
}

export function startFrr(context: TestContext, { port }: Target) {
  return runFrr(
    context,
    `
      hostname test
      rpki
        rpki cache 127.0.0.1 ${port} preference 1
      exit
      router bgp 64496
        bgp router-id 192.0.2.1
      exit
    `,
  );
}

export function runFrr(context: TestContext, configuration: string, start = startDaemon, modules: string[] = []) {
  requireProgram(context, BGPD, 'frr and frr-rpki-rtrlib');
  const { directory, file } = configure(() => configuration);
  // No zebra, no change of user, no kernel routes, and no BGP or vty port.
  const alone = ['-Z', '-S', '-n', '-p', '0', '-P', '0'];
  const paths = ['-f', file, '-i', `${directory}/bgpd.pid`, '--vty_socket', directory];
  const daemon = start(BGPD, [
    ...['rpki', ...modules].flatMap((name) => ['-M', name]),
    '--log',
    'stdout',
    ...paths,
    ...alone,
  ]);
  const controlOptions = ['--vty_socket', directory, '-d', 'bgpd'];
  const vtysh = (command: string) => daemon.control('vtysh', [...controlOptions, '-c', command]);
  return {
    ...daemon,
    controlOptions,
    vtysh,
    async vrps() {
      const { prefixes }: PrefixTable = JSON.parse(await vtysh('show rpki prefix-table json'));
      return prefixes.map((vrp) => vrpText(`${vrp.prefix}/${vrp.prefixLenMin}`, vrp.prefixLenMax, vrp.asn)).sort();
    },
  };
}
