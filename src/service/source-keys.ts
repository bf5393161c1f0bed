import type { Location } from '../sources/location.ts';
import type { SourceOptions } from '../sources/open-source.ts';
import { clientHandshake } from '../transport/credentials.ts';

/** Throws if a key or a certificate for these sources cannot be used. Nothing is connected to. */
export async function checkSourceKeys(sources: readonly Location[], options: SourceOptions): Promise<void> {
  const { connection, credentials } = options;
  if (connection.md5Key !== undefined)
    await (await import('../transport/md5.ts')).checkMd5([{ key: connection.md5Key }]);
  for (const source of sources) {
    if (source.kind === 'cache') await clientHandshake(source.address, connection);
    if (source.kind === 'url') (await import('../transport/tls.ts')).tlsOptions(await credentials(source.url));
  }
}
