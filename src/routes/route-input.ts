import { type FileHandle, mkdtemp, open, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Chunks } from '../formats/bytes.ts';
import { InputError, reason, systemCode } from '../runtime/errors.ts';

/** A path, or the bytes themselves. */
export type Routes = string | AsyncIterable<Uint8Array> | Iterable<Uint8Array>;

async function* chunksOf(file: FileHandle, seekable: boolean): AsyncIterable<Uint8Array> {
  const buffer = Buffer.allocUnsafe(256 * 1024);
  for (let position = 0; ; ) {
    const { bytesRead } = await file.read(buffer, 0, buffer.length, seekable ? position : null);
    if (bytesRead === 0) return;
    position += bytesRead;
    yield buffer.subarray(0, bytesRead);
  }
}

/** It has no name, so it goes with the process however that ends. */
async function anonymousFile(): Promise<FileHandle> {
  const directory = await mkdtemp(join(tmpdir(), 'rtrelay-'));
  return open(join(directory, 'routes'), 'w+', 0o600).finally(() => rm(directory, { recursive: true, force: true }));
}

/** Gives `use` a way to read the routes. To be read `twice`, a stream is first copied to disk. */
export async function withRoutes<Result>(
  routes: Routes,
  twice: boolean,
  use: (read: () => Chunks) => Promise<Result>,
): Promise<Result> {
  const files: FileHandle[] = [];
  try {
    const file = typeof routes === 'string' ? files[files.push(await open(routes)) - 1] : undefined;
    const seekable = (await file?.stat())?.isFile() ?? false;
    const read = (): Chunks => (file ? chunksOf(file, seekable) : (routes as Chunks));
    if (!twice || seekable) return await use(read);
    const copy = files[files.push(await anonymousFile()) - 1];
    for await (const chunk of read()) await copy.appendFile(chunk);
    return await use(() => chunksOf(copy, true));
  } catch (error) {
    if (error instanceof InputError || !systemCode(error)?.match(/^E[A-Z]+$/)) throw error;
    throw new InputError('unreadable', `cannot read it: ${reason(error)}`, { cause: error });
  } finally {
    await Promise.all(files.map((file) => file.close()));
  }
}
