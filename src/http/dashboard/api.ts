// The parts of the API that the page reads. ../routes/schemas.ts describes them in full.

export interface Vrp {
  readonly prefix: string;
  readonly maxLength: number;
  readonly asn: number;
}

export type RtrRecord =
  | Vrp
  | { readonly asn: number; readonly ski: string }
  | { readonly customer: number; readonly providers: readonly number[] };

export interface NewlyInvalid {
  readonly count: number;
  readonly routes: ReadonlyArray<{
    readonly prefix: string;
    readonly asn: number | null;
    readonly reason: 'wrong-origin' | 'too-long' | 'as0';
  }>;
}

export interface Held {
  readonly id: string;
  readonly source: string;
  readonly reason: string;
  readonly since: string;
  readonly releaseAt: string | null;
  readonly announced: number;
  readonly withdrawn: number;
  readonly trustAnchors: ReadonlyArray<{ readonly name: string; readonly withdrawn: number }>;
  readonly examples: readonly RtrRecord[];
  readonly newlyInvalid?: NewlyInvalid | null;
}

export interface Source {
  readonly name: string;
  readonly active: boolean;
  readonly up: boolean;
  readonly fresh: boolean;
  readonly error: string | null;
  readonly timestamp: string | null;
  readonly lastSuccess: string | null;
  readonly records: number;
  readonly skipped: number;
  readonly held: Held | null;
}

interface Counts {
  readonly ipv4: number;
  readonly ipv6: number;
  readonly routerKeys: number;
  readonly aspas: number;
}

export interface Table extends Counts {
  readonly serial: number;
  readonly sessionIds: readonly number[];
  readonly vrps: number;
  readonly expired: number;
  readonly timestamp: string | null;
  readonly staleAt: string | null;
  readonly changedAt: string | null;
  readonly history: number;
  readonly trustAnchors: ReadonlyArray<Counts & { readonly name: string }>;
}

interface Fallible {
  readonly error: string | null;
}

export interface Status {
  readonly state: 'ready' | 'degraded' | 'held' | 'stale' | 'no-data';
  readonly reason: string | null;
  readonly routersGet: string;
  readonly time: string;
  readonly version: string;
  readonly mirror: boolean;
  readonly routers: { readonly connected: number; readonly behind: number };
  readonly slurm: (Fallible & { readonly rules: number; readonly removed: number; readonly added: number }) | null;
  readonly savedState: (Fallible & { readonly savedAt: string | null }) | null;
  readonly routes?: (Fallible & { readonly file: string; readonly count: number; readonly invalid: number }) | null;
  readonly table: Table | null;
  readonly sources: readonly Source[];
  readonly holds: readonly Held[];
}

export interface Change {
  readonly serial: number;
  readonly time: string;
  readonly records: number;
  readonly announcedCount: number;
  readonly withdrawnCount: number;
  readonly announced: readonly RtrRecord[];
  readonly withdrawn: readonly RtrRecord[];
  readonly newlyInvalid?: NewlyInvalid | null;
}

export interface Router {
  readonly address: string;
  readonly port: number;
  readonly transport: string;
  readonly version: number | null;
  readonly serial: number | null;
  readonly lag: number | null;
  readonly lagSeconds: number | null;
  readonly lastQuery: { readonly type: 'reset' | 'serial'; readonly time: string } | null;
  readonly lastError: {
    readonly direction: 'sent' | 'received';
    readonly name: string;
    readonly text: string;
    readonly time: string;
  } | null;
}

export type CoveringVrps = Readonly<
  Record<
    'matched' | 'unmatched_as' | 'unmatched_length',
    ReadonlyArray<{ readonly asn: string; readonly prefix: string; readonly max_length: string }>
  >
>;

export interface ValidatedRoute {
  readonly route: { readonly origin_asn: string; readonly prefix: string };
  readonly validity: {
    readonly state: 'valid' | 'invalid' | 'not-found';
    readonly description: string;
    readonly VRPs: CoveringVrps;
    readonly truncated?: boolean;
  };
}

export interface Answer<Body> {
  readonly body: Body;
  /** Items on all pages together. */
  readonly total: number;
}

/** `status` is 0 if nothing came back. */
export class ApiError extends Error {
  readonly status: number;

  constructor(status: number, message: string) {
    super(message);
    this.status = status;
  }
}

type Query = Readonly<Record<string, string | number>>;

const TIMEOUT_MS = 15_000;

/** Relative, since a proxy may serve the page under a path of its own. */
export function apiUrl(path: string, query: Query = {}): string {
  const search = String(new URLSearchParams(Object.entries(query).map(([name, value]) => [name, String(value)])));
  return `api/v1/${path}${search && `?${search}`}`;
}

export async function request<Body>(path: string, query?: Query, init?: RequestInit): Promise<Answer<Body>> {
  const response = await fetch(apiUrl(path, query), { ...init, signal: AbortSignal.timeout(TIMEOUT_MS) }).catch(() => {
    throw new ApiError(0, 'the cache does not answer');
  });
  // A proxy in between answers with a page of its own.
  const body: unknown = await response.json().catch(() => undefined);
  if (response.ok && body) return { body: body as Body, total: Number(response.headers.get('x-total-count')) };
  const own = body instanceof Object && 'error' in body ? String(body.error) : undefined;
  throw new ApiError(response.status, own ?? `the answer (HTTP ${response.status}) is not the cache's`);
}
