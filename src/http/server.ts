import { lookup } from 'node:dns/promises';
import { once } from 'node:events';
import { type AddressInfo, createServer, type Socket } from 'node:net';
import type { SecureContext } from 'node:tls';
import { type FastifyInstance, type FastifyServerOptions, fastify } from 'fastify';
import { InputError, quote, reason, systemCode } from '../runtime/errors.ts';
import { throttled } from '../runtime/log.ts';
import { nextTurn } from '../runtime/turns.ts';
import { type Endpoint, formatEndpoint } from '../transport/address.ts';
import { descriptorShares } from '../transport/descriptors.ts';
import { BACKLOG, cannotListen, type ListenEndpoint } from '../transport/listen.ts';
import { limitUnsent } from '../transport/unsent-limit.ts';
import { checkPost } from './access.ts';
import { requestChecker } from './check-request.ts';
import { limitConnections } from './connection-limit.ts';
import type { HttpContext } from './context.ts';
import { errorSender, refuseClient } from './errors.ts';
import { METRICS } from './metric-list.ts';
import { serveOverTls } from './over-tls.ts';
import { hungUp } from './replies.ts';
import { addBmp } from './routes/bmp.ts';
import { addChanges } from './routes/changes.ts';
import { addDashboard } from './routes/dashboard.ts';
import { addExport } from './routes/export.ts';
import { addMetrics } from './routes/metrics.ts';
import { addOpenApi } from './routes/openapi.ts';
import { addOperations, addUpdateEndpoint, UPDATE_PATH } from './routes/operations.ts';
import { addOrders } from './routes/orders.ts';
import { addRouters } from './routes/routers.ts';
import { addValidity } from './routes/validity.ts';
import { addWhy } from './routes/why.ts';
import { stayrtrMetrics } from './stayrtr-metrics.ts';

export interface HttpServer {
  readonly url: string;
  close(): Promise<void>;
}

/** Used only under `rtrelay stayrtr`. */
interface StayrtrExtras {
  /** The listeners for routers. */
  readonly listeners?: readonly Endpoint[];
  /** Puts a message in the terms of that command line. */
  readonly reword?: (message: string) => string;
}

interface HttpExtras extends StayrtrExtras {
  /** Gives the current certificate. With this, only HTTPS is served. */
  readonly tls?: () => SecureContext;
}

/** The routes whose answers hold messages. Errors do too. */
const WITH_MESSAGES = /^\/(readyz|api\/v1\/(status|held|refresh|release))$/;

/** Requests that one connection may have sent ahead. */
const MOST_PIPELINED = 16;
const REQUEST_MS = 30_000;
const BODY_BYTES = 1024 * 1024;

const COMPILERS = {
  buildValidator: () => requestChecker,
  buildSerializer: () => () => JSON.stringify,
} as unknown as NonNullable<FastifyServerOptions['schemaController']>['compilersFactory'];

function addClients(app: FastifyInstance, { server, stayrtr }: HttpContext): void {
  const path = '/clients';
  if (!stayrtr || stayrtr.metricsPath === path || stayrtr.exportPath === path) return;
  const schema = {
    summary: 'The address and port of each router',
    response: { 200: { type: 'array', items: { type: 'string' } } },
  };
  app.get(path, { schema }, () => server.routers.map(({ peer }) => formatEndpoint(peer)));
}

