// Loading the rest of the program takes a good part of the time that a first load does, so the two run side by side.

import type { Export } from '../formats/export.ts';
import { systemClock } from '../runtime/clock.ts';
import { look } from './file-watcher.ts';
import { EXPORT_READER, FILE_TIMEOUT, type Loaded, type Reader, runLoader } from './loader.ts';

const preloaded = new Map<string, { signature: string; loading: Promise<Loaded<Export> | undefined> }>();

/** Starts loading an export before its source exists. */
export async function preload(path: string): Promise<void> {
  const { signature, regular } = await look(path);
  if (!regular) return;
  const loading = runLoader(EXPORT_READER, { path }, { clock: systemClock, timeout: FILE_TIMEOUT });
  // Whoever takes it hears of a failure.
  loading.catch(() => {});
  preloaded.set(path, { signature, loading });
}

/** The load that was begun for `path`, if the file still has that `signature`. */
export function takePreloaded<Content>(
  reader: Reader<Content>,
  path: string,
  signature: string,
): Promise<Loaded<Content> | undefined> | undefined {
  if (reader !== EXPORT_READER) return undefined;
  const early = preloaded.get(path);
  preloaded.delete(path);
  return early?.signature === signature ? (early.loading as Promise<Loaded<Content> | undefined>) : undefined;
}
