import pino from 'pino';
import { atMost, systemClock } from '../runtime/clock.ts';
import { printable, systemCode } from '../runtime/errors.ts';
import { LAST_STEP_MS } from './stopping.ts';

/** Lines past this much unwritten text are dropped: a stuck log reader must not hold up routers. */
const BACKLOG_BYTES = 4 * 1024 * 1024;

interface LoggerOptions {
  readonly level: string;
  readonly format?: 'json' | 'pretty';
  /** Applied to every message. */
  readonly reword?: (message: string) => string;
}

/** Standard error, written in the background. */
class LogOutput {
  readonly #destination = pino.destination({ fd: 2, sync: false, maxLength: BACKLOG_BYTES });
  #state: 'idle' | 'writing' | 'closed' = 'idle';

  constructor() {
    // pino calls this at exit, and it retries for ever on a full disk or pipe.
    this.#destination.flushSync = () => {};
    this.#destination.on('drain', () => {
      this.#state = 'idle';
    });
    // A full disk is no reason to stop serving.
    this.#destination.on('error', (error) => {
      this.#state = systemCode(error) === 'EPIPE' ? 'closed' : 'idle';
    });
  }

  write(line: string): void {
    if (this.#state === 'closed') return;
    this.#state = 'writing';
    this.#destination.write(line);
  }

  async flush(): Promise<void> {
    if (this.#state !== 'writing') return;
    const done = new Promise((resolve) => this.#destination.once('drain', resolve).once('error', resolve));
    await atMost(done, LAST_STEP_MS, systemClock);
  }
}

async function prettyFormatter(): Promise<(line: string) => string> {
  return (await import('pino-pretty')).prettyFactory({
    colorize: process.stderr.isTTY && !process.env.NO_COLOR,
    singleLine: true,
    // The message says these already.
    ignore: 'listen,http,serial',
    messageFormat: (line, key) => printable(String(line[key])),
  });
}

/** Call `flush` before exiting. It gives up on a log that cannot be written. */
export async function createLogger({
  level,
  format,
  reword,
}: LoggerOptions): Promise<{ log: pino.Logger; flush(): Promise<void> }> {
  const output = new LogOutput();
  const pretty = (format ?? (process.stderr.isTTY ? 'pretty' : 'json')) === 'pretty' && (await prettyFormatter());
  const options = {
    level,
    base: undefined,
    timestamp: pino.stdTimeFunctions.isoTime,
    ...(reword && { serializers: { err: pino.stdSerializers.err, msg: reword } }),
  };
  const log = pino(options, pretty ? { write: (line) => output.write(pretty(line)) } : output);
  return { log, flush: () => output.flush() };
}
