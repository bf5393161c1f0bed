// What routers print for people is not read: its columns shift with their contents, and differ between releases.
// It is recognised, so that the message can give the command for a dump that is read.

import { InputError } from '../runtime/errors.ts';

const SCREENS: ReadonlyArray<[sign: RegExp, name: string, advice: string]> = [
  [
    /^BIRD v?\d\S* ready\.|^Table \w+:$|^\S+\/\d+ +(unicast|blackhole|unreachable|prohibited|via \S+ on \S+|dev \S+) +\[/,
    "BIRD's show route",
    `write an MRT dump with birdc 'mrt dump table master4 to "rib.mrt"', and likewise for master6`,
  ],
  [
    /^flags: \* = Valid|^flags +(ovs|vs) +destination/,
    "OpenBGPD's show rib",
    'put dump table-v2 "rib.mrt" 3600 in bgpd.conf for an MRT dump',
  ],
  [
    /^(ID +)?Network +Next Hop +AS_PATH +Age/,
    "GoBGP's global rib",
    'have gobgpd write an MRT table dump ([[mrt-dump]])',
  ],
  [
    /^BGP table version is \d|^BGP routing table entry for |^Status codes: |^Network +Next Hop +Metric|^[NVI]?\*[>= ][ i]? *\S+\/\d+ /,
    'show ip bgp',
    "in FRR use vtysh -c 'show ip bgp json' -c 'show bgp ipv6 json', or dump bgp routes-mrt rib.mrt; from other routers, give an MRT dump or a list of prefixes and origins",
  ],
  [
    /^inet6?\.0: \d+ destinations/,
    "Junos's show route",
    'give an MRT dump from a collector that peers with it, or a list of prefixes and origins',
  ],
];

export function refuseRouterScreen(line: string): void {
  const [, name, advice] = SCREENS.find(([sign]) => sign.test(line)) ?? [];
  if (name) throw new InputError('unknown-format', `this is the text of ${name}, which is not read; ${advice}`);
}
