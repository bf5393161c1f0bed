import { existsSync } from 'node:fs';
import { mkdir } from 'node:fs/promises';
import { join } from 'node:path';
import type { ParsedKey } from 'ssh2';
import { InputError, reason } from '../../runtime/errors.ts';
import { readSmallFile, writeFileAtomically } from '../../runtime/files.ts';
import type { Log } from '../../runtime/log.ts';
import { type GeneratedKey, generateKey, type KeyKind, parsePrivateKey } from './keys.ts';

/** By path. It outlives a reload, so that a key that could not be saved lasts as long as the process. */
const generated = new Map<string, Promise<GeneratedKey>>();

async function readKey(path: string, what: string): Promise<ParsedKey> {
  return parsePrivateKey(await readSmallFile(path, what), `${what} ${path}`);
}

export async function readHostKeys(paths: readonly string[]): Promise<ParsedKey[]> {
  const keys: ParsedKey[] = [];
  for (const path of paths) {
    const key = await readKey(path, '--ssh-host-key');
    const rival = keys.findIndex(({ type }) => type === key.type);
    if (rival >= 0) {
      throw new InputError(
        'invalid-argument',
        `--ssh-host-key ${paths[rival]} and ${path} are both ${key.type} keys; give one key of each type`,
      );
    }
    keys.push(key);
  }
  return keys;
}

function savedKeyPath(directory: string, kind: KeyKind): string {
  return join(directory, `ssh_host_${kind}_key`);
}

/** The kinds of key that the server makes for itself. */
export function ownKeyKinds(legacy: boolean | undefined): KeyKind[] {
  return legacy ? ['ed25519', 'ecdsa', 'rsa'] : ['ed25519', 'ecdsa'];
}

/** Throws if a key that `ownHostKeys` would read cannot be used. Nothing is written. */
export async function checkSavedHostKeys(kinds: readonly KeyKind[], directory: string): Promise<void> {
  for (const path of kinds.map((kind) => savedKeyPath(directory, kind)))
    if (existsSync(path)) await readKey(path, 'the saved SSH host key');
}

/** The server's own keys: those kept in `directory`, else new ones, which are saved there if possible. */
export async function ownHostKeys(
  kinds: readonly KeyKind[],
  directory: string | undefined,
  log: Log,
): Promise<ParsedKey[]> {
  const keys: ParsedKey[] = [];
  let unsaved = directory === undefined ? 'there is no state directory' : undefined;
  for (const kind of kinds) {
    const path = savedKeyPath(directory ?? '', kind);
    if (directory !== undefined && existsSync(path)) {
      keys.push(await readKey(path, 'the saved SSH host key'));
      continue;
    }
    const pending = generated.get(path) ?? generateKey(kind);
    generated.set(path, pending);
    const { privateKey } = await pending;
    keys.push(parsePrivateKey(privateKey, 'the generated host key'));
    if (directory === undefined) continue;
    await mkdir(directory, { recursive: true, mode: 0o700 })
      .catch(() => {}) // The write fails too, and names the file.
      .then(() => writeFileAtomically(path, privateKey, { mode: 0o600 }))
      .catch((error) => {
        unsaved ??= reason(error);
      });
  }
  if (unsaved) {
    log.warn({}, `the SSH host key changes at each start (${unsaved}); give a writable --state-dir or --ssh-host-key`);
  }
  return keys;
}
