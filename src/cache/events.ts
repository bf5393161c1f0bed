// What has happened to the cache, for an operator who comes to it later. It is bounded, and saved.

import type { Order } from '../gate/orders.ts';
import { figure } from '../runtime/figure.ts';
import { withdrawals } from '../table/delta.ts';
import { sizeOf } from '../table/table.ts';
import { type CacheEvent, EVENT_GROUPS } from './event.ts';
import type { CacheStatus } from './status.ts';

export interface GivenOrder {
  readonly order: Order;
  readonly caller?: string;
  /** The digest of its preview. It is not carried out if it would now do something else. */
  readonly expect?: string;
}

type News = Omit<CacheEvent, 'time'>;

const TEXT_LENGTH = 1000;

function* orderNews({ decision }: CacheStatus, wasFrozen: boolean, given: GivenOrder | undefined): Iterable<News> {
  const { order, caller } = given ?? {};
  if (order?.kind === 'freeze') {
    const until = order.seconds === undefined ? 'until it is released' : `for ${order.seconds} s`;
    yield { kind: 'freeze', text: `froze the table ${until}`, caller };
  }
  if (order?.kind === 'rollback')
    yield {
      kind: 'rollback',
      text: `rolled back to serial ${order.serial}, and froze the table`,
      serial: order.serial,
      caller,
    };
  if (wasFrozen && !decision.memory.orders.freeze) {
    yield order?.kind === 'unfreeze'
      ? { kind: 'unfreeze', text: 'ended the freeze', caller }
      : { kind: 'unfreeze', text: 'the freeze has run out' };
  }
  for (const { id: hold, name: source } of decision.rejected)
    yield { kind: 'reject', text: `rejected hold ${hold} of ${source}`, source, hold, caller };
  for (const {
    hold: { id: hold, name: source },
    by,
  } of decision.released) {
    yield by === 'operator'
      ? { kind: 'release', text: `released hold ${hold} of ${source}`, source, hold, caller }
      : { kind: 'release', text: `--hold-for released hold ${hold} of ${source}`, source, hold };
  }
}

/** Compared with the events themselves and not with the last status, so that a restart repeats nothing. */
function* conditionNews({ sources, decision, state, ready, routersGet, events }: CacheStatus): Iterable<News> {
  const last = (kinds: ReadonlyArray<CacheEvent['kind']>, source?: string): CacheEvent | undefined =>
    events.findLast((event) => kinds.includes(event.kind) && event.source === source);
  for (const { name: source, up, failure, freshness, hold } of sources) {
    const wasDown = last(['source-down', 'source-up'], source)?.kind === 'source-down';
    if (up === false && !wasDown) yield { kind: 'source-down', text: `${source}: ${failure}`, source };
    if (up && wasDown) yield { kind: 'source-up', text: `${source} can be read again`, source };
    const held = last(['hold', 'hold-ended', 'release'], source);
    const released = decision.released.some((one) => one.hold.name === source);
    const judged = freshness && decision.service !== 'nothing' && !decision.waiting && !released;
    if (held?.kind === 'hold' && judged && !hold)
      yield { kind: 'hold-ended', text: `the update from ${source} is no longer held`, source, hold: held.hold };
  }
  for (const { id: hold, name: source, reason } of decision.holds) {
    const held = last(['hold', 'hold-ended', 'release'], source);
    if (held?.kind !== 'hold' || held.hold !== hold)
      yield { kind: 'hold', text: `held update ${hold} from ${source}: ${reason}`, source, hold };
  }
  const wasStale = last(['stale', 'fresh'])?.kind === 'stale';
  if (state === 'stale' && !wasStale) yield { kind: 'stale', text: `there is no fresh table; ${routersGet}` };
  if (ready && wasStale) yield { kind: 'fresh', text: `there is a fresh table again; ${routersGet}` };
}

function* updateNews({ latest, updates }: CacheStatus, previous: CacheStatus | undefined): Iterable<News> {
  if (!latest || updates === (previous?.updates ?? 0)) return;
  const { serial, table, history } = latest;
  const { delta, cause } = history.at(-1) ?? {};
  const what = delta
    ? `announced ${figure(sizeOf(delta.added))} and withdrew ${figure(sizeOf(withdrawals(delta)))}, caused by ${cause?.text}`
    : `began a session with ${figure(sizeOf(table))} records`;
  yield { kind: 'update', text: `serial ${serial} ${what}`, serial, source: cause?.source };
}

/** The events of `status`, the oldest first, with what has happened since `previous` added. */
export function withNews(
  status: CacheStatus,
  previous: CacheStatus | undefined,
  wasFrozen: boolean,
  given: GivenOrder | undefined,
): readonly CacheEvent[] {
  const news = [...orderNews(status, wasFrozen, given), ...conditionNews(status), ...updateNews(status, previous)];
  if (news.length === 0) return status.events;
  const time = Math.max(0, status.now.wall);
  const all = [...status.events, ...news.map((one) => ({ time, ...one, text: one.text.slice(0, TEXT_LENGTH) }))];
  const dropped = new Set(
    EVENT_GROUPS.flatMap(({ most, kinds }) =>
      all.filter(({ kind }) => kinds.some((own) => own === kind)).slice(0, -most),
    ),
  );
  return all.filter((event) => !dropped.has(event));
}
