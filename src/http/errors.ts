// Every failure as `{ "error": message }`.

import { STATUS_CODES } from 'node:http';
import type { Socket } from 'node:net';
import type { FastifyError, FastifyReply } from 'fastify';
import { OrderError } from '../cache/order-error.ts';
import { InputError, systemCode } from '../runtime/errors.ts';
import type { Log } from '../runtime/log.ts';

const ORDER_STATUS = { unknown: 404, refused: 409, busy: 503 };

function statusOf(error: FastifyError | OrderError): number | undefined {
  if (error instanceof OrderError) return ORDER_STATUS[error.code];
  return error instanceof InputError ? 400 : error.statusCode;
}

export function errorSender(log: Log): (error: FastifyError, request: unknown, reply: FastifyReply) => void {
  return (error, _, reply) => {
    const status = statusOf(error);
    if (status === undefined) log.error({ err: error }, 'internal error in an HTTP request');
    const advice = status === 415 ? '; send Content-Type: application/json' : '';
    reply
      .code(status ?? 500)
      .send({ error: status === undefined ? 'internal error; the log has the details' : error.message + advice });
  };
}

/** For what never became a request. */
export function refuseClient(error: Error, socket: Socket): void {
  const status = { HPE_HEADER_OVERFLOW: 431, ERR_HTTP_REQUEST_TIMEOUT: 408 }[systemCode(error) ?? ''] ?? 400;
  const body = JSON.stringify({ error: STATUS_CODES[status] });
  const head = `HTTP/1.1 ${status} ${STATUS_CODES[status]}\r\ncontent-type: application/json\r\ncontent-length: ${body.length}\r\nconnection: close`;
  if (socket.writable) socket.write(`${head}\r\n\r\n${body}`);
  socket.destroy();
}
