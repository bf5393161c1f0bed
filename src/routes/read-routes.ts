import { type Chunks, peek, unpacked } from '../formats/bytes.ts';
import { asUtf8 } from '../formats/encoding.ts';
import { looksLikeBmp } from './bmp/detect.ts';
import { looksLikeMrt, MrtReader } from './mrt.ts';
import type { RouteEvents } from './route.ts';
import { RouteListReader } from './route-list.ts';

/** Streams routes in any format, plain or gzip. `afterChunk` lets the caller keep up. */
export async function readRoutes(
  chunks: Chunks,
  events: RouteEvents,
  afterChunk?: () => Promise<void> | void,
): Promise<void> {
  const [head, whole] = await peek(unpacked(chunks), 6);
  if (looksLikeBmp(head)) return (await import('./bmp/saved-stream.ts')).readSavedStream(whole, events, afterChunk);
  const mrt = looksLikeMrt(head);
  const reader = mrt ? new MrtReader(events) : new RouteListReader(events);
  for await (const chunk of mrt ? whole : asUtf8(whole)) {
    reader.write(chunk);
    await afterChunk?.();
  }
  reader.end();
  await afterChunk?.();
}
