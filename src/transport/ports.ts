// Whether a set of listeners can all be opened, found out before any is.

import { createSocket } from 'node:dgram';
import { lookup } from 'node:dns/promises';
import { once } from 'node:events';
import { isIP, SocketAddress } from 'node:net';
import { InputError, systemCode } from '../runtime/errors.ts';
import type { Endpoint } from './address.ts';
import { cannotListen, unmapped } from './listen.ts';

export interface NamedEndpoint extends Endpoint {
  /** For messages. */
  readonly name: string;
}

const WILDCARDS = { 4: '0.0.0.0', 6: '::' } as const;

interface Resolved extends NamedEndpoint {
  readonly family: 4 | 6;
  /** In the one spelling that equal addresses share. */
  readonly address: string;
}

async function resolve(endpoint: NamedEndpoint): Promise<Resolved> {
  const { address } = await lookup(endpoint.host).catch((error) => Promise.reject(cannotListen(endpoint.name, error)));
  const [bare, zone] = address.split('%');
  const spelling = isIP(bare) === 4 ? bare : unmapped(new SocketAddress({ address: bare, family: 'ipv6' }).address);
  const family = isIP(spelling) === 4 ? 4 : 6;
  return { ...endpoint, family, address: zone ? `${spelling}%${zone}` : spelling };
}

/** Throws if two of them overlap. Otherwise gives, for each, whether it is `[::]` and must leave IPv4 to another. */
export async function sharePorts(endpoints: readonly NamedEndpoint[]): Promise<boolean[]> {
  const all = await Promise.all(endpoints.map(resolve));
  return all.map((one) => {
    const others = all.filter((other) => other !== one && other.port === one.port && one.port !== 0);
    const isWildcard = one.address === WILDCARDS[one.family];
    const rival = others.find(
      ({ family, address }) => family === one.family && (isWildcard || address === one.address),
    );
    if (!rival) return isWildcard && one.family === 6 && others.length > 0;
    throw new InputError(
      'invalid-argument',
      `${one.name} and ${rival.name} overlap; drop one, or give it another port`,
    );
  });
}

/**
 * Throws if this host lacks the address, or this user may not take the port. It tries with UDP, which the same rules
 * govern, so that no router can connect and a running cache keeps its port. With `mayBePassed`, a lack of
 * privilege is no fault.
 */
export async function checkBindable(endpoint: NamedEndpoint, mayBePassed = false): Promise<void> {
  const { name, family, address, port } = await resolve(endpoint);
  const socket = createSocket(`udp${family}`);
  try {
    await once(socket.bind({ address, port: port < 1024 && !mayBePassed ? port : 0 }), 'listening');
  } catch (error) {
    if (systemCode(error) !== 'EADDRINUSE') throw cannotListen(name, error);
  } finally {
    socket.close();
  }
}
