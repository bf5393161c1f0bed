import type { Dial, Line } from './dial.ts';
import { assertSame, type Summary, summarize } from './response.ts';
import { blankPdu, END_OF_DATA_BYTES, HEADER_BYTES, PDU, serialQuery } from './table/records.ts';
import type { Workload } from './workload.ts';

/** Moments of one full sync, on the clock of `performance.now`. */
export interface Sync {
  asked: number;
  firstByte: number;
  finished: number;
  /** Its last PDU, which has the session and the serial. */
  endOfData: Buffer;
}

const NO_DATA_AVAILABLE = 2;
const RESPONSE_LIMIT = 1_800_000;
/** Lets a response that is a little too long be received and described. */
const SPARE_BYTES = 1 << 20;

export const RESET_QUERY = blankPdu(PDU.resetQuery, HEADER_BYTES);
const SCRATCH_BYTES = 1 << 18;

const recordsOf = (response: Buffer) => response.subarray(HEADER_BYTES, -END_OF_DATA_BYTES);

/** Looks at the first and last PDU only. A false end would fail the check that follows. */
function isComplete(buffer: Buffer, received: number): boolean {
  if (received < HEADER_BYTES) return false;
  if (buffer[1] !== PDU.cacheResponse) return received >= buffer.readUInt32BE(4);
  const last = received - END_OF_DATA_BYTES;
  return (
    last > 0 &&
    buffer[last + 1] === PDU.endOfData &&
    buffer.readUInt16BE(last + 2) === buffer.readUInt16BE(2) &&
    buffer.readUInt32BE(last + 4) === END_OF_DATA_BYTES
  );
}

async function untilClosed(line: Line): Promise<void> {
  const deadline = setTimeout(() => line.close(new Error('no End of Data came in time')), RESPONSE_LIMIT);
  await line.closed.finally(() => clearTimeout(deadline));
}

async function drain(dial: Dial, buffer: Buffer, query = RESET_QUERY) {
  const times = { asked: 0, firstByte: 0, finished: 0 };
  let received = 0;
  const line = dial({
    space: () => buffer.subarray(received % buffer.length),
    filled(bytes) {
      times.finished = performance.now();
      times.firstByte ||= times.finished;
      received += bytes;
      if (received >= buffer.length) line.close(new Error('the response is far too long'));
      else if (isComplete(buffer, received)) line.close();
    },
    ready() {
      times.asked = performance.now();
      line.write(query);
    },
  });
  await untilClosed(line);
  return { times, response: buffer.subarray(0, received) };
}

/** A Reset Query whose answer is compared as it arrives, and not kept. */
async function match(dial: Dial, scratch: Buffer, expected: Buffer): Promise<void> {
  let received = 0;
  const line = dial({
    space: () => scratch,
    filled(bytes) {
      const same = scratch.subarray(0, bytes).equals(expected.subarray(received, received + bytes));
      if (!same) return line.close(new Error(`a router's response differs after byte ${received}`));
      received += bytes;
      if (received === expected.length) line.close();
    },
    ready: () => line.write(RESET_QUERY),
  });
  await untilClosed(line);
  if (received < expected.length) throw new Error(`a router was cut off after ${received} bytes`);
}

/** Routers that only drain. Each fills one reused buffer, which is read once all clocks have stopped. */
export class Reader {
  readonly #expected: Summary;
  readonly #bytes: number;
  readonly #buffers: Buffer[] = [];
  /** A response that passed. Comparing with it is far quicker than summarizing. */
  #passed = Buffer.alloc(0);

  constructor(workload: Pick<Workload, 'summary' | 'responseBytes'>) {
    this.#expected = workload.summary;
    this.#bytes = workload.responseBytes + SPARE_BYTES;
    this.#reserve(1);
  }

  /** One Reset Query on a new connection. Gives nothing if the cache is not listening or has no data yet. */
  async sync(dial: Dial): Promise<Sync | undefined> {
    const { times, response } = await drain(dial, this.#buffers[0]);
    if (response.length === 0) return undefined;
    if (response[1] === PDU.errorReport && response.readUInt16BE(2) === NO_DATA_AVAILABLE) return undefined;
    this.#check(response);
    return { ...times, endOfData: Buffer.from(response.subarray(-END_OF_DATA_BYTES)) };
  }

  /** Milliseconds from the first Reset Query to the last End of Data, for routers that connect together. */
  async time(dial: Dial, routers = 1): Promise<number> {
    const all = await Promise.all(this.#reserve(routers).map((buffer) => drain(dial, buffer)));
    for (const { response } of all) this.#check(response);
    return Math.max(...all.map(({ times }) => times.finished)) - Math.min(...all.map(({ times }) => times.asked));
  }

  /** As `time`, over TCP, for more routers than could each have a buffer. Comparing is part of the time. */
  async timeMany(dial: Dial, routers: number): Promise<number> {
    const { response } = await drain(dial, this.#buffers[0]);
    this.#check(response);
    const scratch = Buffer.alloc(SCRATCH_BYTES);
    const started = performance.now();
    await Promise.all(Array.from({ length: routers }, () => match(dial, scratch, response)));
    return performance.now() - started;
  }

  /** Readies a Serial Query whose answer may be twice the size of the table. The caller checks the response. */
  deltaReader(dial: Dial) {
    const buffer = Buffer.allocUnsafe(2 * this.#bytes).fill(0);
    return (endOfData: Buffer) => drain(dial, buffer, serialQuery(endOfData));
  }

  /** Filled, so that no page is first touched while the clock runs. */
  #reserve(count: number): Buffer[] {
    while (this.#buffers.length < count) this.#buffers.push(Buffer.allocUnsafe(this.#bytes).fill(0));
    return this.#buffers.slice(0, count);
  }

  #check(response: Buffer): void {
    if (response.length === 0) throw new Error('the cache has stopped serving');
    if (this.#passed.length === response.length && recordsOf(response).equals(recordsOf(this.#passed))) {
      // Each process has its own session, so the two ends are checked apart.
      summarize(Buffer.concat([response.subarray(0, HEADER_BYTES), response.subarray(-END_OF_DATA_BYTES)]));
      return;
    }
    assertSame(summarize(response), this.#expected);
    this.#passed = Buffer.from(response);
  }
}
