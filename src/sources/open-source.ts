import type { ConnectionOptions } from '../client/options.ts';
import type { Export } from '../formats/export.ts';
import { InputError } from '../runtime/errors.ts';
import { FileSource } from './file-source.ts';
import { EXPORT_READER, type Reader } from './loader.ts';
import type { Location } from './location.ts';
import type { Source } from './source.ts';
import { UpstreamSource } from './upstream-source.ts';
import { UrlSource, type UrlSourceOptions } from './url-source.ts';

export interface SourceOptions extends UrlSourceOptions {
  /** For upstream caches. */
  readonly connection: ConnectionOptions;
  /** The upstream cache is this mirror's leader. */
  readonly mirror?: boolean;
}

/** Starts following a file or a URL. */
export function openDocument<Content>(
  reader: Reader<Content>,
  location: Location,
  options: SourceOptions,
): Source<Content> {
  if (location.kind === 'cache')
    throw new InputError('invalid-argument', `${location.name} is a cache; give a file or a URL`);
  if (location.kind === 'file') return new FileSource(reader, location.path, options.clock);
  return new UrlSource(reader, location.url, options);
}

/** Starts following any source of tables. */
export function openSource(location: Location, options: SourceOptions): Source<Export> {
  if (location.kind !== 'cache') return openDocument(EXPORT_READER, location, options);
  return new UpstreamSource(location.address, { ...options.connection, clock: options.clock, mirror: options.mirror });
}
