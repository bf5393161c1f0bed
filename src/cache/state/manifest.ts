// The JSON at the head of the state file, and of the file of orders. It gives each table by its place in the file.

import type { Filter, Slurm } from '../../formats/slurm.ts';
import { CHECKS } from '../../gate/checks.ts';
import type { Freeze } from '../../gate/orders.ts';
import type { LocalRules } from '../../gate/review.ts';
import { CAUSES, type Cause, type SnapshotData } from '../../publish/snapshot.ts';
import type { Delta } from '../../table/delta.ts';
import { formatPrefix, prefixSlot, scanPrefix } from '../../table/prefix.ts';
import { isAsn, vrpFault } from '../../table/records.ts';
import { EMPTY_TABLE, sizeOf, type Table } from '../../table/table.ts';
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
import type { SavedMember, SavedOrders, SavedSource, SavedState, SavedTable, SavedTimer } from './saved-state.ts';
import { check, isSessionId, isTime, withinRange } from './soundness.ts';

export type Place = (table: Table) => number;

function halvesOf({ added, removed }: Delta, place: Place): object {
  return { added: place(added), removed: place(removed) };
}

export function ordersManifestOf({ revision, freeze, rejections }: SavedOrders, place: Place): object {
  return {
    revision,
    freeze,
    rejections: rejections.map(({ changes, ...rest }) => ({ ...rest, ...halvesOf(changes, place) })),
  };
}

export function manifestOf(state: SavedState, place: Place): object {
  const placed = <Part extends { readonly table: Table }>(part: Part): object => ({
    ...part,
    table: place(part.table),
  });
  const halves = (delta: Delta): object => halvesOf(delta, place);
  const { snapshot, journal } = state;
  return {
    snapshot: snapshot && {
      session: snapshot.session,
      serial: snapshot.serial,
      table: place(snapshot.table),
      history: snapshot.history.map(({ delta, ...change }) => ({ ...change, ...halves(delta) })),
      reused: snapshot.reused,
    },
    journal: {
      expiredBy: withinRange(journal.expiredBy),
      entries: journal.entries.map(({ serial, readings }) => ({
        serial,
        readings: readings.map(({ delta, shortened, validUntil, ...reading }) => ({
          ...reading,
          shortened: sizeOf(shortened) > 0 ? place(shortened) : undefined,
          validUntil: validUntil && withinRange(validUntil),
          ...halves(delta),
        })),
      })),
    },
    sources: [...state.sources].map(([key, offer]) => ({ key, offer: offer && placed(offer) })),
    served: state.served.map(placed),
    settled: state.settled,
    updates: state.updates.map(({ from, until, delta }) => ({ from, until, ...halves(delta) })),
    releases: state.releases.map(({ change, ...release }) => ({ ...release, ...halves(change) })),
    unconfirmedUntil: state.unconfirmedUntil,
    timers: state.timers.map(({ wait, ...timer }) => ({
      ...timer,
      wait: wait && { ...wait, first: wait.first.map(placed) },
    })),
    orders: ordersManifestOf(state.orders, place),
    localChanges: state.localChanges.map(({ faults, ...change }) => ({ ...change, ...halves(faults) })),
    dropped: [...state.dropped].map(([key, table]) => placed({ key, table })),
    settings: state.settings,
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

const flagOf = choiceOf([true, false]);

export function deltaOf({ added, removed }: Unchecked, tableAt: TableAt): Delta {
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
    };
  });
  check(reused === undefined || (Array.isArray(reused) && reused.every(isAsn)), 'a serial is impossible');
  return { session: sessionIdOf(session), serial: numberOf(serial), table: tableAt(table), history: changes, reused };
}

