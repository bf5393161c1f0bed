// What the man pages and shell completion say, read from the command line's own definition.

import type { Argument, Command, Option } from 'commander';

export interface Term {
  readonly term: string;
  readonly help: string;
}

/** What a shell can offer for a value. */
export interface Value {
  readonly words: readonly string[];
  readonly files: boolean;
}

export interface Flag extends Term {
  readonly names: readonly string[];
  readonly group: string;
  /** A switch has none. */
  readonly value?: Value;
}

export interface CommandInfo {
  readonly name: string;
  readonly description: string;
  readonly usage: string;
  readonly arguments: readonly Term[];
  /** Whether an argument can be a file. */
  readonly files: boolean;
  readonly flags: readonly Flag[];
  /** What the help prints after the options, such as examples. */
  readonly notes: string;
  readonly commands: readonly CommandInfo[];
}

/** In a placeholder such as `DIR|off`, lower case is to be typed as it stands. */
function valueOfOption({ flags, argChoices }: Option): Value | undefined {
  const alternatives = /[<[](.*)[>\]]$/.exec(flags)?.[1].split('|');
  if (!alternatives) return undefined;
  return {
    words: argChoices ?? alternatives.filter((word) => /^[a-z][a-z\d-]*$/.test(word)),
    files: alternatives.some((word) => /FILE|DIR|SOURCE/.test(word)),
  };
}

const takesFile = (argument: Argument): boolean => /FILE|DIR|SOURCE|ROUTES|OLD|NEW/.test(argument.name());

/** Commander gives out the text of `addHelpText` only by printing it. */
function notesOf(command: Command): string {
  let printed = '';
  const writeOut = (text: string): void => {
    printed += text;
  };
  command.configureOutput({ writeOut, getOutHasColors: () => false }).outputHelp();
  return printed.replace(command.helpInformation(), '').trim();
}

export function describeCommand(command: Command): CommandInfo {
  const help = command.createHelp();
  return {
    name: command.name(),
    description: command.description(),
    usage: command.usage(),
    arguments: help
      .visibleArguments(command)
      .map((argument) => ({ term: argument.name(), help: help.argumentDescription(argument) })),
    files: command.registeredArguments.some(takesFile),
    flags: help.visibleOptions(command).map((option) => ({
      term: option.flags,
      help: help.optionDescription(option),
      names: [option.short, option.long].filter((name) => name !== undefined),
      group: option.helpGroupHeading?.replace(/:$/, '') ?? 'Options',
      value: valueOfOption(option),
    })),
    notes: notesOf(command),
    // The filter drops `help`, which commander adds by itself.
    commands: help
      .visibleCommands(command)
      .filter((visible) => command.commands.includes(visible))
      .map(describeCommand),
  };
}
