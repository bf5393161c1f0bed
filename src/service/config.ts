// All that a running cache is told. The command line and the library each make one of these from their own options.

import type { SecureContext } from 'node:tls';
import type { GatePolicy } from '../gate/policy.ts';
import type { HttpContext } from '../http/context.ts';
import type { Timers } from '../protocol/pdu.ts';
import type { Admission } from '../server/admission.ts';
import type { Farewell, Security, ServerOptions } from '../server/server.ts';
import type { Location } from '../sources/location.ts';
import type { SourceOptions } from '../sources/open-source.ts';
import type { Schedule } from '../sources/schedule.ts';
import type { OpenSource } from '../sources/source-set.ts';
import type { Prefix } from '../table/prefix.ts';
import type { Address, Endpoint, Transport } from '../transport/address.ts';
import type { PassedSocket } from '../transport/passed-sockets.ts';
import type { Renewable } from './watched-keys.ts';

/** What stays as it is until a restart. Durations are seconds. */
export interface FixedConfig {
  readonly listen: readonly Address[];
  readonly http?: Endpoint;
  /** Each is used for the address of `listen` or `http` that it is bound to. */
  readonly sockets?: readonly PassedSocket[];
  readonly stateDir?: string;
  readonly history: number;
  readonly mirror: boolean;
  readonly routes?: Location;
  readonly localAs?: number;
  readonly bmp?: Endpoint;
  readonly bmpAllow?: readonly Prefix[];
  readonly bmpVrf?: readonly string[];
  readonly routerMetrics: number;
  readonly timers: Timers;
  readonly notifyInterval: number;
  /** What only `rtrelay stayrtr` asks for. */
  readonly stayrtr?: {
    readonly server?: Pick<ServerOptions, 'silent' | 'onlyHighestVersion'>;
    readonly routes?: HttpContext['stayrtr'];
    readonly reword?: (message: string) => string;
  };
}

/** What a reload may change. */
export interface LiveConfig {
  readonly policy: GatePolicy;
  /** In order of preference. */
  readonly sources: readonly Location[];
  /** Stands in for opening a file, a URL or a cache. */
  readonly open?: OpenSource;
  readonly slurm: readonly Location[];
  /** Read the SLURM files once, and do not follow them. */
  readonly freezeSlurm?: boolean;
  readonly refresh: Schedule;
  readonly admission: Admission;
  readonly onShutdown: Farewell;
  readonly sourceOptions: Renewable<SourceOptions>;
  /** For each transport that is listened on. */
  readonly securities: ReadonlyMap<Transport, Renewable<Security>>;
  readonly adminToken?: Renewable<string | undefined>;
  /** With this, HTTP is served over TLS. A reload may replace it, but neither add nor remove it. */
  readonly httpTls?: Renewable<SecureContext>;
}
