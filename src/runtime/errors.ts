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
  EISDIR: 'it is a directory',
  ENOENT: 'no such file or directory',
  ENOSPC: 'the disk is full',
  ENOTDIR: 'part of the path is not a directory',
  ENOTFOUND: 'no such host',
  EROFS: 'the file system is read-only',
};

/** The `code` of a Node.js system error, such as ENOENT. */
export function systemCode(error: unknown): string | undefined {
  return error instanceof Error && 'code' in error && typeof error.code === 'string' ? error.code : undefined;
}

/** Any thrown value in a few plain words. */
export function reason(error: unknown): string {
  // OpenSSL's own message is a line of its source code.
  if (error instanceof Error && 'library' in error && 'reason' in error) return String(error.reason);
  return SYSTEM_ERRORS[systemCode(error) ?? ''] ?? (error instanceof Error ? error.message : String(error));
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
