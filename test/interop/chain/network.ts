// A private network with the addresses of docs/routers.md, so that its configurations run without a change.
import { once } from 'node:events';
import { onTestFinished, type TestContext } from 'vitest';
import { requireOrSkip } from '../../support/files.ts';
import { run, spawnProgram } from '../program.ts';
import { requireProgram, startDaemon } from '../routers/router.ts';

export type Host = Awaited<ReturnType<typeof createHost>>;

/** A network namespace with no way out. It has no name, and ends with the last process in it. */
async function createHost() {
  const holder = spawnProgram('unshare', ['--net', 'sh', '-c', 'echo ready; exec cat']);
  onTestFinished(() => void holder.stdin.end());
  // Until it speaks, it may still be in the machine's own namespace.
  const ready = await Promise.race([once(holder.stdout, 'data'), once(holder.stdout, 'end')]);
  if (ready.length === 0) throw new Error(`unshare cannot make a network namespace: ${await holder.stderr.toArray()}`);
  const enter = ['--target', String(holder.pid), '--net'];
  return {
    pid: holder.pid,
    run: (command: string, args: string[]) => run('nsenter', [...enter, command, ...args]),
    start: (command: string, args: string[]) => startDaemon('nsenter', [...enter, command, ...args], command),
  };
}

async function bringUp(host: Host, addresses: string[]) {
  for (const link of ['lo', 'eth0']) await host.run('ip', ['link', 'set', link, 'up']);
  for (const address of addresses) {
    // An IPv6 address is otherwise unusable until the check for duplicates is over.
    await host.run('ip', ['address', 'add', address, 'dev', 'eth0', ...(address.includes(':') ? ['nodad'] : [])]);
  }
}

/** Two hosts on one link: the router, and one that is both its BGP neighbour (.2) and its cache (.10). */
export async function createNetwork(context: TestContext) {
  requireProgram(context, 'ip', 'iproute2');
  requireOrSkip(context, process.getuid?.() === 0, 'only root can make network namespaces');
  const [router, servers] = [await createHost(), await createHost()];
  await router.run('ip', ['link', 'add', 'eth0', 'type', 'veth', 'peer', 'name', 'eth0', 'netns', String(servers.pid)]);
  await bringUp(router, ['192.0.2.1/24', '2001:db8::1/64']);
  await bringUp(servers, ['192.0.2.2/24', '192.0.2.10/24', '2001:db8::2/64']);
  return { router, servers };
}
