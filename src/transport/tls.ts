// RTR over TLS, both ends (RFC 8210 section 9.2).

import { constants, createPrivateKey, X509Certificate } from 'node:crypto';
import { isIP, type Socket } from 'node:net';
import { duplexPair } from 'node:stream';
import {
  connect,
  createSecureContext,
  createServer,
  type PeerCertificate,
  type SecureContext,
  type SecureContextOptions,
  type TLSSocket,
} from 'node:tls';
import { InputError, quote, reason, systemCode, TransportError } from '../runtime/errors.ts';
import { readTextFile } from '../runtime/files.ts';
import type { Address } from './address.ts';
import type { Handshake, Link } from './link.ts';
import { peerHost } from './listen.ts';
import { SocketLink } from './socket-link.ts';

type Pem = string | Uint8Array;

/** PEM text, not file names. */
export interface TlsCredentials {
  /** TLS: the certificates to trust, instead of the public ones. */
  readonly ca?: Pem;
  /** TLS: the client's certificate. */
  readonly cert?: Pem;
  /** TLS: the client's private key. */
  readonly key?: Pem;
}

/** What the user calls each of those, for messages. */
type Names = Readonly<Record<keyof TlsCredentials, string>>;

/** Writes are cut to this size, so that no more encrypted data than this waits for a peer that has stopped reading. */
const WRITE_BYTES = 32 * 1024;

class TlsLink extends SocketLink {
  /** The peer's certificates, its own first. Only the cache's end keeps them. */
  readonly chain: readonly X509Certificate[];
  #queue = Promise.resolve(true);

  constructor(socket: TLSSocket, chain: readonly X509Certificate[] = []) {
    super(socket);
    this.chain = chain;
  }

  override write(bytes: Uint8Array): Promise<boolean> {
    this.#queue = this.#queue.then(async (open) => {
      let written = open;
      for (let at = 0; written && at < bytes.length; at += WRITE_BYTES)
        written = await super.write(bytes.subarray(at, at + WRITE_BYTES));
      return written;
    });
    return this.#queue;
  }

  override end(): void {
    this.resume();
    void this.#queue.then(() => super.end());
  }
}

/** Checks the material now, so that a mistake is not first seen as a failed handshake. `flags` name it in errors. */
export function tlsOptions(
  given: TlsCredentials,
  flags: Names = { ca: '--ca', cert: '--cert', key: '--key' },
): SecureContextOptions {
  const [ca, cert, key] = [given.ca, given.cert, given.key].map((pem) =>
    pem === undefined ? undefined : Buffer.from(pem),
  );
  if (!cert !== !key) throw new InputError('invalid-argument', `${flags.cert} and ${flags.key} must be given together`);
  // Node.js passes over a CA file that it cannot read, and then trusts nobody.
  for (const [pem, flag] of [
    [ca, flags.ca],
    [cert, flags.cert],
  ] as const) {
    if (pem && !pem.includes('CERTIFICATE-----'))
      throw new InputError('syntax', `${flag} holds no certificate; it must be in PEM form`);
  }
  const options = { ca, cert, key, minVersion: 'TLSv1.2' } as const;
  try {
    createSecureContext(options);
    // OpenSSL keeps a pair for each type of key, so it does not compare a certificate with a key of another type.
    if (cert && key && !new X509Certificate(cert).checkPrivateKey(createPrivateKey(key)))
      throw new Error('the key is of another type than the certificate');
  } catch (error) {
    throw new InputError(
      'syntax',
      `cannot use ${flags.cert} with ${flags.key} (${reason(error)}); they must be a matching pair in PEM form, with no passphrase`,
    );
  }
  return options;
}

interface TlsServerOptions {
  readonly certFile?: string;
  readonly keyFile?: string;
  /** With this, routers must present a certificate that it signed for their address. */
  readonly clientCaFile?: string;
}

function refuseRouter(socket: TLSSocket, certificate: X509Certificate | undefined): string | undefined {
  const host = peerHost(socket)?.split('%')[0];
  if (!certificate) return 'it has no certificate';
  if (!socket.authorized) return `its certificate is not accepted under --tls-client-ca (${socket.authorizationError})`;
  if (host && certificate.checkIP(host)) return undefined;
  return `its certificate is for ${quote(certificate.subjectAltName ?? 'no address')}, not for the address ${host}`;
}

function chainOf(socket: TLSSocket): X509Certificate[] {
  const chain: X509Certificate[] = [];
  // A root is its own issuer.
  for (
    let peer = socket.getPeerCertificate(true), last: unknown;
    peer?.raw && peer !== last;
    peer = peer.issuerCertificate
  ) {
    chain.push(new X509Certificate(peer.raw));
    last = peer;
  }
  return chain;
}

/** Whether one of the certificates in `ca` still vouches for a chain that OpenSSL accepted earlier. */
function vouchedFor(ca: Buffer): (link: Link) => boolean {
  const roots = ca.toString('latin1').match(/-----BEGIN [^-]*CERTIFICATE-----[^-]+-----END [^-]+-----/g) ?? [];
  const trusted = roots.map((pem) => new X509Certificate(pem));
  return (link) =>
    link instanceof TlsLink &&
    link.chain.some((one) => trusted.some((root) => one.checkIssued(root) && one.verify(root.publicKey)));
}

function failed(error: Error): TransportError {
  if (systemCode(error) === 'ECONNRESET') return new TransportError('closed', 'the peer left during the TLS handshake');
  const advice =
    reason(error) === 'wrong version number'
      ? 'the peer does not speak TLS; check the transport and port'
      : 'check that both ends use TLS 1.2 or later';
  return new TransportError('handshake', `TLS failed: ${reason(error)}; ${advice}`);
}

