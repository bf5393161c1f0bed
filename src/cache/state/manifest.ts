// The JSON at the head of the state file. It gives each table by its place in the file.

import type { Filter, Slurm } from '../../formats/slurm.ts';
import { CHECKS } from '../../gate/checks.ts';
import type { Freeze } from '../../gate/orders.ts';
import type { Rejection } from '../../gate/rejections.ts';
import { CAUSES, type Cause, type SnapshotData } from '../../publish/snapshot.ts';
import type { Delta } from '../../table/delta.ts';
import { formatPrefix, prefixSlot, scanPrefix } from '../../table/prefix.ts';
import { isAsn, vrpFault } from '../../table/records.ts';
import type { Table } from '../../table/table.ts';
import { type CacheEvent, EVENT_KINDS } from '../event.ts';
import {
  choiceOf,
  listOf,
  numberOf,
  optional,
  type TableAt,
  textOf,
  timeOf,
  type Unchecked,
  valuesOf,
} from './fields.ts';
import type { SavedMember, SavedSource, SavedState, SavedTable } from './saved-state.ts';
import { check, isSessionId, isTime, LATEST_TIME } from './soundness.ts';

export function manifestOf(state: SavedState, place: (table: Table) => number): object {
  const placed = <Part extends { readonly table: Table }>(part: Part): object => ({
    ...part,
    table: place(part.table),
  });
  const halves = ({ added, removed }: Delta): object => ({ added: place(added), removed: place(removed) });
  const { snapshot } = state;
  return {
    snapshot: snapshot && {
      session: snapshot.session,
      serial: snapshot.serial,
      table: place(snapshot.table),
      history: snapshot.history.map(({ delta, fromValidUntil, ...change }) => ({
        ...change,
        fromValidUntil: fromValidUntil && withinRange(fromValidUntil),
        ...halves(delta),
      })),
      reused: snapshot.reused,
    },
    sources: [...state.sources].map(([key, offer]) => ({ key, offer: offer && placed(offer) })),
    served: state.served?.map(placed),
    updates: state.updates.map(({ from, until, delta }) => ({ from, until, ...halves(delta) })),
    timers: state.timers.map((timer) => ({ ...timer, first: timer.first.map(placed) })),
    freeze: state.freeze,
    rejections: state.rejections.map(({ change, ...rejection }) => ({ ...rejection, ...halves(change) })),
    events: state.events,
    slurm: [...state.slurm].map(([key, { filters, assertions }]) => ({
      key,
      filters: filters.map((filter) => ({ ...filter, prefix: filter.prefix && formatPrefix(filter.prefix) })),
      assertions: place(assertions),
    })),
  };
}

function sessionIdOf(value: unknown): number {
  check(isSessionId(value), 'a session ID is impossible');
  return value as number;
}

function deltaOf({ added, removed }: Unchecked, tableAt: TableAt): Delta {
  return { added: tableAt(added), removed: tableAt(removed) };
}

function causeOf(value: unknown): Cause {
  const { kind, text, source }: Unchecked = Object(value);
  return { kind: choiceOf(CAUSES)(kind), text: textOf(text), source: optional(source, textOf) };
}

function millisecondsOf(value: unknown): number {
  check(typeof value === 'number' && isTime(value / 1000), 'a date is missing');
  return value;
}

function snapshotOf({ session, serial, table, history, reused }: Unchecked, tableAt: TableAt): SnapshotData {
  const changes = listOf(history).map((change, index, all) => {
    const { from, to, time } = change;
    check(to === (all[index + 1]?.from ?? serial), 'its history has a gap');
    return {
      from: numberOf(from),
      to: numberOf(to),
      time: millisecondsOf(time),
      delta: deltaOf(change, tableAt),
      cause: optional(change.cause, causeOf),
      fromTime: optional(change.fromTime, millisecondsOf),
      fromTimestamp: optional(change.fromTimestamp, timeOf),
      fromValidUntil: optional(change.fromValidUntil, timeOf),
    };
  });
  check(reused === undefined || (Array.isArray(reused) && reused.every(isAsn)), 'a serial is impossible');
  return { session: sessionIdOf(session), serial: numberOf(serial), table: tableAt(table), history: changes, reused };
}

function savedTableOf(saved: Unchecked, tableAt: TableAt): SavedTable {
  return {
    table: tableAt(saved.table),
    timestamp: timeOf(saved.timestamp),
    validUntil: optional(saved.validUntil, timeOf),
    position: optional(saved.position, (value) => {
      const { sessionId, serial }: Unchecked = Object(value);
      return { sessionId: sessionIdOf(sessionId), serial: numberOf(serial) };
    }),
    supplement: optional(saved.supplement, choiceOf([true, false])),
    revoked: optional(saved.revoked, choiceOf(['gone', 'stale'])),
  };
}

