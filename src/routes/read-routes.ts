import { type Chunks, peek, unpacked } from '../formats/bytes.ts';
import { columnNamed } from '../formats/columns.ts';
import { asUtf8 } from '../formats/encoding.ts';
import { opensJson, preambleOf, refuseBinary, SNIFF_BYTES } from '../formats/sniff.ts';
import { looksLikeBmp } from './bmp/detect.ts';
import { looksLikeMrt, MrtReader } from './mrt.ts';
import type { RouteEvents, RouteReader } from './route.ts';
import { RouteJsonReader } from './route-json.ts';
import { RouteListReader } from './route-list.ts';

function afterComments(head: Buffer): string {
  const text = head.toString('latin1');
  return text.slice(preambleOf(text).length);
}

/** Whether there are bytes enough to tell the format. A person who types routes gets an answer to the first. */
function showsFormat(head: Buffer): boolean {
  return /^[^{[].*[\r\n]|^[{[]\s*\S.*[\r\n]/.test(afterComments(head));
}

/** JSON lines are read as lines, so that a bad one costs only itself. `{64496,64497}` begins a line of a list. */
function isJsonDocument(text: string): boolean {
  if (!/^\{\s*["}]|^\[\s*[{\]]/.test(text)) return false;
  try {
    const first: object = JSON.parse(/.*/.exec(text)?.[0] ?? '');
    const isRoute = Object.entries(first).some(
      ([name, value]) => columnNamed(name) === 'prefix' && typeof value === 'string',
    );
    return !isRoute || 'paths' in first;
  } catch {
    return true;
  }
}

async function open(
  start: Buffer,
  bytes: AsyncIterable<Uint8Array>,
  events: RouteEvents,
): Promise<[RouteReader, AsyncIterable<Uint8Array>]> {
  if (looksLikeMrt(start)) return [new MrtReader(events), bytes];
  const [head, text] = await peek(asUtf8(bytes), SNIFF_BYTES, showsFormat);
  if (isJsonDocument(afterComments(head)) && opensJson(head)) return [new RouteJsonReader(events), text];
  refuseBinary(Buffer.from(afterComments(head), 'latin1'));
  return [new RouteListReader(events), text];
}

/** Streams routes in any format, plain or gzip. `afterChunk` lets the caller keep up. */
export async function readRoutes(
  chunks: Chunks,
  events: RouteEvents,
  afterChunk?: () => Promise<void> | void,
): Promise<void> {
  const [start, bytes] = await peek(unpacked(chunks), 6);
  if (looksLikeBmp(start)) return (await import('./bmp/saved-stream.ts')).readSavedStream(bytes, events, afterChunk);
  const [reader, whole] = await open(start, bytes, events);
  for await (const chunk of whole) {
    reader.write(chunk);
    await afterChunk?.();
  }
  reader.end();
  await afterChunk?.();
}
