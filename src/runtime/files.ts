import { randomBytes } from 'node:crypto';
import { createReadStream } from 'node:fs';
import { open, rename, rm, writeFile } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { InputError, reason } from './errors.ts';

const MIB = 1024 * 1024;

/** Reads a key, a secret or another small file whole. `what` names it in errors. */
export async function readSmallFile(path: string, what: string, limit = MIB): Promise<Buffer> {
  const chunks: Buffer[] = [];
  try {
    for await (const chunk of createReadStream(path, { end: limit })) chunks.push(chunk);
  } catch (error) {
    throw new InputError('unreadable', `cannot read ${what} ${path}: ${reason(error)}`, { cause: error });
  }
  const bytes = Buffer.concat(chunks);
  if (bytes.length > limit) {
    throw new InputError('limit', `${what} ${path} is larger than ${limit / MIB} MiB; check that it is the right file`);
  }
  return bytes;
}

/** Reads a small text file as editors save it: UTF-8 or, after its byte-order mark, UTF-16. */
export async function readTextFile(path: string, what: string, limit?: number): Promise<string> {
  const bytes = await readSmallFile(path, what, limit);
  const mark = bytes.toString('hex', 0, 2);
  return new TextDecoder(mark === 'fffe' ? 'utf-16le' : mark === 'feff' ? 'utf-16be' : 'utf-8').decode(bytes);
}

/** Reads a password or token: the file's first line, without the line ending. */
export async function readSecretFile(path: string, what: string): Promise<string> {
  const [secret] = (await readTextFile(path, what)).split(/\r\n?|\n/, 1);
  if (secret === '') throw new InputError('syntax', `${what} ${path} has nothing on its first line; put it there`);
  if (secret.includes('\ufffd')) throw new InputError('syntax', `${what} ${path} is not UTF-8; save it as UTF-8`);
  return secret;
}

type Content = string | Iterable<string | Uint8Array> | AsyncIterable<string | Uint8Array>;

/** Of the new file. By default the umask and this process decide. */
interface Ownership {
  readonly mode?: number;
  readonly uid?: number;
  readonly gid?: number;
}

/** Replaces `path` with the whole content, synced to disk, or leaves it as it was. */
export async function writeFileAtomically(
  path: string,
  content: Content,
  { mode, uid = -1, gid = -1 }: Ownership = {},
): Promise<void> {
  const temporary = join(dirname(path), `.${basename(path)}.${randomBytes(6).toString('hex')}.tmp`);
  try {
    const file = await open(temporary, 'wx', (mode ?? 0o666) & 0o777);
    try {
      // Only root may give a file away, and not every file system has modes.
      await Promise.allSettled([
        uid + gid > -2 && file.chown(uid, gid),
        mode !== undefined && file.chmod(mode & 0o777),
      ]);
      await writeFile(file, content);
      await file.sync();
    } finally {
      await file.close();
    }
    await rename(temporary, path);
  } catch (error) {
    await rm(temporary, { force: true }).catch(() => {});
    throw new InputError('unwritable', `cannot write ${path}: ${reason(error)}`, { cause: error });
  }
  await syncDirectory(dirname(path));
}

/** Makes a rename durable. Some systems cannot sync a directory, and the file is in place either way. */
async function syncDirectory(path: string): Promise<void> {
  const directory = await open(path, 'r').catch(() => undefined);
  await directory?.sync().catch(() => {});
  await directory?.close();
}
