// Which waiting work runs next. Each priority has a queue of its own, and one pass of the event loop runs at most one
// item of each. So a long queue never holds up another, and the sockets are polled every few milliseconds.

/** `router` is sending to a router, and `update` is whatever leads to the next table. `http` gives way to both. */
export type Priority = 'router' | 'update' | 'http';

/** While there is other work, HTTP rests this many times as long as it has run, which leaves it a fifth of the thread. */
const REST_FACTOR = 4;
/** A turn can seem long because the system ran another process meanwhile, so the rest after it is limited. */
const LONGEST_REST_MS = 50;
/** A download that waits for its socket is in no queue, so other work counts as going on for this long after a turn. */
const BUSY_MS = 25;

const lines: Record<Priority, Array<() => void>> = { router: [], update: [], http: [] };
let busyUntil = 0;
let httpMoving = false;
let restOwed = 0;

function giveTurn(line: Array<() => void>): void {
  busyUntil = performance.now() + BUSY_MS;
  line.shift()?.();
  if (line.length > 0) setImmediate(giveTurn, line);
}

function moveHttp(): void {
  httpMoving = lines.http.length > 0;
  if (!httpMoving) return;
  let began = 0;
  setImmediate(() => {
    began = performance.now();
    lines.http.shift()?.();
  });
  // The work that was woken runs between these two.
  setImmediate(() => {
    restOwed = began < busyUntil ? restOwed + REST_FACTOR * (performance.now() - began) : 0;
    // Timers count whole milliseconds, so short rests are saved up.
    if (restOwed < 1) return moveHttp();
    setTimeout(moveHttp, Math.min(restOwed, LONGEST_REST_MS));
    restOwed = 0;
  });
}

/** Callers of one priority get their turns in order of arrival. */
export function nextTurn(priority: Priority): Promise<void> {
  return new Promise((resolve) => {
    const line = lines[priority];
    line.push(resolve);
    if (priority !== 'http' && line.length === 1) setImmediate(giveTurn, line);
    if (priority === 'http' && !httpMoving) moveHttp();
  });
}