/** Rejects if the raw socket closes first. It lets the TLS layer reject first, since that error says more. */
function onClose(socket: Socket, reject: (error: TransportError) => void): void {
  socket.once('close', () =>
    setImmediate(reject, new TransportError('closed', 'the peer left during the TLS handshake')),
  );
}

/** A handshake in memory. It finds a pair that OpenSSL loads but cannot sign with, such as one on an unusual curve. */
function tryHandshake(options: SecureContextOptions, flags: Names): Promise<void> {
  const [near, far] = duplexPair();
  return new Promise<void>((resolve, reject) => {
    createServer(options).on('tlsClientError', reject).emit('connection', far);
    connect({ socket: near, rejectUnauthorized: false }, resolve).on('error', reject);
  })
    .catch((error) => {
      const problem = `no TLS handshake works with ${flags.cert} and ${flags.key} (${reason(error)})`;
      throw new InputError('invalid-argument', `${problem}; use an RSA, P-256, P-384 or Ed25519 key`);
    })
    .finally(() => [near, far].map((end) => end.destroy()));
}

/** Reads and checks every file now. Call it again to pick up changes. */
export async function tlsServerHandshake({ certFile, keyFile, clientCaFile }: TlsServerOptions): Promise<Handshake> {
  if (!certFile || !keyFile) throw new InputError('invalid-argument', 'a TLS listener needs --tls-cert and --tls-key');
  const flags = { ca: '--tls-client-ca', cert: '--tls-cert', key: '--tls-key' };
  const ca = clientCaFile === undefined ? undefined : await readTextFile(clientCaFile, flags.ca);
  const [cert, key] = [await readTextFile(certFile, flags.cert), await readTextFile(keyFile, flags.key)];
  return tlsHandshakeWith({ ca, cert, key }, flags);
}

/** Reads and checks the certificate and the key of the HTTP port. */
export async function httpsContext(certFile: string, keyFile: string): Promise<SecureContext> {
  const flags = { ca: '', cert: '--http-cert', key: '--http-key' };
  const [cert, key] = [await readTextFile(certFile, flags.cert), await readTextFile(keyFile, flags.key)];
  const options = tlsOptions({ cert, key }, flags);
  await tryHandshake(options, flags);
  return createSecureContext({ ...options, honorCipherOrder: true, secureOptions: constants.SSL_OP_NO_RENEGOTIATION });
}

/** The cache's end. With `ca`, routers must present a certificate that it signed for their address. */
export async function tlsHandshakeWith(given: TlsCredentials, flags: Names): Promise<Handshake> {
  const options = tlsOptions(given, flags);
  const ca = given.ca === undefined ? undefined : Buffer.from(given.ca);
  await tryHandshake(options, flags);
  const handshake: Handshake = (socket) =>
    new Promise((resolve, reject) => {
      // A server for each socket, because Node.js does not say which socket a connection belongs to. It also keeps
      // sessions from being resumed, so each router's certificate is checked afresh. `refuseRouter` does that check.
      const server = createServer(
        { ...options, requestCert: ca !== undefined, rejectUnauthorized: false },
        (secure) => {
          const link = new TlsLink(secure, chainOf(secure));
          secure.allowHalfOpen = true;
          const refusal = ca && refuseRouter(secure, link.chain[0]);
          secure.disableRenegotiation();
          if (refusal) reject(new TransportError('authentication', `TLS login failed: ${refusal}`));
          else resolve(link);
        },
      );
      server.on('tlsClientError', (error) => reject(failed(error)));
      onClose(socket, reject);
      // The TLS socket inherits this. Otherwise a peer that hangs up now is waited for until the deadline.
      socket.allowHalfOpen = false;
      server.emit('connection', socket);
    });
  try {
    return Object.assign(handshake, { admits: ca && vouchedFor(ca) });
  } catch (error) {
    throw new InputError('syntax', `${flags.ca} holds a certificate that cannot be read (${reason(error)})`);
  }
}

/** Only subjectAltName counts: the RFC forbids the Common Name. */
function checkName(host: string, peer: PeerCertificate): Error | undefined {
  const certificate = new X509Certificate(peer.raw);
  if (isIP(host) ? certificate.checkIP(host) : certificate.checkHost(host, { subject: 'never' })) return undefined;
  const names = quote(certificate.subjectAltName ?? 'no subjectAltName', 200);
  return new TransportError(
    'untrusted',
    `the cache's certificate is for ${names}, not for ${host}; connect by a name that it lists`,
  );
}

export function tlsClientHandshake({ host }: Address, credentials: TlsCredentials): Handshake {
  const options = tlsOptions(credentials);
  return (socket) =>
    new Promise((resolve, reject) => {
      const servername = isIP(host) ? undefined : host;
      const secure = connect({
        ...options,
        socket,
        servername,
        rejectUnauthorized: true,
        checkServerIdentity: (_, peer) => checkName(host, peer),
      });
      const link = new TlsLink(secure);
      secure.once('secureConnect', () => resolve(link));
      secure.once('error', (error) => {
        if (error instanceof TransportError) reject(error);
        else if (!secure.authorizationError) reject(failed(error));
        else
          reject(
            new TransportError(
              'untrusted',
              `the cache's certificate is not trusted (${reason(error)}); give its issuer with --ca`,
            ),
          );
      });
      onClose(socket, reject);
    });
}
