// Tells systemd what the service is doing, as described in sd_notify(3).

import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { printable, reason } from '../runtime/errors.ts';
import type { Log } from '../runtime/log.ts';
import { SingleFlight } from '../runtime/single-flight.ts';
import { sendDatagram } from '../transport/unix-datagram.ts';

/** systemd drops a message of more than 4,096 bytes. */
const MAX_STATUS_LENGTH = 500;
const MAX_WAITING = 8;
const PROGRAM_TIMEOUT_MS = 6000;

/**
 * Without NOTIFY_SOCKET it does nothing. Messages go out in order. A method resolves when its message has been sent or
 * given up, and never rejects.
 */
export class SystemdNotifier {
  readonly #environment: Record<'NOTIFY_SOCKET' | 'PATH', string | undefined>;
  readonly #log: Log;
  readonly #sender = new SingleFlight(() => this.#sendWaiting());
  #waiting: string[][] = [];
  #status: string | undefined;
  #stopping = false;
  #failing = false;

  constructor({ NOTIFY_SOCKET, PATH }: Record<string, string | undefined>, log: Log) {
    this.#environment = { NOTIFY_SOCKET, PATH };
    this.#log = log;
  }

  /** After starting, and after every reload, even one that failed. */
  ready(): Promise<void> {
    return this.#changeState('READY=1');
  }

  reloading(): Promise<void> {
    // On Linux this is CLOCK_MONOTONIC, which systemd compares with the time at which it asked for the reload.
    return this.#changeState('RELOADING=1', `MONOTONIC_USEC=${process.hrtime.bigint() / 1000n}`);
  }

  stopping(): Promise<void> {
    const sent = this.#changeState('STOPPING=1');
    this.#stopping = true;
    return sent;
  }

  /** The line that `systemctl status` shows. One that has not changed is not sent again. */
  status(text: string): Promise<void> {
    // A line break would let text from a file or a peer add a field of its own.
    const status = `STATUS=${printable(text.slice(0, MAX_STATUS_LENGTH))}`;
    if (status === this.#status) return this.#sender.idle();
    this.#status = status;
    this.#waiting = this.#waiting.filter(([field]) => !field.startsWith('STATUS='));
    return this.#enqueue([status]);
  }

  /** A reload that ends during the shutdown must not report the service as ready again. */
  #changeState(...fields: string[]): Promise<void> {
    return this.#stopping ? this.#sender.idle() : this.#enqueue(fields);
  }

  async #enqueue(fields: string[]): Promise<void> {
    if (!this.#environment.NOTIFY_SOCKET) return;
    // The newest messages say where the service stands.
    this.#waiting = [...this.#waiting, fields].slice(-MAX_WAITING);
    await this.#sender.request();
  }

  async #sendWaiting(): Promise<void> {
    for (const fields of this.#waiting.splice(0)) {
      try {
        await this.#send(fields);
        this.#failing = false;
      } catch (error) {
        const why = reason(error).trim().split('\n').at(-1);
        const message = `cannot tell systemd the service's state, directly or with systemd-notify: ${why}; check NOTIFY_SOCKET`;
        if (!this.#failing) this.#log.warn({}, message);
        this.#failing = true;
        this.#status = undefined;
      }
    }
  }

  async #send(fields: string[]): Promise<void> {
    const env = this.#environment;
    if (await sendDatagram(String(env.NOTIFY_SOCKET), fields.join('\n'))) return;
    // This program comes with systemd. It is another process, so the unit needs NotifyAccess=all.
    await promisify(execFile)('systemd-notify', fields, { env, timeout: PROGRAM_TIMEOUT_MS });
  }
}
