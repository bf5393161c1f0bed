// The tutorial's machines: private views of this one, on a network that has no way out.
import { onTestFailed, onTestFinished, type TestContext } from 'vitest';
import { ROOT } from '../../support/files.ts';
import { createNetwork, type Host } from '../chain/network.ts';
import type { Repository } from '../chain/repository.ts';
import { startSandbox } from '../deploy/sandbox.ts';

export type Machine = Awaited<ReturnType<typeof startMachine>>;

/** The BGP neighbour's host, which is also the switch that the machines are plugged into. */
export async function createSwitch(context: TestContext) {
  const { servers } = await createNetwork(context);
  const script = `
    ip link delete eth0
    ip link add lan up type bridge
    ip address add 192.0.2.2/24 dev lan`;
  await servers.run('sh', ['-ec', script]);
  return servers;
}

/** A machine with stand-ins for apt and systemctl. `command` is what installing the .deb makes `rtrelay` run. */
export async function startMachine(lan: Host, address: string, command: string[]) {
  const { shell } = await startSandbox();
  const port = `port${address.split('.')[3]}`;
  await shell(
    `ip link add eth0 type veth peer name ${port} netns ${lan.pid}
    ip address add ${address}/24 dev eth0
    ip link set eth0 up
    mkdir /run/services
    echo "$1" >/run/checkout
    printf '#!/bin/sh\\nexec %s "$@"\\n' "$2" >/run/rtrelay
    install "$1/test/interop/tutorial/apt" "$1/test/interop/tutorial/systemctl" /usr/local/bin`,
    ROOT,
    command.join(' '),
  );
  await lan.run('ip', ['link', 'set', port, 'master', 'lan', 'up']);

  let logs = '';
  onTestFailed(() => console.error(`the services of ${address} wrote:\n${logs}`));
  onTestFinished(async () => {
    logs = await shell(`cd /run/services
      for file in $(ls | grep '[.]pid$'); do systemctl stop "\${file%.pid}" || true; done
      tail -n 20 /dev/null $(ls)`);
  });
  return { shell };
}

/** Puts the test's trust anchor in place of the public ones, and does the work of rsync. */
export function fillValidatorCache(machine: Machine, repository: Repository) {
  const script = `
    rm -rf /etc/tals/* /var/cache/rpki-client/*
    printf %s "$1" >/etc/tals/example.tal
    cd /var/cache/rpki-client
    cp -r "$2/localhost" .
    install -D localhost/repo/ta.cer ta/example/ta.cer
    chown -R _rpki-client .`;
  return machine.shell(script, repository.tal, repository.directory);
}
