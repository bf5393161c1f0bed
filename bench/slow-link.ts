// Two network namespaces with no way out, joined by a link that delays every packet. The delay is made in user space,
// by VDE, since not every kernel has netem.
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { isInstalled, launch, type Program, run, spawnProgram } from '../test/interop/program.ts';

export const CACHE_HOST = '192.0.2.10';
const ROUTER_HOST = '192.0.2.1';
const SETUP_LIMIT = 10_000;

/** Arguments for `nsenter`, to be followed by a command. */
export interface Hosts {
  cache: string[];
  router: string[];
}

export const canDelay = () =>
  process.getuid?.() === 0 && ['ip', 'unshare', 'nsenter', 'vde_switch', 'wirefilter'].every(isInstalled);

/** Tries again until it works, for what a program sets up in its own time. */
export async function eventually<Result>(attempt: () => Promise<Result>): Promise<Result> {
  for (const deadline = performance.now() + SETUP_LIMIT; ; await sleep(50)) {
    try {
      return await attempt();
    } catch (error) {
      if (performance.now() > deadline) throw error;
    }
  }
}

export async function withSlowLink<Result>(
  directory: string,
  roundTrip: number,
  work: (hosts: Hosts) => Promise<Result>,
): Promise<Result> {
  // A namespace ends with the last process in it.
  const holders = [0, 1].map(() => spawnProgram('unshare', ['--net', 'sh', '-c', 'echo ready; exec cat']));
  const programs: Program[] = [];
  try {
    // Until it speaks, it may still be in the machine's own namespace.
    const signal = AbortSignal.timeout(SETUP_LIMIT);
    await Promise.all(holders.map(({ stdout }) => once(stdout, 'data', { signal })));
    const [cache, router] = holders.map(({ pid }) => ['--target', String(pid), '--net']);
    const hub = join(directory, 'hub');
    programs.push(launch('nsenter', [...cache, 'vde_switch', '--hub', '--tap', 'eth0', '--sock', hub]));
    await eventually(async () => existsSync(join(hub, 'ctl')) || Promise.reject(new Error(programs[0].log())));
    programs.push(launch('nsenter', [...router, 'wirefilter', '-v', `${hub}:tap://eth0`, '-d', String(roundTrip / 2)]));
    for (const [host, address] of [[cache, CACHE_HOST] as const, [router, ROUTER_HOST] as const]) {
      await eventually(() => run('nsenter', [...host, 'ip', 'address', 'add', `${address}/24`, 'dev', 'eth0']));
      for (const link of ['lo', 'eth0']) await run('nsenter', [...host, 'ip', 'link', 'set', link, 'up']);
    }
    return await work({ cache, router });
  } finally {
    for (const program of programs.toReversed()) await program.stop();
    for (const holder of holders) holder.stdin.end();
  }
}
