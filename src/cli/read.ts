import { freshnessOf } from '../gate/freshness.ts';
import { runWhole } from '../runtime/slices.ts';
import { parseLocation } from '../sources/location.ts';
import { type Contents, readSource } from '../sources/read-source.ts';
import { refuseBareAddress } from './bare-address.ts';
import { type ClientFlags, connectionOptions } from './client-options.ts';
import { note, progress } from './output.ts';

/** The defaults of `serve`. */
const AGE_POLICY = { maxAge: 24 * 3600, ignoreExpiry: false, maxDrop: 20, expiryInterval: 60 };

/** Reads a SOURCE for a command, with progress on a terminal and a note for anything doubtful. */
export async function read(source: string, flags: ClientFlags): Promise<Contents> {
  const location = parseLocation(source);
  const { name } = location;
  refuseBareAddress(source);
  const warn = (message: string): void => note(`warning: ${name}: ${message}`);
  progress(`reading ${name}`);
  const contents = await readSource(location, {
    ...(await connectionOptions(flags, [source])),
    onProgress: (records) => progress(`reading ${name}: ${records.toLocaleString('en')} records`),
    onWarning: warn,
  }).finally(progress);
  if (contents.supplement) warn('it has no list of VRPs, only router keys or ASPAs');
  const now = Date.now() / 1000;
  const { why } = runWhole(freshnessOf({ ...contents, readAt: now }, AGE_POLICY, { wall: now, steady: now }));
  if (why) warn(why);
  return contents;
}
