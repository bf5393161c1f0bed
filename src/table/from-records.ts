// A whole table from a program's records. Unlike an export, it is refused for a single record that cannot be right.

import { InputError, locate, refuse } from '../runtime/errors.ts';
import type { Steps } from '../runtime/slices.ts';
import { RECORD_LIMITS, TableBuilder } from './builder.ts';
import { checkAspa, checkRouterKey, checkVrp } from './check-record.ts';
import { type Aspa, MAX_SPKI_BYTES, NEVER, type RouterKey, type RtrRecord, type Vrp } from './records.ts';
import { capProviders, type Table } from './table.ts';

/** Parsing a record costs far more than the work on a packed row. */
const RECORDS_PER_STEP = 512;

function addVrp(builder: TableBuilder, record: Vrp): void {
  if (typeof record.prefix !== 'string') refuse('the prefix must be text, such as "192.0.2.0/24"');
  const { prefix, maxLength, asn } = checkVrp(record);
  builder.addVrp(prefix, maxLength, asn, NEVER, 0);
}

function addRouterKey(builder: TableBuilder, record: RouterKey): void {
  if (typeof record.ski !== 'string' || typeof record.spki !== 'string') refuse('ski and spki must be text, in hex');
  if (record.spki.length > 2 * MAX_SPKI_BYTES)
    throw new InputError('limit', `the spki has more than ${MAX_SPKI_BYTES} bytes, which is the limit`);
  builder.addRouterKey(checkRouterKey(record));
}

function addAspa(builder: TableBuilder, { customer, providers }: Aspa): void {
  if (!Array.isArray(providers)) refuse('the providers must be an array of ASNs');
  // Spreading turns a hole in the array into a value that is checked.
  const aspa = checkAspa({ customer, providers: [...providers] });
  if (customer === 0) refuse('AS0 cannot be the customer of an ASPA');
  if (aspa.providers.includes(customer)) refuse(`AS${customer} cannot be its own provider`);
  builder.addAspa(aspa);
}

function add(builder: TableBuilder, record: RtrRecord): void {
  const isRecord = typeof record === 'object' && record !== null;
  if (isRecord && 'prefix' in record) addVrp(builder, record);
  else if (isRecord && 'ski' in record) addRouterKey(builder, record);
  else if (isRecord && 'customer' in record) addAspa(builder, record);
  else refuse('it must be { prefix, maxLength, asn }, { asn, ski, spki } or { customer, providers }');
}

/** The records as they are now. The table is built later, and by then the caller may have changed its own. */
export function copyRecords(records: Iterable<RtrRecord>): RtrRecord[] {
  const copies: RtrRecord[] = [];
  for (const record of records) {
    if (copies.length === RECORD_LIMITS.VRPs)
      throw new InputError('limit', `there are more than ${RECORD_LIMITS.VRPs} records, which is the limit`);
    if (typeof record !== 'object' || record === null) copies.push(record);
    else if ('prefix' in record) copies.push({ prefix: record.prefix, maxLength: record.maxLength, asn: record.asn });
    else if ('providers' in record && Array.isArray(record.providers))
      copies.push({ ...record, providers: [...record.providers] });
    else copies.push({ ...record });
  }
  return copies;
}

/** Duplicates count once, and the ASPAs of one customer are joined. Throws an `InputError` that names the record. */
export function* tableOfRecords(records: Iterable<RtrRecord>): Steps<Table> {
  const builder = new TableBuilder();
  let index = 0;
  for (const record of records) {
    try {
      add(builder, record);
    } catch (error) {
      throw locate(error, `records[${index}]`);
    }
    if (++index % RECORDS_PER_STEP === 0) yield;
  }
  return capProviders(yield* builder.build(), (why) => {
    throw new InputError('limit', why);
  });
}
