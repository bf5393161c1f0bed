import type { FetchOptions } from '../client/fetch-table.ts';
import { DEFAULT_TIMEOUT } from '../client/options.ts';
import { type Export, warningsOf } from '../formats/export.ts';
import type { Position, Version } from '../protocol/pdu.ts';
import { systemClock } from '../runtime/clock.ts';
import { InputError, locate } from '../runtime/errors.ts';
import { fetchCleanTable } from './clean-table.ts';
import { EXPORT_READER, type HttpOptions, type Loaded, type Reader, runLoader } from './loader.ts';
import type { Location } from './location.ts';

export interface Contents extends Export {
  /** The file's time or Last-Modified, in Unix seconds. */
  readonly modified?: number;
  /** From a cache only. */
  readonly position?: Position;
  readonly version?: Version;
}

export type ReadOptions = FetchOptions & HttpOptions;

/** Reads a file or a URL once. Errors name it. */
export async function readDocument<Content>(
  reader: Reader<Content>,
  location: Location,
  options: ReadOptions,
): Promise<Loaded<Content>> {
  if (location.kind === 'cache')
    throw new InputError('invalid-argument', `${location.name} is a cache; give a file or a URL`);
  const { ca, cert, key, token, proxies, signal, clock = systemClock } = options;
  const job = location.kind === 'file' ? { path: location.path } : { url: location.url, ca, cert, key, token, proxies };
  // A path may be a pipe whose writer takes its time.
  const timeout = location.kind === 'file' ? Number.POSITIVE_INFINITY : (options.timeout ?? DEFAULT_TIMEOUT);
  const loaded = await runLoader(reader, job, { clock, timeout, signal }).catch((error) =>
    Promise.reject(locate(error, location.name)),
  );
  // Only a conditional request gives nothing.
  return loaded as Loaded<Content>;
}

/** Reads any source once, as it stands: age and expiry are not applied. Errors name the source. */
export async function readSource(location: Location, options: ReadOptions = {}): Promise<Contents> {
  if (location.kind === 'cache') {
    return fetchCleanTable(location.address, options).catch((error) => Promise.reject(locate(error, location.name)));
  }
  const { content, modified } = await readDocument(EXPORT_READER, location, options);
  return { ...standingAlone(content, location.name, options), modified };
}

/** Checks an export that is to be used by itself, not in a union, and passes on its warnings. */
export function standingAlone(content: Export, name: string, { onWarning }: ReadOptions): Export {
  if (content.blank)
    throw new InputError('unknown-format', `${name}: it is an empty list, []; its writer may have no data yet`);
  for (const warning of warningsOf(content)) onWarning?.(warning);
  return content;
}
