import { formatPath } from '../../src/routes/as-path.ts';
import { readRoutes } from '../../src/routes/read-routes.ts';
import { formatPrefix } from '../../src/table/prefix.ts';
import { chunked } from './exports.ts';

/** Each route as prefix|origin|peer|peer AS|path, and each thing skipped or refused, in order. */
export async function routesIn(
  content: Buffer | Iterable<Buffer>,
  { size = 65_536, localAs }: { size?: number; localAs?: number } = {},
) {
  const found: string[] = [];
  await readRoutes(Buffer.isBuffer(content) ? chunked(content, size) : content, {
    localAs,
    route: ({ prefix, origin, peer, peerAs, path }) =>
      found.push([formatPrefix(prefix), String(origin), peer, peerAs, path && formatPath(path)].join('|')),
    skipped: (kind) => found.push(`skipped ${kind}`),
    badLine: (problem) => found.push(problem),
    warning: (message) => found.push(message),
  });
  return found;
}
