import { formatPath, verifyPath } from '../routes/as-path.ts';
import { findPair, type Tally } from '../routes/pairs.ts';
import { readRoutes } from '../routes/read-routes.ts';
import type { Route } from '../routes/route.ts';
import { type Routes, withRoutes } from '../routes/route-input.ts';
import { requireRoutes, tallyRoutes } from '../routes/tally.ts';
import { InputError, quote } from '../runtime/errors.ts';
import { runSliced, type Steps } from '../runtime/slices.ts';
import { type PathResult, PathVerifier, ROLES, type Role } from '../table/aspa-path.ts';
import { checkAsn } from '../table/check-record.ts';
import { type InvalidReason, OriginIndex, type OriginState, reasonOf, stateOf } from '../table/origin.ts';
import { formatPrefix } from '../table/prefix.ts';
import type { PrefixTable } from '../table/prefix-table.ts';
import type { Table } from '../table/table.ts';
import { type Impact, impactOf, judgeAll, type PerPair } from './impact.ts';
import { Cover, communityOf, drops, findCover, POLICIES, type Policy } from './policy.ts';
import { type OriginSummary, PathCounter, type PathSummary, summarise } from './summary.ts';

export interface RouteResult {
  readonly prefix: string;
  /** Null for an origin that matches nothing. */
  readonly asn: number | null;
  readonly state: OriginState;
  readonly reason?: InvalidReason;
  readonly dropped: boolean;
  /** The extended community of RFC 8097 in hex, unless it is dropped. */
  readonly community?: string;
  /** If invalid: whether a valid or not-found route would still reach its addresses. */
  readonly reachable?: boolean;
  /** Its state under `against`. */
  readonly proposed?: OriginState;
  /** From formats that have them. */
  readonly peer?: string;
  readonly peerAs?: number;
  readonly path?: string;
  /** With a `role`. */
  readonly aspa?: PathResult;
}

interface Settings {
  /** Default `drop`. */
  readonly policy?: Policy;
  /** What the neighbours are to us. With this, paths are verified against ASPAs too. */
  readonly role?: Role;
  /** The origin of routes with an empty path. */
  readonly localAs?: number;
  /** Count a default route as cover. */
  readonly defaultCovers?: boolean;
  /** Gets every route's result in input order, a batch at a time, once all have been read. */
  onRoutes?(results: RouteResult[]): Promise<void> | void;
  readonly signal?: AbortSignal;
  /** @internal */
  readonly needsRoutes?: boolean;
  /** @internal */
  onProgress?(routes: number): void;
  /**
   * Gets the report before `onRoutes` gets anything.
   * @internal
   */
  onVerdict?(report: AuditReport): void;
}

export interface AuditOptions extends Settings {
  /** A proposed table to compare with. */
  readonly against?: PrefixTable;
}

/** The members of `Impact`, and `proposed`, are there only with `against`. */
export interface AuditReport extends OriginSummary, Partial<Impact> {
  readonly policy: Policy;
  readonly proposed?: OriginSummary;
  /** Only with a `role`. */
  readonly aspa?: PathSummary;
  /** What was not a unicast route, by kind. */
  readonly skipped: Readonly<Record<string, number>>;
  /** Lines that could not be read. `warnings` names the first few. */
  readonly badLines: number;
  readonly warnings: readonly string[];
}

interface Assessment {
  readonly verdicts: PerPair;
  readonly cover: PerPair;
  readonly summary: OriginSummary;
}

function* assess(tally: Tally, table: Table, policy: Policy, defaultCovers: boolean): Steps<Assessment> {
  const verdicts = yield* judgeAll(tally, yield* OriginIndex.of(table));
  const cover = yield* findCover(tally, verdicts, defaultCovers);
  return { verdicts, cover, summary: yield* summarise(tally, verdicts, cover, policy) };
}

