// Readers of the manifest's values. Each throws an `InputError` for one that is impossible.

import { isAsn } from '../../table/records.ts';
import type { Table } from '../../table/table.ts';
import { check, isTime } from './soundness.ts';

/** An object from the file, none of whose members has been checked yet. */
export type Unchecked = Readonly<Record<string, unknown>>;
export type TableAt = (place: unknown) => Table;

export function valuesOf(value: unknown): unknown[] {
  check(Array.isArray(value), 'its manifest is incomplete');
  return value;
}

export function listOf(value: unknown): Unchecked[] {
  return valuesOf(value).map(Object);
}

export function textOf(value: unknown): string {
  check(typeof value === 'string', 'a name is missing');
  return value;
}

export function timeOf(value: unknown): number {
  check(isTime(value), 'a date is missing');
  return value;
}

export function numberOf(value: unknown): number {
  check(isAsn(value), 'a number is missing');
  return value;
}

export function optional<Value>(value: unknown, read: (value: unknown) => Value): Value | undefined {
  return value === undefined ? undefined : read(value);
}

export function choiceOf<const Choice>(choices: readonly Choice[]): (value: unknown) => Choice {
  return (value) => {
    check(choices.includes(value as Choice), 'a value is not one that it can have');
    return value as Choice;
  };
}
