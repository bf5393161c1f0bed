import { realpath, stat, writeFile } from 'node:fs/promises';
import { VRPS_ONLY, WRITERS } from '../formats/write.ts';
import { writeFileAtomically } from '../runtime/files.ts';
import type { ClientFlags } from './client-options.ts';
import { Exit, note, printAll, progress } from './output.ts';
import { read } from './read.ts';

interface DumpFlags extends ClientFlags {
  readonly format: keyof typeof WRITERS;
  readonly output?: string;
}

async function save(path: string, pieces: Iterable<string>): Promise<void> {
  const old = await stat(path).catch(() => undefined);
  // Renaming over a device, a pipe or a symbolic link would destroy it.
  if (old && !old.isFile() && !old.isDirectory()) return writeFile(path, pieces);
  const interrupted = new AbortController();
  const interrupt = (): void => interrupted.abort(new Error('interrupted'));
  process.once('SIGINT', interrupt).once('SIGTERM', interrupt);
  const watched = function* (): Iterable<string> {
    for (const piece of pieces) {
      interrupted.signal.throwIfAborted();
      yield piece;
    }
  };
  progress(`writing ${path}`);
  await writeFileAtomically(old ? await realpath(path) : path, watched(), old).finally(progress);
}

export async function dump(source: string, flags: DumpFlags): Promise<number> {
  const contents = await read(source, flags);
  const { routerKeys, aspas } = contents.table;
  if (VRPS_ONLY.includes(flags.format) && routerKeys.length + aspas.length > 0) {
    note(
      `warning: the ${flags.format} format holds only VRPs; left out: router keys ${routerKeys.length}, ASPAs ${aspas.length}`,
    );
  }
  const pieces = WRITERS[flags.format](contents.table, contents);
  await (flags.output === undefined || flags.output === '-' ? printAll(pieces) : save(flags.output, pieces));
  return Exit.Done;
}
