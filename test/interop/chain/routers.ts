// Each router, with its block in docs/routers.md as its whole configuration file.
import { mkdirSync } from 'node:fs';
import type { TestContext } from 'vitest';
import { recipe } from '../deploy/recipes.ts';
import { runBird } from '../routers/bird.ts';
import { runFrr } from '../routers/frr.ts';
import { runGobgp } from '../routers/gobgp.ts';
import { configure, requireProgram } from '../routers/router.ts';
import type { Host } from './network.ts';

export interface Router {
  /** How many VRPs it holds. */
  vrpCount(): Promise<number>;
  /** The prefixes that passed the import policy and were selected, in any order. */
  routes(): Promise<string[]>;
}

/** Runs the manual's commands, with one more option to point the control program at this daemon. */
const runRecipe = (host: Host, heading: string, program: string, options: string[]) =>
  host.run('sh', ['-ec', `${program}() { command ${program} ${options.join(' ')} "$@"; }\n${recipe(heading, 'sh')}`]);

export function bird(context: TestContext, host: Host) {
  const router = runBird(context, recipe('BIRD', 'text'), host.start);
  return {
    ...router,
    vrpCount: async () => (await router.vrps()).length,
    async routes() {
      const table = await router.birdc('show route table master4 table master6 primary');
      return Array.from(table.matchAll(/^(\S+) +unicast/gm), ([, prefix]) => prefix);
    },
  };
}

export function frr(context: TestContext, host: Host, configuration = recipe('FRR', 'text'), modules: string[] = []) {
  const router = runFrr(context, configuration, host.start, modules);
  const selected = async (family: string) => {
    const { routes = {} } = JSON.parse(await router.vtysh(`show bgp ${family} unicast json`));
    return Object.keys(routes).filter((prefix) => routes[prefix].some((path) => path.bestpath));
  };
  return {
    ...router,
    vrpCount: async () => (await router.vrps()).length,
    routes: async () => [...(await selected('ipv4')), ...(await selected('ipv6'))],
    judgeAgain: () => runRecipe(host, 'FRR', 'vtysh', router.controlOptions),
  };
}

export function gobgp(context: TestContext, host: Host, configuration = recipe('GoBGP', 'toml')) {
  const router = runGobgp(context, configuration, host.start);
  const selected = async (family: string) =>
    Object.keys(JSON.parse(await router.gobgp('--json', 'global', 'rib', '-a', family)));
  return {
    ...router,
    vrpCount: async () => (await router.vrps()).length,
    routes: async () => [...(await selected('ipv4')), ...(await selected('ipv6'))],
    judgeAgain: () => runRecipe(host, 'GoBGP', 'gobgp', router.controlOptions),
  };
}

export function openbgpd(context: TestContext, host: Host): Router {
  requireProgram(context, 'bgpctl', 'openbgpd');
  // Its chroot, which the service manager would have made.
  mkdirSync('/run/openbgpd', { recursive: true });
  // Only the file can move its control socket.
  const { directory, file } = configure((path) => `socket "${path}/bgpd.sock"\n${recipe('OpenBGPD', 'text')}`);
  const daemon = host.start('bgpd', ['-d', '-v', '-f', file]);
  const show = async (what: string) =>
    JSON.parse(await daemon.control('bgpctl', ['-j', '-s', `${directory}/bgpd.sock`, 'show', what]));
  return {
    async vrpCount() {
      const [roas] = (await show('sets')).sets;
      return roas.num_IPv4 + roas.num_IPv6;
    },
    routes: async () => ((await show('rib')).rib ?? []).filter((path) => path.best).map((path) => path.prefix),
  };
}