function savedTableOf(saved: Unchecked, tableAt: TableAt): SavedTable {
  return {
    table: tableAt(saved.table),
    timestamp: timeOf(saved.timestamp),
    undated: optional(saved.undated, flagOf),
    validUntil: optional(saved.validUntil, timeOf),
    position: optional(saved.position, (value) => {
      const { sessionId, serial }: Unchecked = Object(value);
      return { sessionId: sessionIdOf(sessionId), serial: numberOf(serial) };
    }),
    supplement: optional(saved.supplement, flagOf),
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
    mixed: optional(member.mixed, flagOf),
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
  const { since, until, rolledBackTo, rollbacks }: Unchecked = Object(value);
  return {
    since: timeOf(since),
    until: optional(until, timeOf),
    rolledBackTo: optional(rolledBackTo, numberOf),
    rollbacks: optional(rollbacks, numberOf),
  };
}

/** Throws an `InputError` if anything in them is impossible. */
export function ordersOf({ revision, freeze, rejections }: Unchecked, tableAt: TableAt): SavedOrders {
  return {
    revision: numberOf(revision),
    freeze: optional(freeze, freezeOf),
    rejections: listOf(rejections).map((saved) => ({
      id: textOf(saved.id),
      changes: deltaOf(saved, tableAt),
      stoppedAt: optional(saved.stoppedAt, timeOf),
    })),
  };
}

function journalOf({ entries, expiredBy }: Unchecked, tableAt: TableAt): SavedState['journal'] {
  return {
    expiredBy: timeOf(expiredBy),
    entries: listOf(entries).map(({ serial, readings }) => ({
      serial: optional(serial, numberOf),
      readings: listOf(readings).map((reading) => ({
        key: textOf(reading.key),
        name: textOf(reading.name),
        mixed: optional(reading.mixed, flagOf),
        timestamp: timeOf(reading.timestamp),
        validUntil: optional(reading.validUntil, timeOf),
        supplement: optional(reading.supplement, flagOf),
        next: textOf(reading.next),
        delta: deltaOf(reading, tableAt),
        shortened: optional(reading.shortened, tableAt) ?? EMPTY_TABLE,
      })),
    })),
  };
}

function timerOf({ key, checks, since, wait }: Unchecked, tableAt: TableAt): SavedTimer {
  return {
    key: textOf(key),
    checks: valuesOf(checks).map(choiceOf(CHECKS)),
    since: timeOf(since),
    wait: optional(wait, (value) => ({
      since: timeOf(Object(value).since),
      first: membersOf(Object(value).first, tableAt),
    })),
  };
}

function settingsOf(value: unknown): LocalRules['settings'] {
  const { ignoreExpiry, maxPrefixLength, omit }: Unchecked = Object(value);
  return {
    ignoreExpiry: flagOf(ignoreExpiry),
    maxPrefixLength: optional(maxPrefixLength, (own) => ({
      ipv4: numberOf(Object(own).ipv4),
      ipv6: numberOf(Object(own).ipv6),
    })),
    omit: optional(omit, (own) =>
      Object.fromEntries(['routerKeys', 'aspas'].filter((kind) => kind in Object(own)).map((kind) => [kind, []])),
    ),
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
    journal: journalOf(Object(manifest.journal), tableAt),
    served: membersOf(manifest.served, tableAt),
    settled: valuesOf(manifest.settled).map(textOf),
    updates: listOf(manifest.updates).map((update) => ({
      from: timeOf(update.from),
      until: timeOf(update.until),
      delta: deltaOf(update, tableAt),
    })),
    releases: listOf(manifest.releases).map((release) => ({
      at: timeOf(release.at),
      mix: optional(release.mix, flagOf),
      change: deltaOf(release, tableAt),
    })),
    unconfirmedUntil: optional(manifest.unconfirmedUntil, timeOf),
    timers: listOf(manifest.timers).map((timer) => timerOf(timer, tableAt)),
    orders: ordersOf(Object(manifest.orders), tableAt),
    localChanges: listOf(manifest.localChanges).map((change) => ({
      at: timeOf(change.at),
      subject: textOf(change.subject),
      effect: textOf(change.effect),
      faults: deltaOf(change, tableAt),
    })),
    dropped: new Map(listOf(manifest.dropped).map(({ key, table }) => [textOf(key), tableAt(table)])),
    settings: optional(manifest.settings, settingsOf),
    events: listOf(manifest.events).map(eventOf),
    slurm: new Map(
      listOf(manifest.slurm).map(({ key, filters, assertions }): [string, Slurm] => [
        textOf(key),
        { filters: listOf(filters).map(filterOf), assertions: tableAt(assertions), warnings: [] },
      ]),
    ),
  };
}
