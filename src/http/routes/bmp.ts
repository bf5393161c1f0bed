import type { FastifyInstance } from 'fastify';
import { bmpRouterOf, peersOf } from '../bmp.ts';
import type { HttpContext } from '../context.ts';
import { HttpError, type Page, sendPage } from '../replies.ts';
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

  app.get<{ Querystring: Page & { router: number } }>(
    '/api/v1/bmp/peers',
    {
      schema: {
        summary: 'All BGP peers of one such router',
        querystring: query({ router: count('its id in /api/v1/bmp'), ...paging(1000, 10_000) }),
        response: { 200: list(BMP_PEER) },
      },
    },
    ({ query: asked }, reply) => {
      const router = bmp?.state.routers.find(({ id }) => id === asked.router);
      if (!router) throw new HttpError(404, `no router has the id ${asked.router}; /api/v1/bmp lists them`);
      return sendPage(
        reply,
        asked,
        router.peers.length,
        peersOf(router).slice(asked.offset, asked.offset + asked.limit),
      );
    },
  );
}
