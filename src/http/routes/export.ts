import { randomBytes } from 'node:crypto';
import { pipeline } from 'node:stream';
import { createGzip } from 'node:zlib';
import type { FastifyInstance } from 'fastify';
import { WRITERS } from '../../formats/write.ts';
import type { Table } from '../../table/table.ts';
import type { HttpContext } from '../context.ts';
import { tableOf } from '../earlier-tables.ts';
import { HttpError, paced } from '../replies.ts';
import { EARLIER_SERIAL, list, object } from './schemas.ts';

/** Each keeps its table in memory for as long as it lasts. */
const MOST_DOWNLOADS = 16;

/** A serial would not do: expiry times change under the same one. */
const tags = new WeakMap<Table, string>();

function tagOf(table: Table): string {
  const tag = tags.get(table) ?? randomBytes(9).toString('base64url');
  tags.set(table, tag);
  return tag;
}

function acceptsGzip(header = ''): boolean {
  return header.split(',').some((coding) => /^\s*gzip\s*(;\s*q=(?!0(\.0*)?\s*$).*)?$/i.test(coding));
}

export function addExport(app: FastifyInstance, context: HttpContext, path = '/rpki.json'): void {
  const entries = list({ type: 'object' });
  const response = {
    200: object({ metadata: { type: 'object' }, roas: entries, bgpsec_keys: entries, aspas: entries }),
  };
  let downloads = 0;
  app.route<{ Querystring: { serial?: number }; Reply: unknown }>({
    method: ['GET', 'HEAD'],
    url: path,
    schema: {
      summary: "The served table in rpki-client's JSON, with ETag and gzip",
      querystring: object(EARLIER_SERIAL),
      response,
    },
    handler: async ({ method, headers, query }, reply) => {
      const { table, position, timestamp } = await tableOf(context, query.serial);
      const generated = Math.floor(timestamp);
      const etag = `"${tagOf(table)}-${position.serial}-${generated}"`;
      const unchanged = headers['if-none-match']?.includes(etag) || headers['if-none-match'] === '*';
      if (!unchanged && downloads >= MOST_DOWNLOADS) {
        reply.header('retry-after', 10);
        throw new HttpError(429, `${MOST_DOWNLOADS} downloads are under way, which is the limit; try again shortly`);
      }
      // Weak, because it stands for the plain and the gzip form alike.
      reply.headers({ etag: `W/${etag}`, vary: 'accept-encoding', 'cache-control': 'no-cache' });
      if (unchanged) return reply.code(304).send();
      const gzip = acceptsGzip(headers['accept-encoding']);
      reply.type('application/json; charset=utf-8');
      if (gzip) reply.header('content-encoding', 'gzip');
      if (method === 'HEAD') return reply.send();
      const json = paced(reply, WRITERS.json(table, { generated, position }));
      downloads++;
      json.once('close', () => downloads--);
      return reply.send(gzip ? pipeline(json, createGzip({ level: 1 }), () => {}) : json);
    },
  });
}
