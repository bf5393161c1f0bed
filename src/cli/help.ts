import type { Command } from 'commander';

/** The headings of `rtrelay --help`, with their commands in order. */
const GROUPS = {
  'Run a cache:': ['serve', 'stayrtr'],
  'Control a running cache:': [
    'status',
    'routers',
    'bmp',
    'events',
    'why',
    'held',
    'release',
    'reject',
    'freeze',
    'rollback',
  ],
  'Inspect a table:': ['dump', 'watch', 'validate', 'diff', 'audit', 'replay'],
  'Test a cache:': ['selftest', 'check'],
};

export function examples(...lines: string[]): string {
  return `\nExamples:\n${lines.map((line) => `  ${line}`).join('\n')}`;
}

/** Commander shows headings in the order in which their first commands were added. */
export function groupCommands(program: Command): Command {
  for (const command of program.commands) {
    const [heading] = Object.entries(GROUPS).find(([, names]) => names.includes(command.name())) ?? [];
    if (heading) command.helpGroup(heading);
  }
  // By name alone, so that a command and its description fit on one line.
  return program.helpCommand(true).configureHelp({ subcommandTerm: (command) => command.name() });
}
