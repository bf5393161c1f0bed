// The lines of `bgpdump -m`: type, time, action, peer, peer AS, prefix, with ADD-PATH an identifier, path, and more.

import { hasHostBits, scanPrefix, truncate } from '../table/prefix.ts';
import { scanAsn } from '../table/records.ts';
import { scanPath } from './as-path.ts';
import type { RouteEvents } from './route.ts';
import type { RouteMaker } from './route-maker.ts';

export const BAR = 0x7c;

/** Reports the route, or returns what is wrong. */
export function readBgpdump(
  bytes: Buffer,
  start: number,
  end: number,
  maker: RouteMaker,
  events: RouteEvents,
): string | undefined {
  const { prefix } = maker.route;
  const bars: number[] = [];
  for (let at = start; at < end && bars.length < 8; at++) if (bytes[at] === BAR) bars.push(at);
  const field = (index: number): [start: number, end: number] => [bars[index - 1] + 1, bars[index] ?? end];
  const action = bars.length < 5 ? '' : bytes.toString('latin1', ...field(2));
  if (action === 'W' || action === 'STATE') return void events.skipped(`bgpdump ${action} lines`);
  const pathField = bytes.toString('latin1', start, bars[0]).endsWith('_AP') ? 7 : 6;
  // bgpdump always goes on after the path, so a line that ends there has been cut.
  if ((action !== 'B' && action !== 'A') || bars.length <= pathField) return 'it is not a whole line of bgpdump -m';
  const peerAs = scanAsn(bytes, ...field(4));
  const path = scanPath(bytes, ...field(pathField));
  if (!scanPrefix(bytes, ...field(5), prefix) || peerAs < 0 || !path)
    return 'its prefix, peer AS or path cannot be read';
  // In BGP the bits past the length mean nothing.
  if (hasHostBits(prefix)) Object.assign(prefix, truncate(prefix, prefix.length));
  return maker.withPath(path, bytes.toString('latin1', ...field(3)), peerAs);
}
