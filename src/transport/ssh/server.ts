import type { Socket } from 'node:net';
import ssh2, { type Connection, type ParsedKey, type ServerConfig } from 'ssh2';
import type { Clock } from '../../runtime/clock.ts';
import { InputError, quote, TransportError } from '../../runtime/errors.ts';
import { readSecretFile, readTextFile } from '../../runtime/files.ts';
import type { Log } from '../../runtime/log.ts';
import type { Handshake, Link } from '../link.ts';
import { parseAuthorizedKeys } from './authorized-keys.ts';
import { ChannelLink } from './channel-link.ts';
import { ownHostKeys, ownKeyKinds, readHostKeys } from './host-keys.ts';
import { fingerprintOf, parsePrivateKey, publicKeyLine, signatureAlgorithms } from './keys.ts';
import { type Credentials, Login, MAX_ATTEMPTS, type Proof, stillHolds } from './login.ts';
import { Offer } from './offer.ts';
import { algorithms, IDENT, problemOf, SUBSYSTEM, watchSetup } from './setup.ts';

export interface SshServerOptions {
  /** With none, keys are generated and kept in `stateDirectory`. */
  readonly hostKeyFiles: readonly string[];
  /** A private key itself, instead of those. */
  readonly hostKey?: string | Uint8Array;
  readonly stateDirectory?: string;
  readonly authorizedKeysFile?: string;
  readonly passwordFile?: string;
  /** Used when there is no file. */
  readonly authorizedKeys?: string;
  readonly password?: string;
  /** Takes a key file that lists nobody, which at start is a mistake but later revokes the last key. */
  readonly reloading?: boolean;
  readonly user: string;
  /** A listed key gets in under any user name. */
  readonly anyUserWithKey?: boolean;
  /** Also offers the SHA-1, CBC and MD5 algorithms that old routers need. */
  readonly legacy: boolean;
  /** Offers only these key exchanges. */
  readonly kex?: readonly string[];
  readonly log: Log;
  readonly clock: Clock;
}

/** ssh2's pings cannot be turned off, and would queue behind a download and cut it off. TCP finds dead peers. */
const NO_PINGS = { keepaliveInterval: 2 ** 31 - 1, keepaliveCountMax: Number.MAX_SAFE_INTEGER };

const proofs = new WeakMap<Link, Proof>();

const SSH_MSG_NEWKEYS = 21;
const NEWKEYS_HOLD_MS = 250;

async function readPassword(path: string, log: Log): Promise<string> {
  const flag = '--ssh-password-file';
  const password = await readSecretFile(path, flag);
  if (password !== password.trim()) {
    log.warn({}, `the password in ${flag} ${path} starts or ends with white space, which routers must send too`);
  }
  return password;
}

async function readCredentials(options: SshServerOptions): Promise<Credentials> {
  const { authorizedKeysFile: keysFile, passwordFile, user, legacy } = options;
  const flag = '--ssh-authorized-keys';
  const keys =
    keysFile === undefined
      ? parseAuthorizedKeys(options.authorizedKeys ?? '', 'the authorized keys')
      : parseAuthorizedKeys(await readTextFile(keysFile, flag), `${flag} ${keysFile}`);
  const password = passwordFile === undefined ? options.password : await readPassword(passwordFile, options.log);
  if (keys.length === 0 && password === undefined && !(options.reloading && keysFile)) {
    const remedy = keysFile === undefined ? `give ${flag}` : `add a key to ${flag} ${keysFile}`;
    throw new InputError('invalid-argument', `no router could log in over SSH; ${remedy} or give --ssh-password-file`);
  }
  return { user, keys, password, legacy, anyUserWithKey: options.anyUserWithKey };
}

/** ssh2 always offers a key of type ssh-rsa with SHA-1 too, but offers a key of any other type under that name alone. */
function offers(key: ParsedKey, legacy: boolean): ParsedKey[] {
  return legacy ? [key] : signatureAlgorithms(key.type).map((value) => Object.create(key, { type: { value } }));
}

/**
 * libssh picks its RSA signature algorithm as soon as it has our NEWKEYS, but ssh2 names the algorithms (EXT_INFO) only
 * once it has the client's. Holding NEWKEYS back until then makes the two arrive together.
 */
function holdNewKeys(socket: Socket, connection: Connection, clock: Clock): void {
  const write = socket.write;
  socket.write = (packet: Uint8Array): boolean => {
    if (packet.length === 16 && packet[5] === SSH_MSG_NEWKEYS) {
      socket.write = write;
      socket.cork();
      const release = (): void => {
        timer.cancel();
        socket.uncork();
      };
      // A client may wait for our NEWKEYS before sending its own.
      const timer = clock.after(NEWKEYS_HOLD_MS, release);
      connection.once('handshake', release).once('close', release);
    }
    return write.call(socket, packet);
  };
}

