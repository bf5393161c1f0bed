import { readRoutes } from '../routes/read-routes.ts';
import type { Route } from '../routes/route.ts';
import { InputError, locate } from '../runtime/errors.ts';
import { figure } from '../runtime/figure.ts';
import { runWhole } from '../runtime/slices.ts';
import { explain, NO_ORIGIN, OriginIndex, stateOf } from '../table/origin.ts';
import { formatPrefix, type Prefix } from '../table/prefix.ts';
import { describeRecord, type Vrp } from '../table/records.ts';
import { originText, REASON_WORDS } from './audit-text.ts';
import type { ClientFlags } from './client-options.ts';
import { Exit, note, print, progress } from './output.ts';
import { checkOneReader, read, STANDARD_INPUT } from './read.ts';

type Line = (index: OriginIndex, route: { prefix: Prefix; origin: number | null }) => string;

const plainLine: Line = (index, { prefix, origin }) =>
  `${formatPrefix(prefix)} ${originText(origin)} ${stateOf(index.judge(prefix, origin ?? NO_ORIGIN))}\n`;

const jsonLine: Line = (index, { prefix, origin }) =>
  `${JSON.stringify({ prefix: formatPrefix(prefix), asn: origin, ...explain(index.covering(prefix), prefix, origin ?? NO_ORIGIN) })}\n`;

const explainedLine: Line = (index, { prefix, origin }) => {
  const { state, reason, matching, covering } = explain(index.covering(prefix), prefix, origin ?? NO_ORIGIN);
  const list = (label: string, vrps: readonly Vrp[]): string[] =>
    vrps.length > 0 ? [`${label} ${vrps.map(describeRecord).join(', ')}`] : [];
  const others = covering.filter((vrp) => !matching.includes(vrp));
  const details = [
    ...(reason ? [REASON_WORDS[reason]] : []),
    ...list('matched by', matching),
    ...list('not matched by', others),
  ];
  return `${formatPrefix(prefix)} ${originText(origin)} (${details.join('; ') || 'no VRP covers it'}) ${state}\n`;
};

const warning = (message: string): void => note(`warning: ${message}`);

async function validateStream(index: OriginIndex, line: Line): Promise<number> {
  const skipped = new Map<string, number>();
  let output = '';
  let count = 0;
  const events = {
    route: (route: Route): void => {
      output += line(index, route);
      count++;
    },
    badLine: (problem: string): void => {
      process.exitCode = Exit.Failed;
      note(problem);
    },
    skipped: (kind: string): void => void skipped.set(kind, (skipped.get(kind) ?? 0) + 1),
    warning,
  };
  if (process.stdin.isTTY) note('type one route per line, such as 192.0.2.0/24 AS64496; end with Ctrl-D');
  await readRoutes(process.stdin, events, async () => {
    await print(output);
    output = '';
    if (!process.stdout.isTTY) progress(`${figure(count)} routes`);
  })
    .catch((error) => Promise.reject(locate(error, STANDARD_INPUT)))
    .finally(progress);
  for (const [kind, times] of skipped) warning(`skipped ${kind}: ${times}`);
  if (count === 0 && skipped.size > 0)
    throw new InputError(
      'unknown-format',
      `${STANDARD_INPUT}: it holds no routes; give a table dump or a list of routes`,
    );
  return Number(process.exitCode ?? Exit.Done);
}

async function routeOf(words: readonly string[]): Promise<Route> {
  let found: Route | undefined;
  let problem = 'give a route, such as 192.0.2.0/24 AS64496';
  await readRoutes([Buffer.from(words.join(' '))], {
    route: (route) => {
      if (found) throw new InputError('invalid-argument', 'give one route, or several on standard input');
      found = route;
    },
    badLine: (line) => {
      problem = line.replace(/^line \d+: /, '');
    },
    skipped: warning,
    warning,
  });
  if (!found) throw new InputError('invalid-argument', problem);
  return found;
}

export async function validate(
  source: string,
  words: string[],
  flags: ClientFlags & { json?: boolean },
): Promise<number> {
  checkOneReader(source, words.length > 0 ? undefined : '-');
  const route = words.length > 0 ? await routeOf(words) : undefined;
  const index = runWhole(OriginIndex.of((await read(source, flags)).table));
  if (!route) return validateStream(index, flags.json ? jsonLine : plainLine);
  await print((flags.json ? jsonLine : explainedLine)(index, route));
  return Exit.Done;
}
