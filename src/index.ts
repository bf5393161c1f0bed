export { type AuditOptions, type AuditReport, auditRoutes, type RouteResult } from './audit/audit.ts';
export { type LoadOptions, loadTable } from './audit/load-table.ts';
export { type CacheChoice, CacheManager, type ManagerEvents } from './client/cache-manager.ts';
export { CacheError } from './client/errors.ts';
export type { ClientState } from './client/follower.ts';
export type { ConnectionOptions } from './client/options.ts';
export { type ClientEvents, type ClientOptions, RtrClient, type Session } from './client/rtr-client.ts';
export { ProtocolError } from './protocol/error-report.ts';
export { InputError, RtrelayError, TransportError } from './runtime/errors.ts';
export type { CacheOptions } from './service/cache-options.ts';
export {
  type CacheEvents,
  type CacheStatus,
  type HeldTable,
  type PublishResult,
  RtrCache,
} from './service/rtr-cache.ts';
export type { Explanation, InvalidReason, OriginState } from './table/origin.ts';
export { formatPrefix, type Prefix, parsePrefix } from './table/prefix.ts';
export { PrefixTable } from './table/prefix-table.ts';
export type { Aspa, RouterKey, RtrRecord, Vrp } from './table/records.ts';
export type { TableChange } from './table/table-change.ts';
