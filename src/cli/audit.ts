import { auditTables, type RouteResult } from '../audit/audit.ts';
import type { Policy } from '../audit/policy.ts';
import { csvField, pieces } from '../formats/write.ts';
import { describeSkipped } from '../routes/tally.ts';
import { locate } from '../runtime/errors.ts';
import { figure } from '../runtime/figure.ts';
import { runWhole } from '../runtime/slices.ts';
import { withSlurm } from '../slurm/with-slurm.ts';
import type { Role } from '../table/aspa-path.ts';
import { diff, isEmptyDelta } from '../table/delta.ts';
import { EMPTY_TABLE, type Table } from '../table/table.ts';
import { auditText } from './audit-text.ts';
import { type ClientFlags, connectionOptions } from './client-options.ts';
import { Exit, note, print, printAll, printJson, progress } from './output.ts';
import { checkOneReader, read, STANDARD_INPUT } from './read.ts';

interface AuditFlags extends ClientFlags {
  readonly policy: Policy;
  readonly role?: Role;
  readonly localAs?: number;
  readonly defaultCovers?: boolean;
  readonly against?: string;
  readonly slurm?: string[];
  readonly list?: true | 'json' | 'csv';
  readonly json?: boolean;
}

const CSV_HEADER =
  'prefix,asn,state,reason,dropped,community,reachable,proposed,peer,peer_as,path,aspa,aspa_reason,aspa_hops\n';

function csvLine(result: RouteResult): string {
  const {
    prefix,
    asn,
    state,
    reason,
    dropped,
    community,
    reachable,
    proposed,
    peer = '',
    peerAs,
    path = '',
    aspa,
  } = result;
  const hops = aspa?.hops?.map(({ customer, provider }) => `${customer}>${provider}`).join(' ');
  return `${[prefix, asn, state, reason, dropped, community, reachable, proposed, csvField(peer), peerAs, csvField(path), aspa?.state, aspa?.reason, hops].join(',')}\n`;
}

function lister(format: 'json' | 'csv'): (results: RouteResult[]) => Promise<void> {
  let header = format === 'csv' ? CSV_HEADER : '';
  return async (results) => {
    await print(header + results.map(format === 'csv' ? csvLine : (result) => `${JSON.stringify(result)}\n`).join(''));
    header = '';
  };
}

async function loadTables(source: string, flags: AuditFlags): Promise<{ today: Table; proposed?: Table }> {
  const { against, slurm = [], role } = flags;
  const [today, other] = await Promise.all([
    read(source, flags),
    against === undefined ? undefined : read(against, flags),
  ]);
  if (role && today.table.aspas.length === 0) note('warning: the table has no ASPAs, so paths can hardly be verified');
  if (!other && slurm.length === 0) return { today: today.table };
  const options = {
    ...(await connectionOptions(flags, [])),
    onWarning: (message: string) => note(`warning: ${message}`),
  };
  const proposed = await withSlurm((other ?? today).table, slurm, options);
  const aspasOf = ({ aspas }: Table): Table => ({ ...EMPTY_TABLE, aspas });
  if (role && !isEmptyDelta(runWhole(diff(aspasOf(today.table), aspasOf(proposed))))) {
    note(
      'warning: the proposed table has other ASPAs, but only origin states are compared; audit it by itself to see its paths',
    );
  }
  return { today: today.table, proposed };
}

export async function audit(source: string, routes: string, flags: AuditFlags): Promise<number> {
  const { list, json } = flags;
  checkOneReader(source, routes, flags.against);
  const name = routes === '-' ? STANDARD_INPUT : routes;
  const loading = loadTables(source, flags);
  const auditing = auditTables(loading, routes === '-' ? process.stdin : routes, {
    ...flags,
    needsRoutes: true,
    onRoutes: list ? lister(list === true ? 'json' : list) : undefined,
    onProgress: (count) => progress(`reading ${name}: ${figure(count)} routes`),
    // So that it is known even if the reader of a list closes the pipe early.
    onVerdict: ({ newlyInvalid, badLines }) => {
      process.exitCode = badLines > 0 ? Exit.Failed : newlyInvalid ? Exit.No : Exit.Done;
    },
  });
  // A table's failure comes first and names its own source.
  const [, report] = await Promise.all([
    loading,
    auditing.catch((error) => loading.then(() => Promise.reject(locate(error, name)))),
  ]).finally(progress);
  const skipped = describeSkipped(report.skipped);
  for (const warning of report.warnings) note(`${name}: ${warning}`);
  if (skipped) note(`${name}: skipped what is not a unicast table entry: ${skipped}`);
  if (report.aspa && report.aspa.reasons['not-from-neighbour'] > report.routes / 2)
    note('most paths do not begin with their peer; for iBGP give --local-as');
  if (!list) await (json ? printJson(report) : printAll(pieces(auditText(report))));
  return Number(process.exitCode);
}
