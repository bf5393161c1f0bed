import type { TestContext } from 'vitest';
import { configure, requireProgram, startDaemon, type Target, vrpText } from './router.ts';

export function startBird(context: TestContext, { port, ssh }: Target) {
  const transport = ssh
    ? `transport ssh { user "${ssh.user}"; bird private key "${ssh.identity}"; remote public key "${ssh.knownHosts}"; };`
    : '';
  const bird = runBird(
    context,
    `
      router id 192.0.2.1;
      roa4 table r4;
      roa6 table r6;
      protocol rpki cache {
        debug { states, events };
        roa4 { table r4; };
        roa6 { table r6; };
        remote 127.0.0.1 port ${port};
        ${transport}
      }`,
  );
  return { ...bird, status: () => bird.birdc('show protocols all cache') };
}

export function runBird(context: TestContext, configuration: string, start = startDaemon) {
  requireProgram(context, 'bird', 'bird2');
  const { directory, file } = configure(() => `log stderr all;\n${configuration}`);
  const socket = `${directory}/bird.ctl`;
  const daemon = start('bird', ['-f', '-c', file, '-s', socket]);
  const birdc = (command: string) => daemon.control('birdc', ['-s', socket, command]);
  return {
    ...daemon,
    birdc,
    async vrps() {
      const routes = (await birdc('show route table r4 table r6')).matchAll(/^(\S+)-(\d+) AS(\d+)/gm);
      return Array.from(routes, ([, prefix, maxLength, asn]) => vrpText(prefix, maxLength, asn)).sort();
    },
  };
}
