import type { FastifyInstance } from 'fastify';
import { bmpRouterOf, peersOf } from '../bmp.ts';
import type { HttpContext } from '../context.ts';
import { type Page, sendPage } from '../replies.ts';
import { BMP_PEER, BMP_ROUTER } from './bmp-schemas.ts';
import { count, list, paging, query } from './schemas.ts';

export function addBmp(app: FastifyInstance, { bmp }: HttpContext): void {
  app.get<{ Querystring: Page }>(
    '/api/v1/bmp',
    {
      schema: {
        summary: 'The routers that send BMP: their views, and whether they drop invalid routes',
        querystring: query(paging(1000, 10_000)),
        response: { 200: list(BMP_ROUTER) },
      },
    },
    async ({ query: page }, reply) => {
      const routers = (await bmp?.freshState())?.routers ?? [];
      return sendPage(
        reply,
        page,
        routers.length,
        routers.slice(page.offset, page.offset + page.limit).map(bmpRouterOf),
      );
    },
  );

  app.get<{ Querystring: Page & { router?: number } }>(
    '/api/v1/bmp/peers',
    {
      schema: {
        summary: 'All BGP peers of those routers',
        querystring: query({ 'router?': count('only those of the router with this id'), ...paging(1000, 10_000) }),
        response: { 200: list(BMP_PEER) },
      },
    },
    ({ query: asked }, reply) => {
      const peers = (bmp?.state.routers ?? []).filter(({ id }) => id === (asked.router ?? id)).flatMap(peersOf);
      return sendPage(reply, asked, peers.length, peers.slice(asked.offset, asked.offset + asked.limit));
    },
  );
}
