import { freshnessOf } from '../gate/freshness.ts';
import { InputError, locate, reason, systemCode } from '../runtime/errors.ts';
import { figure } from '../runtime/figure.ts';
import { runWhole } from '../runtime/slices.ts';
import { DEFAULTS } from '../service/defaults.ts';
import { parseLocation } from '../sources/location.ts';
import { type Contents, readSource, standingAlone } from '../sources/read-source.ts';
import { refuseBareAddress } from './bare-address.ts';
import { type ClientFlags, connectionOptions } from './client-options.ts';
import { note, progress } from './output.ts';

/** The defaults of `serve`. */
const AGE_POLICY = {
  maxAge: DEFAULTS.maxAge,
  ignoreExpiry: false,
  maxDrop: DEFAULTS.maxDrop,
  expiryInterval: DEFAULTS.notifyInterval,
};

export const STANDARD_INPUT = 'standard input';

/** Refuses to read standard input for more than one of a command's `inputs`. */
export function checkOneReader(...inputs: Array<string | undefined>): void {
  if (inputs.filter((input) => input === '-').length > 1)
    throw new InputError('invalid-argument', 'only one input can be - (standard input); give a file for the other');
}

async function readStandardInput(onWarning: (message: string) => void): Promise<Contents> {
  if (process.stdin.isTTY) note('reading an export from the terminal; end it with Ctrl-D');
  const { readExport } = await import('../formats/read.ts');
  const content = await readExport(process.stdin)
    .catch((error) => {
      const failure =
        systemCode(error)?.match(/^E[A-Z]+$/) && new InputError('unreadable', `cannot read it: ${reason(error)}`);
      throw locate(failure || error, STANDARD_INPUT);
    })
    // A writer that goes on must not keep a command that has failed from ending.
    .finally(() => process.stdin.destroy());
  return standingAlone(content, STANDARD_INPUT, { onWarning });
}

/** Reads a SOURCE for a command, with progress on a terminal and a note for anything doubtful. */
export async function read(source: string, flags: ClientFlags): Promise<Contents> {
  const location = source === '-' ? undefined : parseLocation(source);
  const name = location?.name ?? STANDARD_INPUT;
  refuseBareAddress(source);
  const warn = (message: string): void => note(`warning: ${name}: ${message}`);
  progress(`reading ${name}`);
  const reading = location
    ? readSource(location, {
        ...(await connectionOptions(flags, [source])),
        onProgress: (records) => progress(`reading ${name}: ${figure(records)} records`),
        onWarning: warn,
      })
    : readStandardInput(warn);
  const contents = await reading.finally(progress);
  if (contents.supplement) warn('it has no list of VRPs, only router keys or ASPAs');
  const now = Date.now() / 1000;
  const { why } = runWhole(freshnessOf({ ...contents, readAt: now }, AGE_POLICY, { wall: now, steady: now }));
  if (why) warn(why);
  return contents;
}
