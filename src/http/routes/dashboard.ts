// Serves the page that is built from ../dashboard.

import { readdir, readFile } from 'node:fs/promises';
import { extname } from 'node:path';
import type { FastifyInstance, FastifyReply } from 'fastify';

/** By way of the package's root, so that it is also found when this file runs from src/. */
const BUILT = new URL('../../../dist/http/dashboard/', import.meta.url);

const MEDIA_TYPES: Readonly<Record<string, string | undefined>> = {
  '.html': 'text/html',
  '.css': 'text/css',
  '.js': 'text/javascript',
  '.svg': 'image/svg+xml',
};

const POLICY = [
  "default-src 'none'",
  "script-src 'self'",
  "style-src 'self'",
  "img-src 'self'",
  "connect-src 'self'",
  "base-uri 'none'",
  "form-action 'none'",
  // In a frame, another site could steer a click onto a button that gives an order.
  "frame-ancestors 'none'",
  // With these the browser itself refuses to parse a string as markup.
  "require-trusted-types-for 'script'",
  "trusted-types 'none'",
].join('; ');

async function send(reply: FastifyReply, name: string): Promise<FastifyReply> {
  const content = await readFile(new URL(name, BUILT));
  return reply
    .type(`${MEDIA_TYPES[extname(name)]}; charset=utf-8`)
    .headers({ 'content-security-policy': POLICY, 'referrer-policy': 'same-origin' })
    .send(content);
}

export function addDashboard(app: FastifyInstance): void {
  app.get('/', (_, reply) => send(reply, 'index.html'));
  app.get<{ Params: { name: string } }>('/dashboard/:name', async ({ params: { name } }, reply) => {
    // Only a name that the directory lists is ever made into a path.
    if (name !== 'index.html' && MEDIA_TYPES[extname(name)] && (await readdir(BUILT)).includes(name))
      return send(reply, name);
    reply.callNotFound();
    return reply;
  });
}
