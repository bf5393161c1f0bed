import { randomBytes } from 'node:crypto';
import { finished, pipeline, Readable } from 'node:stream';
import { createGunzip, createGzip } from 'node:zlib';
import type { FastifyInstance, FastifyReply } from 'fastify';
import { type About, WRITERS } from '../../formats/write.ts';
import { filterTable } from '../../table/filter.ts';
import { sizeOf, type Table } from '../../table/table.ts';
import type { HttpContext } from '../context.ts';
import { withTable } from '../earlier-tables.ts';
import { gzippedExport } from '../gzipped-export.ts';
import { HttpError, paced } from '../replies.ts';
import { parseSelection, SELECTION, type Selection } from '../selection.ts';
import { heavyWork } from '../work.ts';
import { EARLIER_SERIAL, list, object } from './schemas.ts';

/** Writing this many records takes the routers' thread less than starting another thread would. */
const FEW_RECORDS = 2000;

/** Each keeps its table in memory for as long as it lasts. */
const MOST_DOWNLOADS = 16;

/** The ETag of each table. The serial would not do, since expiry times can change under the same serial. */
const tags = new WeakMap<Table, string>();

function tagOf(table: Table): string {
  const tag = tags.get(table) ?? randomBytes(9).toString('base64url');
  tags.set(table, tag);
  return tag;
}

function acceptsGzip(header = ''): boolean {
  return header.split(',').some((coding) => /^\s*gzip\s*(;\s*q=(?!0(\.0*)?\s*$).*)?$/i.test(coding));
}

/** zlib does the work on the thread pool. */
async function* gunzipped(pieces: readonly Uint8Array[]): AsyncIterable<Uint8Array> {
  yield* pipeline(Readable.from(pieces), createGunzip({ chunkSize: 128 * 1024 }), () => {});
}

async function bodyOf(reply: FastifyReply, table: Table, about: About, gzip: boolean): Promise<Readable> {
  if (sizeOf(table) > FEW_RECORDS) {
    const pieces = await gzippedExport(table, about, reply.request.socket);
    return paced(reply, gzip ? pieces : gunzipped(pieces));
  }
  const json = paced(reply, WRITERS.json(table, about));
  if (!gzip) return json;
  const compressed = pipeline(json, createGzip({ level: 1 }), () => {});
  // Once `json` has ended, it would no longer pass on that the client has hung up.
  return paced(reply, compressed);
}

export function addExport(app: FastifyInstance, context: HttpContext, path = '/rpki.json'): void {
  const entries = list({ type: 'object' });
  const response = {
    200: object({ metadata: { type: 'object' }, roas: entries, bgpsec_keys: entries, aspas: entries }),
  };
  let downloads = 0;
  app.route<{ Querystring: Selection & { serial?: number }; Reply: unknown }>({
    method: ['GET', 'HEAD'],
    url: path,
    schema: {
      summary: "The served table in rpki-client's JSON, with ETag and gzip",
      querystring: object({ ...EARLIER_SERIAL, ...SELECTION }),
      response,
    },
    handler: async ({ method, headers, query }, reply) => {
      const sieve = parseSelection(query);
      const { table, position, timestamp } = await withTable(reply, context, query.serial, function* (found) {
        yield;
        return found;
      });
      const generated = Math.floor(timestamp);
      const etag = `"${tagOf(table)}-${position.serial}-${generated}"`;
      const unchanged = headers['if-none-match']?.includes(etag) || headers['if-none-match'] === '*';
      if (!unchanged && downloads >= MOST_DOWNLOADS) {
        reply.header('retry-after', 10);
        throw new HttpError(429, `${MOST_DOWNLOADS} downloads are under way, which is the limit; try again shortly`);
      }
      // Weak, because it stands for the plain and the gzip form alike.
      const caching = { etag: `W/${etag}`, vary: 'accept-encoding', 'cache-control': 'no-cache' };
      if (unchanged) return reply.code(304).headers(caching).send();
      const gzip = acceptsGzip(headers['accept-encoding']);
      const send = (body?: Readable): FastifyReply => {
        if (gzip) reply.header('content-encoding', 'gzip');
        return reply.headers(caching).type('application/json; charset=utf-8').send(body);
      };
      if (method === 'HEAD') return send();
      downloads++;
      try {
        const selected = sieve ? await heavyWork(reply, filterTable(table, sieve)) : table;
        const body = await bodyOf(reply, selected, { generated, position }, gzip);
        finished(body, () => downloads--);
        return send(body);
      } catch (error) {
        downloads--;
        throw error;
      }
    },
  });
}
