// Errors, pages and streams, the same for every route.

import { Readable } from 'node:stream';
import type { FastifyReply } from 'fastify';
import type { Snapshot } from '../publish/snapshot.ts';
import type { Steps } from '../runtime/slices.ts';
import { nextTurn } from '../runtime/turns.ts';
import type { HttpContext } from './context.ts';

/** Answered as `{ "error": message }`. */
export class HttpError extends Error {
  readonly statusCode: number;

  constructor(statusCode: number, message: string) {
    super(message);
    this.statusCode = statusCode;
  }
}

/** Ends the work on a request whose client has gone. Nobody reads it. */
export function hungUp(): HttpError {
  return new HttpError(400, 'the connection is closed');
}

/** What routers are being served, or 503. */
export function servedSnapshot({ cache }: HttpContext): Snapshot {
  const { snapshot, reason } = cache.status;
  if (snapshot) return snapshot;
  throw new HttpError(503, `no table is being served: ${reason}`);
}

export function take<Item>(items: Iterable<Item>, count: number): Item[] {
  const taken: Item[] = [];
  for (const item of items) {
    if (taken.length === count) break;
    taken.push(item);
  }
  return taken;
}

/** As `take`, for thousands. */
export function* takeInSteps<Item>(items: Iterable<Item>, count: number): Steps<Item[]> {
  const taken: Item[] = [];
  for (const item of items) {
    if (taken.length === count) break;
    if (taken.push(item) % 256 === 0) yield;
  }
  return taken;
}

/** Pieces are made only as the client reads, and routers get their turn between any two. */
export function paced(
  { request: { socket } }: FastifyReply,
  pieces: Iterable<string | Uint8Array> | AsyncIterable<string | Uint8Array>,
): Readable {
  const turns = async function* (): AsyncIterable<string | Uint8Array> {
    for await (const piece of pieces) {
      if (piece.length > 0) yield piece;
      await nextTurn('http');
    }
  };
  const stream = Readable.from(turns(), { objectMode: false });
  // A response that is queued behind another is never told that its connection has gone.
  const abandon = (): void => void stream.destroy();
  socket.setMaxListeners(0).once('close', abandon);
  if (socket.destroyed) abandon();
  return stream.once('close', () => socket.off('close', abandon));
}

/** A JSON array as text, in pieces of about 16 KiB. */
export async function* jsonArray(
  items: Iterable<unknown> | AsyncIterable<unknown>,
  before = '',
  after = '',
): AsyncIterable<string> {
  let piece = `${before}[`;
  let separator = '';
  for await (const item of items) {
    piece += separator + JSON.stringify(item);
    separator = ',';
    if (piece.length < 16 * 1024) continue;
    yield piece;
    piece = '';
  }
  yield `${piece}]${after}`;
}

export function sendJson(reply: FastifyReply, pieces: AsyncIterable<string>): FastifyReply {
  return reply.type('application/json; charset=utf-8').send(paced(reply, pieces));
}

export interface Page {
  readonly offset: number;
  readonly limit: number;
}

/** Sends one page of `total` items as an array. The headers give the total and the next page. */
export function sendPage(
  reply: FastifyReply,
  { offset, limit }: Page,
  total: number,
  items: Iterable<unknown> | AsyncIterable<unknown>,
): FastifyReply {
  reply.header('x-total-count', total);
  if (offset + limit < total) {
    const { searchParams } = new URL(reply.request.url, 'http://localhost');
    searchParams.set('offset', String(offset + limit));
    reply.header('link', `<?${searchParams}>; rel="next"`);
  }
  return sendJson(reply, jsonArray(items));
}
