/** Base of every expected failure. The message is one line that a user can act on; `code` is for programs. */
export class RtrelayError<Code extends string = string> extends Error {
  readonly code: Code;

  constructor(code: Code, message: string, options?: ErrorOptions) {
    super(message, options);
    this.name = new.target.name;
    this.code = code;
  }
}

export type InputErrorCode =
  | 'invalid-argument'
  | 'unreadable'
  | 'unwritable'
  | 'syntax'
  | 'truncated'
  | 'unknown-format'
  | 'bad-entries'
  | 'limit';

/** An argument or a file cannot be used. */
export class InputError extends RtrelayError<InputErrorCode> {}

export type TransportErrorCode =
  'listen' | 'connect' | 'handshake' | 'authentication' | 'untrusted' | 'http' | 'not-ready' | 'closed' | 'timeout';

/** A connection could not be made, or did not last. `untrusted` is a host key or certificate that failed its check. */
export class TransportError extends RtrelayError<TransportErrorCode> {}

const SYSTEM_ERRORS: Record<string, string> = {
  EACCES: 'permission denied',
  EADDRINUSE: 'the address is in use',
  EADDRNOTAVAIL: 'this host has no such address',
  EAI_AGAIN: 'the name could not be looked up',
  ECONNREFUSED: 'connection refused',
  ECONNRESET: 'connection reset by the peer',
  EHOSTUNREACH: 'no route to the host',
  EISDIR: 'it is a directory',
  ENETUNREACH: 'the network is unreachable',
  ENOENT: 'no such file or directory',
  ENOSPC: 'the disk is full',
  ENOTDIR: 'part of the path is not a directory',
  ENOTFOUND: 'no such host',
  EROFS: 'the file system is read-only',
  ETIMEDOUT: 'it timed out',
};

/** The `code` of a Node.js system error, such as ENOENT. */
export function systemCode(error: unknown): string | undefined {
  return error instanceof Error && 'code' in error && typeof error.code === 'string' ? error.code : undefined;
}

/** Whether we refused the peer's certificate. A TLS alert about a certificate means that the peer refused ours. */
export function isUntrustedCertificate(error: unknown): boolean {
  const code = systemCode(error) ?? '';
  return /CERT|_VERIFY_|SELF_SIGNED/.test(code) && !code.includes('ALERT');
}

/** Any thrown value in a few plain words, and never in none. */
export function reason(error: unknown): string {
  // A host with several addresses gives an error for each, under one that has no message.
  if (error instanceof AggregateError && error.errors.length > 0)
    return [...new Set(error.errors.map(reason))].join(', and ');
  // OpenSSL's own message is a line of its source code.
  if (error instanceof Error && 'library' in error && 'reason' in error) return String(error.reason);
  const code = systemCode(error);
  const text = SYSTEM_ERRORS[code ?? ''] ?? (error instanceof Error ? error.message : String(error));
  if (text.trim() !== '') return text;
  return error instanceof Error && error.cause instanceof Error ? reason(error.cause) : (code ?? 'no reason was given');
}

/** Escapes what could break a line, drive a terminal or reorder the text around it. */
export function printable(text: string): string {
  return text.replace(
    /[\p{Cc}\p{Bidi_Control}\p{Zl}\p{Zp}]/gu,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}

/** Text from a file or a peer, made short and safe to put in a message. */
export function quote(text: string, limit = 80): string {
  return printable(JSON.stringify(text.length > limit ? `${text.slice(0, limit)}...` : text));
}

/** Puts the file or peer that an expected failure is about in front of its message. */
export function locate(error: unknown, where: string): unknown {
  if (error instanceof RtrelayError) error.message = `${where}: ${error.message}`;
  return error;
}

/** For a value that is not what was wanted. The caller adds where it stood. */
export function unfit(text: string, wanted: string): InputError {
  return new InputError('invalid-argument', `${quote(text)} is not ${wanted}`);
}

/** Throws for an argument or a setting that cannot be used. */
export function refuse(problem: string): never {
  throw new InputError('invalid-argument', problem);
}
