// Routers that ask for the table and then stop reading.
import { readFileSync } from 'node:fs';
import { systemClock as clock } from '../../src/runtime/clock.ts';
import { connect } from '../../src/transport/connect.ts';
import type { Handshake, Link } from '../../src/transport/link.ts';
import { tcpHandshake } from '../../src/transport/socket-link.ts';
import { sshClientHandshake } from '../../src/transport/ssh/client.ts';
import { tlsClientHandshake } from '../../src/transport/tls.ts';
import { run } from '../../test/interop/program.ts';
import { alternate } from '../alternate.ts';
import { tcp } from '../dial.ts';
import { RESET_QUERY } from '../reader.ts';
import type { Row } from '../report.ts';
import type { Subject } from '../subject.ts';
import { quiet, residentMemory } from '../usage.ts';
import { scaled } from '../workload.ts';
import { credentials } from './secure.ts';

const host = '127.0.0.1';
const CONNECT_BATCH = 50;

/** In MB, what the kernel charges the cache's side of these connections: received, queued to send, and reserved. */
async function socketMemory(port: number): Promise<number> {
  const sockets = await run('ss', ['-Htmn', 'state', 'established', `sport = :${port}`]);
  const counts = [...sockets.matchAll(/skmem:\(r(\d+),.*?,f(\d+),w(\d+)/g)].flatMap((match) => match.slice(1));
  return counts.reduce((sum, bytes) => sum + Number(bytes), 0) / 1e6;
}

async function stall(port: number, handshake: Handshake, links: Link[]): Promise<void> {
  const link = await connect({ host, port }, { clock, handshake, timeout: 120 });
  links.push(link);
  await link.write(RESET_QUERY);
}

export async function stalled(subject: Subject, count = scaled(subject.workload, 1000)): Promise<Row[]> {
  const rows: Row[] = [];
  for (const transport of ['tcp', 'tls', 'ssh'] as const) {
    const { listeners, identity, knownHosts } = await credentials(subject.workload.directory);
    const { program, port: tcpPort } = await subject.startAfresh({ secure: listeners });
    const port = { tcp: tcpPort, tls: listeners.tlsPort, ssh: listeners.sshPort }[transport];
    const address = { transport, host, port };
    const login = { identity: readFileSync(identity), knownHosts: readFileSync(knownHosts, 'utf8') };
    const handshake = {
      tcp: tcpHandshake,
      tls: tlsClientHandshake(address, { ca: readFileSync(listeners.cert) }),
      ssh: await sshClientHandshake(address, login),
    }[transport];
    const sync = async () => (await alternate(11, { time: () => subject.reader.time(tcp(tcpPort)) })).time;
    await quiet(program);
    const before = await sync();
    const [resident] = residentMemory(program);
    const links: Link[] = [];
    const name = `${count.toLocaleString('en')} routers stalled over ${transport.toUpperCase()}`;
    let beside: number;
    try {
      while (links.length < count) {
        const length = Math.min(CONNECT_BATCH, count - links.length);
        await Promise.all(Array.from({ length }, () => stall(port, handshake, links)));
      }
      await quiet(program);
      const [kernel, extra] = [await socketMemory(port), Math.max(0, residentMemory(program)[0] - resident)];
      rows.push(
        { label: `${name}: kernel memory of the cache's sockets`, unit: 'MB', values: { rtrelay: kernel } },
        {
          label: `${name}: that and extra resident memory`,
          unit: 'MB',
          most: 200,
          values: { rtrelay: kernel + extra },
        },
      );
      beside = await sync();
    } finally {
      for (const link of links) link.destroy();
    }
    // Full socket memory slows the whole machine, so the sync alone is timed before and after, and not in between.
    await quiet(program);
    const values = { rtrelay: beside, baseline: (before + (await sync())) / 2 };
    rows.push({ label: `${name}: another router's sync / alone`, unit: 'ms', growth: 10, values });
  }
  return rows;
}
