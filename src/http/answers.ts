// The answers of the API as types, for the routes, the commands and the dashboard. routes/schemas.ts says what each
// member means. This file imports nothing, since it is also compiled for the browser.

interface Vrp {
  readonly prefix: string;
  readonly maxLength: number;
  readonly asn: number;
}

export type RtrRecord =
  | Vrp
  | { readonly asn: number; readonly ski: string }
  | { readonly customer: number; readonly providers: readonly number[] };

export type OriginState = 'valid' | 'invalid' | 'not-found';
type InvalidReason = 'wrong-origin' | 'too-long' | 'as0';

export interface NewlyInvalid {
  readonly count: number;
  readonly routes: ReadonlyArray<{
    readonly prefix: string;
    readonly asn: number | null;
    readonly reason?: InvalidReason;
  }>;
}

export interface Doubt {
  readonly kind: string;
  readonly text: string;
}

export interface Some<Item> {
  readonly count: number;
  readonly routes: readonly Item[];
}

type ViewName = 'inPre' | 'inPost' | 'locRib' | 'outPre' | 'outPost';

export interface LiveRoute {
  readonly prefix: string;
  readonly asn: number | null;
  readonly state: OriginState;
  readonly router: string;
  readonly peer?: string;
  readonly vrf?: string;
  readonly view: ViewName;
  readonly blackhole?: true;
  readonly tagged?: OriginState;
  readonly policy?: string;
  readonly aspa?: string;
}

interface BmpView extends Readonly<Record<'routes' | 'valid' | 'invalid' | 'notFound', number>> {
  readonly condition: 'complete' | 'loading' | 'inexact';
  readonly aspa?: Readonly<Record<'valid' | 'invalid' | 'unknown', number>>;
}

export interface BmpPeer {
  readonly address: string;
  readonly asn: number;
  readonly locRib: boolean;
  readonly vrf?: string;
  readonly role?: string;
  readonly status: 'up' | 'down' | 'gone';
  readonly lastDown?: { readonly reason: string };
  readonly capabilities: Readonly<Record<'sent' | 'received', readonly string[]>>;
}

type EvidenceKind = 'chosen' | 'accepted' | 'pending' | 'refused' | 'blackhole' | 'own' | 'disagreeing';

export interface BmpRouter {
  readonly id: number;
  readonly address: string;
  readonly name: string;
  readonly connectedAt: string;
  readonly enforcement: 'enforcing' | 'not-enforcing' | 'unknown';
  readonly reason: string;
  readonly evidence: Readonly<Record<EvidenceKind, Some<LiveRoute>>> & { readonly dropped: number };
  readonly rtrClient: boolean;
  readonly serial?: number;
  readonly views: Readonly<Partial<Record<ViewName, BmpView>>>;
  readonly peerCount: number;
  readonly peers: readonly BmpPeer[];
  readonly aspaInvalid: readonly LiveRoute[];
}

export interface Bmp {
  readonly listen: string | null;
  readonly routers: Readonly<Record<'connected' | 'enforcing' | 'notEnforcing' | 'unknown', number>>;
  readonly routes: number;
  readonly gone: ReadonlyArray<Readonly<Record<'address' | 'name' | 'time' | 'reason', string>>>;
  readonly doubts: readonly Doubt[];
  readonly own: {
    readonly count: number;
    readonly invalid: NewlyInvalid;
    readonly expiring: ReadonlyArray<{
      readonly prefix: string;
      readonly asn: number | null;
      readonly expires: string;
    }>;
  };
}

export interface Loss {
  readonly of: 'table' | 'trust-anchor' | 'kind';
  readonly name: string;
  readonly lost: number;
  readonly total: number;
}

/** What going from the served table to another would do. */
export interface Effect {
  readonly announced: number;
  readonly withdrawn: number;
  readonly losses: readonly Loss[];
  readonly examples: readonly RtrRecord[];
  readonly announcedExamples: readonly RtrRecord[];
  readonly newlyInvalid: NewlyInvalid | null;
  readonly unprotected: number | null;
  readonly ownNewlyInvalid: NewlyInvalid | null;
  readonly doubts: readonly Doubt[];
}

export interface Held extends Effect {
  readonly id: string;
  readonly source: string;
  readonly check: string;
  readonly rejected: boolean;
  readonly records: number;
  readonly reason: string;
  readonly since: string;
  readonly releaseAt: string | null;
  readonly trustAnchors: ReadonlyArray<{ readonly name: string; readonly withdrawn: number }>;
}

export interface Preview extends Effect {
  readonly digest: string;
  readonly warnings: readonly string[];
}

export interface Rollback extends Preview {
  readonly serial: number;
  readonly replacedAt: string | null;
}

export interface Release extends Preview {
  readonly released: readonly string[];
  readonly unfrozen: boolean;
}

