// `rtrelay why`.

import type { ExplainedVrp, Why } from '../../http/answers.ts';
import { InputError } from '../../runtime/errors.ts';
import { figure } from '../../runtime/figure.ts';
import { describeRecord } from '../../table/records.ts';
import { field, wrap } from '../layout.ts';
import { Exit, print, printJson } from '../output.ts';
import { type ControlFlags, call } from './api.ts';
import { recordText } from './effect-text.ts';
import { doubtLines, liveRouteText } from './live-text.ts';

/** How many lines are shown of each list. --json has up to a thousand. */
const SHOWN = 20;

const REASONS = {
  'wrong-origin': 'VRPs cover the prefix, but none names this origin',
  'too-long': 'a VRP names this origin, but not for a prefix this long',
  as0: 'only AS0 VRPs cover the prefix, so no origin may announce it',
};

const VERDICTS = {
  match: 'matches',
  'wrong-origin': 'other origin',
  'too-long': 'too long for it',
  as0: 'allows no origin',
};

/** By cause, what to do where a rollback would not help. */
const NO_ROLLBACK: Readonly<Record<string, string | undefined>> = {
  slurm: 'to undo that, edit the SLURM file',
  settings: 'to undo that, change the setting back',
  expiry: 'the ROA must be renewed; meanwhile a SLURM assertion can stand in for it',
};

function vrpText(vrp: ExplainedVrp): string {
  const { trustAnchor, expires, expired, verdict, slurm, rule } = vrp;
  const facts = [
    verdict && VERDICTS[verdict],
    slurm === 'added' ? 'added by SLURM' : trustAnchor && `trust anchor ${trustAnchor}`,
    expires ? `${expired ? 'expired' : 'expires'} ${expires}` : 'no expiry',
    slurm === 'removed' && `removed by SLURM (${rule})`,
  ];
  return `${describeRecord(vrp)}: ${facts.filter(Boolean).join(', ')}`;
}

function shortened(lines: readonly string[]): string[] {
  return lines.length > SHOWN
    ? [...lines.slice(0, SHOWN), `and ${figure(lines.length - SHOWN)} more; see --json`]
    : [...lines];
}

function changeLines({ announced, withdrawn }: Pick<Why['holds'][number], 'announced' | 'withdrawn'>): string[] {
  return shortened([...withdrawn.map((vrp) => `- ${vrpText(vrp)}`), ...announced.map((vrp) => `+ ${vrpText(vrp)}`)]);
}

function headline({ prefix, asn, state, reason, vrps }: Why): string {
  if (state) {
    const why = reason ? REASONS[reason] : state === 'valid' ? 'a VRP matches it' : 'no VRP covers the prefix';
    return `${prefix} from AS${asn} is ${state}: ${why}.`;
  }
  if (prefix === null) return `The records that name AS${asn}:`;
  const advice = asn === null ? '' : ' An address is not a route: give its prefix to have it judged.';
  return `${vrps.length > 0 ? 'These VRPs cover' : 'No VRP covers'} ${prefix}.${advice}`;
}

function sinceField({ since, historySince, state }: Why): string {
  if (!since)
    return field('Since', `unchanged as far back as the history goes${historySince ? `, ${historySince}` : ''}`);
  const { time, serial, previousSerial, cause, previousState } = since;
  return field(
    'Since',
    `${time}, serial ${serial}${previousState ? `; before that it was ${previousState}` : ''}`,
    cause && `caused by ${cause.text}`,
    ...changeLines(since),
    state === 'invalid' &&
      (NO_ROLLBACK[cause?.kind ?? ''] ?? `rtrelay rollback ${previousSerial} undoes this update and all later ones`),
  );
}

function holdField(hold: Why['holds'][number], { state }: Why): string {
  const changes = changeLines(hold);
  const effect =
    state === null
      ? `would change ${changes.length > 0 ? 'these' : 'none of these'}`
      : `would ${hold.state === state ? 'leave' : 'make'} it ${hold.state}`;
  return field('Held', `update ${hold.id} from ${hold.source} ${effect}`, ...changes);
}

function liveFields({ count, routes, doubts }: NonNullable<Why['live']>): string {
  const lines = routes.slice(0, SHOWN).map((route) => `${route.router} has ${liveRouteText(route)}`);
  const none = doubts.length > 0 ? 'not known' : 'no router reports a route in this prefix';
  return [
    field('Live', ...lines, count === 0 && none, count > SHOWN && `and ${figure(count - SHOWN)} more`),
    field('Incomplete', ...doubtLines(doubts)),
  ].join('');
}

function whyText(answer: Why): string {
  const { vrps, leftOut, others, holds, truncated } = answer;
  return [
    wrap(headline(answer)),
    '\n',
    field('Warning', !answer.served && `routers now get No Data; this is their last table, serial ${answer.serial}`),
    field(
      'VRPs',
      ...(vrps.length > 0 ? shortened(vrps.map(vrpText)) : ['none']),
      truncated && 'there are more than can be listed',
    ),
    field('Others', ...shortened(others.map(recordText))),
    field('Left out', ...shortened(leftOut.map(vrpText))),
    answer.live ? liveFields(answer.live) : '',
    sinceField(answer),
    ...holds.map((hold) => holdField(hold, answer)),
  ].join('');
}

export async function why(words: readonly string[], flags: ControlFlags): Promise<number> {
  const isAsn = (word: string): boolean => /^(as)?\d+(\.\d+)?$/i.test(word);
  const [asns, prefixes] = [words.filter(isAsn), words.filter((word) => !isAsn(word))];
  if (asns.length > 1 || prefixes.length > 1)
    throw new InputError('invalid-argument', 'give a prefix and perhaps an ASN, such as 192.0.2.0/24 AS64496');
  const answer = await call<Why>(flags, 'GET', 'why', { prefix: prefixes[0], asn: asns[0] }, ({ vrps }) => vrps);
  await (flags.json ? printJson(answer) : print(whyText(answer)));
  return Exit.Done;
}
