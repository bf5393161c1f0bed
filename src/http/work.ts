// Work for one request that passes over a table or the history. Anybody may ask for it, so it gives way to routers,
// little of it is under way at once, and it ends when the client hangs up.

import type { FastifyReply } from 'fastify';
import { runSliced, type Steps } from '../runtime/slices.ts';
import { HttpError, hungUp } from './replies.ts';

/** How many searches run at once. Each may need as much memory as a table. */
const MOST_AT_ONCE = 4;
/** One for each connection that there can be. */
const MOST_WAITING = 512;

let underWay = 0;
const waiting: Array<() => void> = [];

async function takePlace(reply: FastifyReply): Promise<void> {
  if (underWay < MOST_AT_ONCE) {
    underWay++;
  } else if (waiting.length < MOST_WAITING || reply.raw.headersSent) {
    // An answer that has begun cannot be refused any more.
    await new Promise<void>((resolve) => waiting.push(resolve));
  } else {
    reply.header('retry-after', 1);
    throw new HttpError(429, `${MOST_WAITING} searches are waiting, which is the limit; try again shortly`);
  }
}

function leavePlace(): void {
  const next = waiting.shift();
  if (next) next();
  else underWay--;
}

function* whileWanted<Result>({ request: { socket } }: FastifyReply, steps: Steps<Result>): Steps<Result> {
  for (;;) {
    if (socket.destroyed) throw hungUp();
    const step = steps.next();
    if (step.done) return step.value;
    yield;
  }
}

/** For work that needs little memory, or whose result all requests share. It waits behind no search. */
export function lightWork<Result>(reply: FastifyReply, steps: Steps<Result>): Promise<Result> {
  return runSliced(whileWanted(reply, steps), 'http');
}

/** For searches, and for work that makes a table. */
export async function heavyWork<Result>(reply: FastifyReply, steps: Steps<Result>): Promise<Result> {
  await takePlace(reply);
  return lightWork(reply, steps).finally(leavePlace);
}