function createApp(context: HttpContext, { listeners = [], reword }: StayrtrExtras): FastifyInstance {
  const { stayrtr } = context;
  const sendError = errorSender(throttled(context.log, context.clock, 10));
  const inFlight = new WeakMap<Socket, number>();
  const app = fastify({
    forceCloseConnections: true,
    requestTimeout: REQUEST_MS,
    // Idle time, which also ends a download that has stalled.
    connectionTimeout: 60_000,
    bodyLimit: BODY_BYTES,
    frameworkErrors: sendError,
    clientErrorHandler: refuseClient,
    schemaController: { compilersFactory: COMPILERS },
  });
  limitConnections(app.server, descriptorShares().http);
  app.server.on('connection', limitUnsent);
  app.server.headersTimeout = REQUEST_MS;
  app.setErrorHandler(sendError);
  app.setNotFoundHandler(({ method, url }, reply) =>
    reply.code(404).send({ error: `there is no ${method} ${quote(url)}; see /api/v1/openapi.json` }),
  );
  app.addHook('onRequest', async (request, reply) => {
    const { socket } = request;
    const count = (step: number): number => inFlight.set(socket, (inFlight.get(socket) ?? 0) + step).get(socket) ?? 0;
    reply.raw.once('close', () => count(-1));
    if (count(1) > MOST_PIPELINED) socket.destroy();
    // Requests that come together take turns with routers. Probes are too cheap to be worth the wait.
    if (!/^\/(health|ready)z$/.test(request.url)) await nextTurn('http');
    if (socket.destroyed) throw hungUp();
    reply.headers({ 'x-content-type-options': 'nosniff', 'cache-control': 'no-store' });
    if (request.method !== 'POST' || request.is404) return;
    if (request.routeOptions.url !== UPDATE_PATH) checkPost(request, reply, context.adminToken());
    // Where no body is read, its type should not matter: `curl -d ''` calls an empty one a form.
    if (!request.routeOptions.schema?.body) request.raw.headers['content-type'] = 'application/octet-stream';
  });
  if (reword) {
    app.addHook('onSend', async (request, { statusCode }, payload) => {
      const hasMessages = statusCode >= 400 || WITH_MESSAGES.test(request.routeOptions.url ?? '');
      return hasMessages && typeof payload === 'string' ? reword(payload) : payload;
    });
  }
  app.removeContentTypeParser('text/plain');
  app.addContentTypeParser('application/octet-stream', { parseAs: 'buffer' }, (_, __, done) => done(null));
  addOpenApi(app);
  addMetrics(app, context, stayrtr ? [...METRICS, ...stayrtrMetrics(listeners)] : METRICS, stayrtr?.metricsPath);
  if (stayrtr?.exportPath !== '') addExport(app, context, stayrtr?.exportPath);
  if (stayrtr?.updateEndpoint) addUpdateEndpoint(app, context);
  for (const add of [
    addOperations,
    addOrders,
    addRouters,
    addBmp,
    addChanges,
    addValidity,
    addWhy,
    addDashboard,
    addClients,
  ])
    add(app, context);
  return app;
}

/** `localhost` is served in both families. */
async function addressesOf(host: string): Promise<string[]> {
  if (host !== 'localhost') return [host];
  return [...new Set((await lookup(host, { all: true })).map(({ address }) => address))];
}

export async function startHttp(
  { handle, ...endpoint }: ListenEndpoint,
  context: HttpContext,
  extras: HttpExtras = {},
): Promise<HttpServer> {
  let app: FastifyInstance;
  let hosts: string[];
  try {
    app = createApp(context, extras);
    if (extras.tls) serveOverTls(app.server, extras.tls);
    hosts = await addressesOf(endpoint.host);
    await app.ready();
    if (handle) await once(app.server.listen(handle, BACKLOG), 'listening');
    else await app.listen({ ...endpoint, host: hosts[0] });
  } catch (error) {
    if (systemCode(error) === 'FST_ERR_DUPLICATED_ROUTE')
      throw new InputError('invalid-argument', `-metrics.path or -export.path is taken: ${reason(error)}`);
    throw cannotListen(`--http ${formatEndpoint(endpoint)}`, error);
  }
  const { port } = app.server.address() as AddressInfo;
  // Fastify would give each further address a server of its own, outside the limit on connections.
  const further = hosts.slice(1).map((host) =>
    createServer({ allowHalfOpen: true, noDelay: true }, (socket) => app.server.emit('connection', socket))
      .on('error', () => {})
      .listen(port, host),
  );
  await Promise.allSettled(further.map((server) => once(server, 'listening')));
  const close = (): Promise<void> => {
    for (const server of further) server.close();
    // Fastify closes only a server that it has opened itself.
    if (handle) app.server.close().closeAllConnections();
    return app.close();
  };
  return { url: `${extras.tls ? 'https' : 'http'}://${formatEndpoint({ ...endpoint, port })}`, close };
}
