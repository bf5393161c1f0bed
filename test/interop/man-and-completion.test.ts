// The man pages and the completion scripts, as groff, bash and zsh read them.
import { join } from 'node:path';
import { Option } from 'commander';
import { expect, test } from 'vitest';
import { describeCommand } from '../../packaging/commands.ts';
import { bashCompletion, zshCompletion } from '../../packaging/completion.ts';
import { manPages } from '../../packaging/man.ts';
import { createProgram } from '../../src/cli/program.ts';
import { keyOf, OPTION_LIST, variableOf } from '../../src/cli/serve-options.ts';
import { replaceFile, temporaryDirectory } from '../support/files.ts';
import { run } from './program.ts';
import { requireProgram } from './routers/router.ts';

const AWKWARD = `.it's "[odd]": \\fB $HOME \`id\``;

/** The real command line, with a command that the packaging has never heard of. */
function laterProgram() {
  const program = createProgram(() => {});
  program
    .command('later')
    .description(AWKWARD)
    .option('--shade <light|dark|N>', AWKWARD)
    .addOption(new Option('--unseen').hideHelp());
  return describeCommand(program);
}

test('every command and option is in a man page that groff reads without a warning', async (context) => {
  requireProgram(context, 'groff', 'groff-base');
  const program = laterProgram();
  const shown: Record<string, string> = {};
  for (const [path, text] of manPages(program)) {
    const file = replaceFile(join(temporaryDirectory(), 'page'), text);
    expect(await run('sh', ['-c', 'groff -man -Tutf8 -ww -z "$0" 2>&1', file]), path).toBe('');
    shown[path] = (await run('groff', ['-man', '-Tutf8', '-P-cbou', file])).replace(/\s+/g, ' ');
  }
  for (const { name } of program.commands) expect(shown['man1/rtrelay.1']).toContain(`rtrelay-${name}(1)`);
  for (const [name, { secret }] of OPTION_LIST) {
    expect(shown['man5/rtrelay.yaml.5']).toContain(variableOf(name));
    expect(shown['man1/rtrelay-serve.1'].includes(` --${keyOf(name)} `), name).toBe(!secret);
  }
  expect(shown['man1/rtrelay-later.1']).toContain(`--shade <light|dark|N> ${AWKWARD}`);
  expect(shown['man1/rtrelay-later.1']).not.toContain('unseen');
  expect(shown['man1/rtrelay-dump.1']).toContain('EXAMPLES rtrelay dump tcp://127.0.0.1:8282');
  expect(shown['man1/rtrelay-stayrtr.1']).toContain('-bind :8282');
});

// What is typed before Tab, and the line after it.
const COMPLETIONS = [
  ['sel', 'selftest'],
  ['lat', 'later'],
  ['help du', 'help dump'],
  ['later --sh', 'later --shade'],
  ['later --uns', 'later --uns'],
  ['later --shade d', 'later --shade dark'],
  ['serve --on-stale w', 'serve --on-stale withdraw'],
  ['serve --on-stale=w', 'serve --on-stale=withdraw'],
  ['serve --state-dir of', 'serve --state-dir off'],
  ['serve --slurm ex', 'serve --slurm export.json'],
  ['serve --max-routers ex', 'serve --max-routers ex'],
  ['serve --mirror ex', 'serve --mirror export.json'],
  ['dump --format op', 'dump --format openbgpd'],
  ['dump -o ex', 'dump -o export.json'],
  ['check ex', 'check ex'],
  ['check tcp://127.0.0.1:323 --js', 'check tcp://127.0.0.1:323 --json'],
];

// Types into a real interactive shell, in which rtrelay is a function that notes its arguments.
const TYPIST = `
  zmodload zsh/zpty
  zpty shell $1
  zpty -w shell "$2"'; rtrelay() { echo "$*" >>typed; }; echo READY$((1 + 1))'
  zpty -r shell seen '*READY2*'
  for line in "\${@:3}"; do
    zpty -w shell "rtrelay $line"$'\\t''; echo DONE$((1 + 1))'
    zpty -r shell seen '*DONE2*'
  done
  zpty -d shell
  cat typed`;

test.for([
  ['bash --norc --noprofile -i', 'source ./_rtrelay', bashCompletion],
  ['zsh -f -i', 'fpath=($PWD $fpath); autoload compinit; compinit -u -D', zshCompletion],
] as const)('Tab completes commands, flags, values and files in %s', async ([shell, setUp, script], context) => {
  requireProgram(context, 'zsh', 'zsh');
  const cwd = temporaryDirectory();
  replaceFile(join(cwd, 'export.json'), '');
  replaceFile(join(cwd, '_rtrelay'), script(laterProgram()));
  const lines = COMPLETIONS.map(([typed]) => typed);
  const env = { HOME: cwd, HISTFILE: join(cwd, 'history'), TERM: 'vt100' };
  const typed = await run('zsh', ['-fc', TYPIST, 'zsh', shell, setUp, ...lines], { cwd, env });
  expect(typed.trimEnd().split('\n')).toEqual(COMPLETIONS.map(([, completed]) => completed));
});
