import type { CacheOptions } from '../service/cache-options.ts';
import type { Credentials } from '../transport/credentials.ts';
import { generateKey } from '../transport/ssh/keys.ts';
import { issueCertificate } from './certificate.ts';

/** Throwaway keys for SSH and TLS on 127.0.0.1: the cache's, and the `credentials` of its clients. */
export async function loopbackKeys(): Promise<
  Required<Pick<CacheOptions, 'ssh' | 'tls'>> & { credentials: Credentials }
> {
  const { cert, key } = issueCertificate('rtrelay selftest', ['127.0.0.1']);
  const [host, router] = await Promise.all([generateKey('ed25519'), generateKey('ed25519')]);
  return {
    ssh: { hostKey: host.privateKey, authorizedKeys: router.publicKey },
    tls: { cert, key, clientCa: cert },
    credentials: { ca: cert, cert, key, identity: router.privateKey, hostKey: host.fingerprint },
  };
}
