// The man pages: one for the program, one for each command, and one for the configuration file.

import { keyOf, OPTION_GROUPS, variableOf } from '../src/cli/serve-options.ts';
import { usage as stayrtrUsage } from '../src/cli/stayrtr/flags.ts';
import { PACKAGE_VERSION } from '../src/runtime/version.ts';
import type { CommandInfo, Term } from './commands.ts';

const ESCAPES: Record<string, string> = { '\\': '\\e', '-': '\\-', "'": '\\(aq', '"': '\\(dq', '~': '\\(ti' };

/** Keeps roff from taking text as a request, or printing a dash or quote that a shell would not accept. */
function roff(text: string): string {
  return text.replace(/[\\'"~-]/g, (character) => ESCAPES[character]).replace(/^\./gm, '\\&.');
}

const section = (title: string, lines: string[]): string[] =>
  lines.length > 0 ? [`.SH "${roff(title.toUpperCase())}"`, ...lines] : [];

const list = (terms: readonly Term[]): string[] =>
  terms.flatMap(({ term, help }) => ['.TP', `\\fB${roff(term)}\\fR`, roff(help)]);

const verbatim = (text: string): string[] => ['.nf', roff(text.trimEnd()), '.fi'];

function page(name: string, number: number, summary: string, body: string[], related: string): [string, string] {
  const lines = [
    `.TH ${roff(name.toUpperCase())} ${number} "" "rtrelay ${PACKAGE_VERSION}"`,
    '.nh',
    '.ad l',
    ...section('Name', [`${roff(name)} \\- ${roff(summary)}`]),
    ...body,
    ...section('See also', [roff(related), '.PP', 'The manual starts at /usr/share/doc/rtrelay/README.md.']),
  ];
  return [`man${number}/${name}.${number}`, `${lines.join('\n')}\n`];
}

function commandPages(command: CommandInfo, parents: string[]): Array<[string, string]> {
  const words = [...parents, command.name];
  const name = words.join('-');
  const groups = [...new Set(command.flags.map(({ group }) => group))];
  const [notes, examples] = command.notes.split(/^Examples:\n/m);
  const body = [
    ...section('Synopsis', [`\\fB${roff(words.join(' '))}\\fR ${roff(command.usage)}`]),
    ...section(
      'Commands',
      list(command.commands.map((child) => ({ term: `${name}-${child.name}(1)`, help: child.description }))),
    ),
    ...section('Arguments', list(command.arguments)),
    ...groups.flatMap((title) => section(title, list(command.flags.filter(({ group }) => group === title)))),
    // This command reads its flags itself, so commander does not know them.
    ...section('Description', command.name === 'stayrtr' ? verbatim(stayrtrUsage()) : []),
    ...section('Notes', notes.trim() ? [roff(notes.trim())] : []),
    ...section('Examples', examples ? verbatim(examples.replace(/^ {2}/gm, '')) : []),
  ];
  return [
    page(name, 1, command.description, body, parents.length > 0 ? 'rtrelay(1), rtrelay.yaml(5)' : 'rtrelay.yaml(5)'),
    ...command.commands.flatMap((child) => commandPages(child, words)),
  ];
}

function configurationPage(): [string, string] {
  const introduction = [
    'The service reads /etc/rtrelay/rtrelay.yaml. Each key is a flag of "rtrelay serve" without the dashes in front.',
    'A flag beats a variable, which beats the file. After an edit, run "systemctl reload rtrelay".',
  ];
  const sources = { term: 'sources: [SOURCE, ...]', help: 'the arguments of "rtrelay serve", the preferred one first' };
  const groups = Object.entries(OPTION_GROUPS).flatMap(([title, specs]) => {
    const terms = Object.entries(specs).map(([name, { value = 'true|false', help, ...spec }]) => ({
      term: spec.secret ? variableOf(name) : `${keyOf(name)}: ${spec.repeatable ? `[${value}, ...]` : value}`,
      help: [
        `${help}.`,
        spec.default && `The default is ${spec.default}.`,
        spec.secret ? 'It is a variable only, and no key of the file.' : `The variable is ${variableOf(name)}.`,
        !spec.reloads && 'A change needs a restart.',
      ]
        .filter(Boolean)
        .join(' '),
    }));
    return section(title, list(terms));
  });
  const body = [...section('Description', [...introduction.map(roff), ...list([sources])]), ...groups];
  return page('rtrelay.yaml', 5, 'configuration file of rtrelay serve', body, 'rtrelay(1), rtrelay-serve(1)');
}

/** By path under share/man. */
export function manPages(program: CommandInfo): Map<string, string> {
  return new Map([...commandPages(program, []), configurationPage()]);
}
