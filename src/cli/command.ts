// Runs the command line, and ends the process. `main.ts` loads this as the build has bundled it.

import { CommanderError } from 'commander';
import { RtrelayError, reason, systemCode } from '../runtime/errors.ts';
import { Exit, note } from './output.ts';
import { createProgram } from './program.ts';
import { exit } from './stopping.ts';

function failure(error: unknown): number {
  if (error instanceof CommanderError) return error.exitCode === 0 ? Exit.Done : Exit.Failed;
  // Anything unforeseen is a fault in rtrelay, and its stack is what a report needs.
  if (error instanceof RtrelayError || systemCode(error)?.match(/^E[A-Z]+$/))
    note((error as Error).message || reason(error));
  else console.error('rtrelay: internal error:', error);
  return Exit.Failed;
}

process.stdout.on('error', (error) => {
  // The reader has what it wants, as with `| head`.
  if (systemCode(error) === 'EPIPE') process.exit(process.exitCode ?? Exit.Done);
  note(`cannot write the output: ${reason(error)}`);
  process.exit(Exit.Failed);
});
process.stderr.on('error', () => {});
process.on('uncaughtException', (error) => process.exit(failure(error)));

async function run(): Promise<void> {
  try {
    await createProgram((code) => {
      process.exitCode = code;
    }).parseAsync();
  } catch (error) {
    process.exitCode = failure(error);
  }
  await exit();
}

void run();
