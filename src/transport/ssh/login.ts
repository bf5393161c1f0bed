import type { AuthContext, AuthenticationType, ParsedKey, PublicKeyAuthContext } from 'ssh2';
import { quote } from '../../runtime/errors.ts';
import { sameSecret } from '../secrets.ts';
import { fingerprintOf } from './keys.ts';

/** Each key in a client's agent uses one. */
export const MAX_ATTEMPTS = 10;

export interface Credentials {
  readonly user: string;
  readonly anyUserWithKey?: boolean;
  readonly keys: readonly ParsedKey[];
  readonly password: string | undefined;
  /** Whether RSA signatures may use SHA-1. */
  readonly legacy: boolean;
}

/** What a peer got in with. */
export interface Proof {
  readonly user: string;
  readonly key?: Buffer;
  readonly password?: string;
}

export function stillHolds({ user, key, password }: Proof, credentials: Credentials): boolean {
  if (user !== credentials.user) return false;
  return key ? credentials.keys.some((known) => known.getPublicSSH().equals(key)) : password === credentials.password;
}

/** Judges the login requests of one connection (RFC 4252, RFC 4256). */
export class Login {
  #refusal: string | undefined;
  #proof: Proof | undefined;
  readonly #credentials: Credentials;
  readonly #onLimit: () => void;
  #failures = 0;

  constructor(credentials: Credentials, onLimit: () => void) {
    this.#credentials = credentials;
    this.#onLimit = onLimit;
  }

  /** For the log: why the latest credentials did not get in. Unset until the peer tries some. */
  get refusal(): string | undefined {
    return this.#refusal;
  }

  /** Of the request that was last accepted. */
  get proof(): Proof | undefined {
    return this.#proof;
  }

  get #methods(): AuthenticationType[] {
    const { keys, password } = this.#credentials;
    const methods: AuthenticationType[] = keys.length > 0 ? ['publickey'] : [];
    return password === undefined ? methods : [...methods, 'password', 'keyboard-interactive'];
  }

  judge(request: AuthContext): void {
    // Requests sent in one burst keep arriving after the limit has closed the connection.
    if (this.#failures >= MAX_ATTEMPTS) return;
    if (request.method === 'none') {
      request.reject(this.#methods);
    } else if (!this.#methods.includes(request.method)) {
      this.#decide(request, `${request.method} login is not enabled`);
    } else if (request.method === 'publickey') {
      this.#refusal = 'it offered an authorized key but did not sign with it';
      this.#decide(request, this.#checkKey(request));
    } else if (request.method === 'password') {
      this.#decide(request, this.#checkPassword(request.password));
    } else if (request.method === 'keyboard-interactive') {
      request.prompt([{ prompt: 'Password: ', echo: false }], (answers) => {
        // ssh2 passes an Error when a new request replaces this one, which then gets no reply.
        if (Array.isArray(answers)) this.#decide(request, this.#checkPassword(answers[0]));
      });
    }
  }

  #decide(request: AuthContext, fault: string | undefined): void {
    const anyUser = this.#credentials.anyUserWithKey && request.method === 'publickey';
    const rightUser = anyUser || sameSecret(request.username, this.#credentials.user);
    if (rightUser && fault === undefined) {
      const { user, password } = this.#credentials;
      this.#proof = request.method === 'publickey' ? { user, key: Buffer.from(request.key.data) } : { user, password };
      request.accept();
      return;
    }
    this.#refusal = rightUser ? fault : `the user ${quote(request.username)} is not --ssh-user`;
    if (++this.#failures < MAX_ATTEMPTS) request.reject(this.#methods);
    else this.#onLimit();
  }

  /** A request to change the password holds an object. */
  #checkPassword(given: unknown): string | undefined {
    const { password } = this.#credentials;
    const right = typeof given === 'string' && password !== undefined && sameSecret(given, password);
    return right ? undefined : 'the password is not the one in --ssh-password-file';
  }

  #checkKey({ key: offered, blob, signature, hashAlgo }: PublicKeyAuthContext): string | undefined {
    const key = this.#credentials.keys.find((known) => known.getPublicSSH().equals(offered.data));
    if (key?.type !== offered.algo) return `the key ${fingerprintOf(offered.data)} is not in --ssh-authorized-keys`;
    if (key.type === 'ssh-rsa' && !hashAlgo && !this.#credentials.legacy) {
      return 'it signs with SHA-1 (ssh-rsa), which needs --ssh-legacy';
    }
    if (blob && signature) {
      // `verify` returns an Error for a malformed signature.
      return key.verify(blob, signature, hashAlgo) === true ? undefined : 'the signature is wrong';
    }
    // Only a probe. ssh2 would answer it with the name ssh-rsa, and Go clients insist on the name that they sent.
    if (hashAlgo) offered.algo = hashAlgo === 'sha512' ? 'rsa-sha2-512' : 'rsa-sha2-256';
    return undefined;
  }
}