function resultOf(
  route: Route,
  tally: Tally,
  policy: Policy,
  today: Assessment,
  proposed: Assessment | undefined,
): RouteResult {
  const family = route.prefix.family === 4 ? 'ipv4' : 'ipv6';
  const row = findPair(tally[family], route);
  if (row < 0) throw new InputError('unreadable', 'it changed while it was being read');
  const state = stateOf(today.verdicts[family][row]);
  const dropped = drops(policy, state, today.cover[family][row]);
  return {
    prefix: formatPrefix(route.prefix),
    asn: route.origin,
    state,
    reason: reasonOf(today.verdicts[family][row]),
    dropped,
    community: dropped ? undefined : communityOf(state),
    reachable: state === 'invalid' ? (today.cover[family][row] & Cover.Any) !== 0 : undefined,
    proposed: proposed && stateOf(proposed.verdicts[family][row]),
    peer: route.peer,
    peerAs: route.peerAs,
    path: route.path && formatPath(route.path),
  };
}

/**
 * The tables may still be loading: unless paths are verified, the routes are read meanwhile.
 * @internal
 */
export function auditTables(
  loading: Promise<{ today: Table; proposed?: Table }>,
  routes: Routes,
  settings: Settings,
): Promise<AuditReport> {
  const { policy = 'drop', role, localAs, defaultCovers = false, onRoutes, onProgress, signal } = settings;
  return withRoutes(routes, onRoutes !== undefined, async (open) => {
    let count = 0;
    const read = async function* (): AsyncIterable<Uint8Array> {
      for await (const chunk of open()) {
        signal?.throwIfAborted();
        onProgress?.(count);
        yield chunk;
      }
    };
    const verifier = role && new PathVerifier((await loading).today.aspas);
    const verify = ({ path, peerAs }: Route): PathResult | undefined =>
      path && role && verifier && verifyPath(verifier, path, role, peerAs, localAs);
    const paths = role && new PathCounter();
    const tally = await tallyRoutes(read(), localAs, (route) => {
      count++;
      paths?.count(verify(route));
    });
    const tables = await loading;
    if (settings.needsRoutes) requireRoutes(tally);
    const today = await runSliced(assess(tally, tables.today, policy, defaultCovers));
    const proposed = tables.proposed && (await runSliced(assess(tally, tables.proposed, policy, defaultCovers)));
    const { skipped, badLines, warnings } = tally;
    const impact = proposed && {
      proposed: proposed.summary,
      ...(await runSliced(impactOf(tally, today.verdicts, proposed.verdicts))),
    };
    const report = {
      policy,
      ...today.summary,
      ...(paths && { aspa: paths.summary() }),
      skipped,
      badLines,
      warnings,
      ...impact,
    };
    settings.onVerdict?.(report);
    if (onRoutes) {
      const batch: RouteResult[] = [];
      const route = (one: Route): void =>
        void batch.push({ ...resultOf(one, tally, policy, today, proposed), aspa: verify(one) });
      // The first reading has reported the rest.
      const again = (): void => {};
      await readRoutes(read(), { localAs, route, skipped: again, badLine: again, warning: again }, () =>
        batch.length > 0 ? onRoutes(batch.splice(0)) : undefined,
      );
    }
    return report;
  });
}

/** Validates a routing table, and says what a policy would drop and what another table would change. */
export async function auditRoutes(
  table: PrefixTable,
  routes: Routes,
  options: AuditOptions = {},
): Promise<AuditReport> {
  const { policy, role, localAs, against } = options;
  for (const [value, choices] of [
    [policy, POLICIES],
    [role, ROLES],
  ] as const) {
    if (value === undefined || choices.some((choice) => choice === value)) continue;
    throw new InputError('invalid-argument', `${quote(String(value))} is not one of ${choices.join(', ')}`);
  }
  if (localAs !== undefined) checkAsn(localAs);
  return auditTables(Promise.resolve({ today: table.union(), proposed: against?.union() }), routes, options);
}