export interface Warning {
  readonly code: string;
  readonly subject: string;
  readonly text: string;
}

export interface Nearness {
  readonly check: string;
  readonly count: number;
  readonly limit: number;
  readonly of: string;
}

export interface Freeze {
  readonly since: string;
  readonly until: string | null;
  readonly rolledBackTo: number | null;
}

/** What the answer to any order has. */
export interface Outcome {
  readonly warning?: string;
}

export interface Released extends Outcome {
  readonly released: readonly string[];
  readonly unfrozen?: boolean;
  readonly warnings?: readonly string[];
}

export interface Rejected extends Outcome {
  readonly rejected: readonly string[];
  readonly effect?: string;
}

export interface Frozen extends Outcome {
  readonly freeze: Freeze | null;
}

export interface RolledBack extends Rollback, Outcome {
  readonly newSerial: number | null;
}

export interface Difference {
  readonly missing: number;
  readonly extra: number;
  readonly since: string | null;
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
  readonly loadSeconds: number;
  readonly held: Held | null;
  readonly difference: Difference | null;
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

export interface Slurm extends Fallible {
  readonly files: readonly string[];
  readonly rules: number;
  readonly removed: number;
  readonly added: number;
  readonly examples: readonly object[];
}

export interface Status {
  readonly state: 'ready' | 'degraded' | 'held' | 'stale' | 'no-data';
  readonly reason: string | null;
  readonly ready: boolean;
  readonly routersGet: string;
  readonly warnings: readonly Warning[];
  readonly checks: ReadonlyArray<Nearness & { readonly time: string }>;
  readonly host: string;
  readonly time: string;
  readonly version: string;
  readonly mirror: boolean;
  readonly routers: { readonly connected: number; readonly behind: number };
  readonly routersGone: number;
  readonly slurm: Slurm | null;
  readonly savedState: (Fallible & { readonly savedAt: string | null }) | null;
  readonly routes: (Fallible & { readonly file: string; readonly count: number; readonly invalid: number }) | null;
  readonly bmp: Bmp | null;
  readonly table: Table | null;
  readonly sources: readonly Source[];
  readonly holds: readonly Held[];
  readonly freeze: Freeze | null;
}

interface Cause {
  readonly kind: string;
  readonly text: string;
  readonly source?: string;
}

export interface Change {
  readonly serial: number;
  readonly previousSerial: number;
  readonly cause: Cause | null;
  readonly time: string;
  readonly records: number;
  readonly previousRecords: number;
  readonly announcedCount: number;
  readonly withdrawnCount: number;
  readonly announced: readonly RtrRecord[];
  readonly withdrawn: readonly RtrRecord[];
  readonly newlyInvalid: NewlyInvalid | null;
  readonly doubts: readonly Doubt[];
}

export interface CacheEvent {
  readonly time: string;
  readonly kind: string;
  readonly text: string;
  readonly source?: string;
  readonly hold?: string;
  readonly serial?: number;
  readonly caller?: string;
}

export interface ExplainedVrp extends Vrp {
  readonly trustAnchor: string;
  readonly expires: string | null;
  readonly verdict?: 'match' | InvalidReason;
  readonly slurm?: 'added' | 'removed';
  readonly rule?: string;
  readonly expired?: boolean;
}

export interface Why {
  readonly prefix: string | null;
  readonly asn: number | null;
  readonly state: OriginState | null;
  readonly reason: InvalidReason | null;
  readonly serial: number;
  readonly served: boolean;
  readonly vrps: readonly ExplainedVrp[];
  readonly leftOut: readonly ExplainedVrp[];
  readonly others: readonly RtrRecord[];
  readonly truncated: boolean;
  readonly since: {
    readonly serial: number;
    readonly previousSerial: number;
    readonly time: string;
    readonly cause: Cause | null;
    readonly previousState: OriginState | null;
    readonly announced: readonly ExplainedVrp[];
    readonly withdrawn: readonly ExplainedVrp[];
  } | null;
  readonly historySince: string | null;
  readonly live: (Some<LiveRoute> & { readonly doubts: readonly Doubt[] }) | null;
  readonly holds: ReadonlyArray<{
    readonly id: string;
    readonly source: string;
    readonly state: OriginState | null;
    readonly announced: readonly ExplainedVrp[];
    readonly withdrawn: readonly ExplainedVrp[];
  }>;
}

export interface Router {
  readonly gone?: { readonly time: string; readonly reason: string; readonly regular: boolean };
  readonly connectedAt: string;
  readonly resetQueries: number;
  readonly serialQueries: number;
  readonly bytesSent: number;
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
    readonly code: number | null;
    readonly name: string;
    readonly text: string;
    readonly time: string;
  } | null;
}
