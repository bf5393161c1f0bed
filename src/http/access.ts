// Who may POST.

import type { FastifyReply, FastifyRequest } from 'fastify';
import { isWithin, parseNetwork } from '../transport/networks.ts';
import { sameSecret } from '../transport/secrets.ts';
import { HttpError } from './replies.ts';

const LOOPBACK = ['127.0.0.0/8', '::1'].map(parseNetwork);

/** A web page can make a browser call loopback: directly, or under its own name after rebinding that in DNS. */
function isLocal({ socket, protocol, headers: { host = '', origin } }: FastifyRequest): boolean {
  const [, bracketed, plain] = /^(?:\[([^\]]+)\]|([^:]+))(?::\d+)?$/.exec(host.toLowerCase()) ?? [];
  const name = bracketed ?? plain ?? '';
  const localHost = name === 'localhost' || isWithin(LOOPBACK, name);
  return (
    isWithin(LOOPBACK, socket.remoteAddress ?? '') &&
    localHost &&
    (origin === undefined || origin === `${protocol}://${host}`)
  );
}

export function checkPost(request: FastifyRequest, reply: FastifyReply, token: string | undefined): void {
  if (token === undefined) {
    if (isLocal(request)) return;
    throw new HttpError(403, 'POST is for this host only; to allow others, start rtrelay with --admin-token-file');
  }
  const [, given = ''] = /^Bearer +(.+)$/i.exec(request.headers.authorization ?? '') ?? [];
  if (sameSecret(given, token)) return;
  reply.header('www-authenticate', 'Bearer');
  throw new HttpError(401, 'POST needs the header "Authorization: Bearer TOKEN", with the token of --admin-token-file');
}