function sourceOf(offer: Unchecked, tableAt: TableAt): SavedSource {
  const lastGood = optional(offer.lastGood, (value) => {
    const { records, timestamp }: Unchecked = Object(value);
    return { records: numberOf(records), timestamp: timeOf(timestamp) };
  });
  return { ...savedTableOf(offer, tableAt), lastGood };
}

function membersOf(value: unknown, tableAt: TableAt): SavedMember[] {
  return listOf(value).map((member) => ({
    key: textOf(member.key),
    name: textOf(member.name),
    ...savedTableOf(member, tableAt),
  }));
}

function filterOf({ kind, name, comment, prefix, asn, ski }: Unchecked): Filter {
  return {
    kind: choiceOf(['prefix', 'bgpsec', 'aspa'])(kind),
    name: textOf(name),
    comment: optional(comment, textOf),
    prefix: optional(prefix, (text) => {
      const [bytes, slot] = [Buffer.from(textOf(text)), prefixSlot()];
      check(scanPrefix(bytes, 0, bytes.length, slot) && !vrpFault(slot, slot.length), 'a SLURM filter is impossible');
      return slot;
    }),
    asn: optional(asn, numberOf),
    ski: optional(ski, textOf),
  };
}

function freezeOf(value: unknown): Freeze {
  const { since, until, rolledBackTo }: Unchecked = Object(value);
  return { since: timeOf(since), until: optional(until, timeOf), rolledBackTo: optional(rolledBackTo, numberOf) };
}

function rejectionOf(saved: Unchecked, tableAt: TableAt): Rejection {
  const harm: Unchecked = Object(saved.harm);
  return {
    key: textOf(saved.key),
    id: textOf(saved.id),
    harm: { check: choiceOf(CHECKS)(harm.check), effect: textOf(harm.effect) },
    change: deltaOf(saved, tableAt),
    mendedAt: optional(saved.mendedAt, timeOf),
  };
}

function eventOf({ time, kind, text, source, hold, serial, caller }: Unchecked): CacheEvent {
  return {
    time: timeOf(time),
    kind: choiceOf(EVENT_KINDS)(kind),
    text: textOf(text),
    source: optional(source, textOf),
    hold: optional(hold, textOf),
    serial: optional(serial, numberOf),
    caller: optional(caller, textOf),
  };
}

/** Throws an `InputError` if anything in the manifest is impossible. Members that it does not know are dropped. */
export function stateOf(manifest: Unchecked, tableAt: TableAt): SavedState {
  return {
    snapshot: optional(manifest.snapshot, (value) => snapshotOf(Object(value), tableAt)),
    sources: new Map(
      listOf(manifest.sources).map(({ key, offer }) => [
        textOf(key),
        optional(offer, (value) => sourceOf(Object(value), tableAt)),
      ]),
    ),
    served: optional(manifest.served, (value) => membersOf(value, tableAt)),
    updates: listOf(manifest.updates).map((update) => ({
      from: timeOf(update.from),
      until: timeOf(update.until),
      delta: deltaOf(update, tableAt),
    })),
    timers: listOf(manifest.timers).map(({ key, checks, since, waitingSince, first }) => ({
      key: textOf(key),
      checks: valuesOf(checks).map(choiceOf(CHECKS)),
      since: timeOf(since),
      waitingSince: optional(waitingSince, timeOf),
      first: membersOf(first, tableAt),
    })),
    freeze: optional(manifest.freeze, freezeOf),
    rejections: listOf(manifest.rejections).map((rejection) => rejectionOf(rejection, tableAt)),
    events: listOf(manifest.events).map(eventOf),
    slurm: new Map(
      listOf(manifest.slurm).map(({ key, filters, assertions }): [string, Slurm] => [
        textOf(key),
        { filters: listOf(filters).map(filterOf), assertions: tableAt(assertions), warnings: [] },
      ]),
    ),
  };
}

/** A date that can be saved. An export or a file may claim any. */
export function withinRange(time: number): number {
  return Math.min(Math.max(time, 0), LATEST_TIME);
}

/** A manifest of format 1 as one of format 2. */
export function upgradeFormat1(manifest: Unchecked): Unchecked {
  // Format 1 was written with whatever date a source claimed, even one before 1970.
  const date = (value: unknown): unknown => (typeof value === 'number' ? withinRange(value) : value);
  const offerOf = (edition: unknown): Unchecked => {
    const { table, timestamp, validUntil, position }: Unchecked = Object(edition);
    return { table, timestamp: date(timestamp), validUntil: date(validUntil), position };
  };
  const { session, serial, table, history } = manifest;
  const sources = listOf(manifest.sources).map(({ key, edition }) => ({ key, offer: optional(edition, offerOf) }));
  return {
    snapshot: { session, serial, table, history },
    sources,
    updates: [],
    timers: [],
    rejections: [],
    events: [],
    slurm: [],
  };
}
