import { mkdtempSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { issueCertificate } from '../../src/check/certificate.ts';
import { run } from '../../test/interop/program.ts';
import { freePort } from '../../test/support/port.ts';
import { ssh, tls } from '../dial.ts';
import type { Scenario } from '../scenario.ts';

/** Throwaway keys: a cache's listeners, and a router's way to each. */
export async function credentials(parent: string) {
  const directory = mkdtempSync(join(parent, 'keys-'));
  const [hostKey, identity, knownHosts, cert, key] = ['host', 'router', 'known', 'cert', 'key'].map((name) =>
    join(directory, name),
  );
  const [sshPort, tlsPort] = [await freePort(), await freePort()];
  for (const file of [hostKey, identity]) await run('ssh-keygen', ['-q', '-t', 'ed25519', '-N', '', '-f', file]);
  writeFileSync(knownHosts, `[127.0.0.1]:${sshPort} ${readFileSync(`${hostKey}.pub`)}`);
  const issued = issueCertificate('cache', ['127.0.0.1']);
  writeFileSync(cert, issued.cert);
  writeFileSync(key, issued.key, { mode: 0o600 });
  return {
    listeners: { sshPort, hostKey, authorizedKeys: `${identity}.pub`, tlsPort, cert, key },
    identity,
    knownHosts,
    overSsh: ssh(sshPort, identity, knownHosts),
    overTls: tls(tlsPort, issued.cert),
  };
}

/** From Reset Query to End of Data, after the handshake. Only its own process has these listeners. */
export const secure: Scenario = {
  name: 'secure',
  measures: [
    { label: 'one full sync over SSH', unit: 'ms', target: 20 },
    { label: 'one full sync over TLS', unit: 'ms', target: 20 },
  ],
  runs: 11,
  async prepare(subject) {
    const { listeners, overSsh, overTls } = await credentials(subject.workload.directory);
    await subject.startAfresh({ secure: listeners });
    const { reader, cache } = subject;
    return async () => [cache.id === 'limit' ? Number.NaN : await reader.time(overSsh), await reader.time(overTls)];
  },
};