/** The option that may cure a failed negotiation. */
function adviceOn(problem: string, offered: string | undefined, { legacy, kex }: SshServerOptions): string | undefined {
  if (kex && problem.startsWith('no matching key exchange')) return `--ssh-kex allows only ${kex.join(',')}`;
  if (!legacy && /^no matching (?!.*compression)/.test(problem)) return 'an old router needs --ssh-legacy';
  // FRR 8.4 computes the wrong keys with SHA-256, so its first encrypted packet is unreadable.
  if (problem === 'Bad packet length' && offered?.includes('SSH-2.0-libssh_')) {
    return 'FRR 8.4 needs --ssh-kex ecdh-sha2-nistp384';
  }
  return undefined;
}

function accept(
  socket: Socket,
  config: ServerConfig,
  credentials: Credentials,
  options: SshServerOptions,
): Promise<Link> {
  return new Promise((resolve, reject) => {
    const offer = new Offer(socket);
    let loggedIn = false;
    let refused = '';
    const stop = (problem?: string): void => {
      if (loggedIn) {
        const what = problem ?? `the peer logged in but did not open the subsystem ${SUBSYSTEM}`;
        reject(new TransportError('handshake', `SSH failed: ${what}${refused}`));
      } else if (login.refusal) {
        reject(new TransportError('authentication', `SSH login failed: ${login.refusal}`));
      } else if (problem) {
        const offered = offer.describe();
        const parts = [problem, adviceOn(problem, offered, options), offered].filter(Boolean);
        reject(new TransportError('handshake', `SSH failed: ${parts.join('; ')}`));
      } else {
        reject(new TransportError('closed', 'the peer left without trying to log in'));
      }
    };
    const login = new Login(credentials, () => {
      reject(new TransportError('authentication', `SSH login failed ${MAX_ATTEMPTS} times: ${login.refusal}`));
    });

    // A server for each socket, because ssh2 does not say which socket a connection belongs to.
    const server = new ssh2.Server(config, (connection) => {
      connection.on('error', (error) => stop(problemOf(error)));
      if (credentials.keys.some(({ type }) => type === 'ssh-rsa')) holdNewKeys(socket, connection, options.clock);
      // A request to log in shows that the negotiation worked.
      connection.once('authentication', () => offer.forget());
      connection.on('authentication', (request) => login.judge(request));
      connection.once('ready', () => {
        loggedIn = true;
      });
      // ssh2 refuses whatever has no listener: a second session, a shell, a command, a terminal, forwarding.
      connection.once('session', (acceptSession) => {
        const session = acceptSession();
        session.once('close', () => stop());
        session.on('subsystem', (acceptChannel, refuse, { name }) => {
          if (name !== SUBSYSTEM) {
            refused = `; it asked for ${quote(name)}`;
            refuse?.();
            return;
          }
          session.removeAllListeners('subsystem');
          unwatch();
          const link = new ChannelLink(socket, connection, acceptChannel());
          if (login.proof) proofs.set(link, login.proof);
          resolve(link);
        });
      });
    });
    server.injectSocket(socket);
    const unwatch = watchSetup(socket, stop);
    // A router set to plain TCP sends no line ending, so ssh2 would wait for the deadline.
    socket.once('data', (bytes: Buffer) => {
      if (!'SSH-'.startsWith(bytes.toString('latin1', 0, 4))) stop('the peer does not speak SSH; check its transport');
    });
  });
}

async function hostKeysOf({
  hostKey,
  hostKeyFiles,
  stateDirectory,
  legacy,
  log,
}: SshServerOptions): Promise<ParsedKey[]> {
  if (hostKey !== undefined) return [parsePrivateKey(Buffer.from(hostKey), 'the SSH host key')];
  return hostKeyFiles.length > 0 ? readHostKeys(hostKeyFiles) : ownHostKeys(ownKeyKinds(legacy), stateDirectory, log);
}

/** Reads and checks every file now. Call it again to pick up changes. */
export async function sshServerHandshake(options: SshServerOptions): Promise<Handshake> {
  const { legacy, log } = options;
  const offered = algorithms(legacy, options.kex);
  const credentials = await readCredentials(options);
  const hostKeys = await hostKeysOf(options);
  for (const key of hostKeys) {
    log.info({ fingerprint: fingerprintOf(key.getPublicSSH()), publicKey: publicKeyLine(key) }, 'SSH host key');
  }
  const config: ServerConfig = {
    hostKeys: hostKeys.flatMap((key) => offers(key, legacy)).map((key) => ({ key })),
    algorithms: offered,
    ident: IDENT,
    ...NO_PINGS,
  };
  const admits = (link: Link): boolean => {
    const proof = proofs.get(link);
    return proof !== undefined && stillHolds(proof, credentials);
  };
  return Object.assign((socket: Socket) => accept(socket, config, credentials, options), { admits });
}
