// Completion scripts for bash and zsh. They hold every word, so that pressing Tab does not start Node.js.

import type { CommandInfo, Flag, Value } from './commands.ts';

const quoted = (text: string): string => `'${text.replaceAll("'", "'\\''")}'`;

const namesOf = (flags: readonly Flag[]): string[] => flags.flatMap(({ names }) => names);

function bashOffer({ words, files }: Value): string {
  return `words=${quoted(words.join(' '))}${files ? ' files=yes' : ''}`;
}

/** Patterns for "COMMAND PREVIOUS-WORD CURRENT-WORD". */
function bashCases({ name, flags, files }: CommandInfo): string[] {
  return [
    ...flags.flatMap(({ names, value }) =>
      value ? `${names.map((flag) => `${quoted(`${name} ${flag} `)}*`).join(' | ')}) ${bashOffer(value)} ;;` : [],
    ),
    `'${name} '*' -'*) ${bashOffer({ words: namesOf(flags), files: false })} ;;`,
    `'${name} '*) ${bashOffer({ words: [], files })} ;;`,
  ];
}

export function bashCompletion({ commands, flags }: CommandInfo): string {
  const first = [...commands.map(({ name }) => name), 'help', ...namesOf(flags)];
  return `# Completion for rtrelay in bash.
_rtrelay() {
  local current=$2 previous=$3 words= files=
  # Bash splits --flag=value into three words.
  if [[ $previous == = ]]; then previous=\${COMP_WORDS[COMP_CWORD - 2]}; fi
  if ((COMP_CWORD == 1)) || [[ $previous == help ]]; then
    words=${quoted(first.join(' '))}
  else
    case "\${COMP_WORDS[1]} $previous $current" in
      ${commands.flatMap(bashCases).join('\n      ')}
    esac
  fi
  mapfile -t COMPREPLY < <(
    compgen -W "$words" -- "$current"
    if [[ $files ]]; then compgen -f -- "$current"; fi
  )
}
complete -o filenames -F _rtrelay rtrelay
`;
}

function zshAction({ words, files }: Value): string {
  const fixed = `(${words.join(' ')})`;
  if (words.length === 0) return files ? '_files' : ' ';
  return files ? `{compadd ${words.join(' ')}; _files}` : fixed;
}

function zshFlags(flags: readonly Flag[]): string[] {
  return flags.flatMap(({ names, help, value }) =>
    names.map((name) => {
      const takes = value ? (name.startsWith('--') ? '=' : '+') : '';
      return quoted(
        `*${name}${takes}[${help.replace(/[\\[\]:]/g, '\\$&')}]${value ? `:value:${zshAction(value)}` : ''}`,
      );
    }),
  );
}

export function zshCompletion({ commands, flags }: CommandInfo): string {
  const cases = commands.map((command) => {
    const specs = [...zshFlags(command.flags), quoted(`*:argument:${command.files ? '_files' : '()'}`)];
    return `  ${command.name}) _arguments \\\n    ${specs.join(' \\\n    ')} ;;`;
  });
  const first = [
    ...commands.map(({ name, description }) => `${name}:${description}`),
    ...flags.flatMap(({ names, help }) => names.map((name) => `${name}:${help}`)),
  ];
  return `#compdef rtrelay
local -a first=(
  ${first.map(quoted).join('\n  ')}
)
if ((CURRENT == 2)) || [[ $words[2] == help ]]; then
  _describe command first
  return
fi
shift words
((CURRENT--))
case $words[1] in
${cases.join('\n')}
esac
`;
}
