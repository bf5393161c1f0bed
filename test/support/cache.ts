import { onTestFinished } from 'vitest';
import { Publisher, type PublisherOptions } from '../../src/publish/publisher.ts';
import type { Log } from '../../src/runtime/log.ts';
import { RtrServer, type ServerOptions } from '../../src/server/server.ts';
import { tcpHandshake } from '../../src/transport/socket-link.ts';
import { ManualClock } from './clock.ts';
import { tableOf } from './model.ts';
import { connectRouter } from './router.ts';

export function recordingLog() {
  const lines: Array<{ level: string; msg: string } & Record<string, unknown>> = [];
  const at = (level: string) => (fields: object, msg: string) => void lines.push({ level, msg, ...fields });
  const log: Log = { debug: at('debug'), info: at('info'), warn: at('warn'), error: at('error') };
  return {
    log,
    lines,
    messages: (level: string) => lines.filter((line) => line.level === level).map((line) => line.msg),
  };
}

/** Version 1 gets the session ID 0x1234, and the first serial is 42. */
export const START = { session: 0x1233, serial: 42 };

/** A publisher and a server in this process, on a manual clock. With no `lines` it has no data. */
export async function startCache(
  lines?: string[],
  options: Partial<ServerOptions & PublisherOptions & { port: number }> = {},
) {
  const clock = new ManualClock();
  const recorded = recordingLog();
  const publisher = new Publisher({ clock, history: 86_400, start: START, ...options });
  const timers = { refresh: 3600, retry: 600, expire: 7200 };
  const server = new RtrServer(publisher, { clock, log: recorded.log, timers, notifyInterval: 60, ...options });
  onTestFinished(() => void server.close());
  const publish = (next: string[]) => publisher.publish(tableOf(next));
  if (lines) await publish(lines);
  const address = await server.listen(
    { transport: 'tcp', host: '127.0.0.1', port: options.port ?? 0 },
    { handshake: tcpHandshake },
  );
  const { port } = address;
  return {
    ...recorded,
    clock,
    publisher,
    server,
    publish,
    address,
    port,
    url: `tcp://127.0.0.1:${port}`,
    connect: () => connectRouter(port),
  };
}
