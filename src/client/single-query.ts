import type { Position } from '../protocol/pdu.ts';
import type { Clock } from '../runtime/clock.ts';
import { RECORD_LIMITS } from '../table/builder.ts';
import type { Address } from '../transport/address.ts';
import { connect } from '../transport/connect.ts';
import { clientHandshake } from '../transport/credentials.ts';
import { CacheConnection } from './cache-connection.ts';
import type { ConnectionOptions } from './options.ts';
import { RouterSession } from './router-session.ts';

/** Connects, sends one version 2 Serial Query, and hangs up once it is answered. The answer is thrown away. */
export async function sendSerialQuery(
  address: Address,
  position: Position,
  options: ConnectionOptions & { readonly clock: Clock; readonly timeout: number; readonly signal: AbortSignal },
): Promise<void> {
  const { clock, timeout, md5Key, signal } = options;
  const handshake = await clientHandshake(address, options);
  const link = await connect(address, { clock, handshake, timeout, md5Key, signal });
  const connection = new CacheConnection(link, new RouterSession(2, RECORD_LIMITS.VRPs), clock);
  await connection.query(position, timeout).finally(() => connection.close());
}
