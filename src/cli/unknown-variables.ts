import { quote } from '../runtime/errors.ts';
import { nearest } from './nearest.ts';
import { OPTION_LIST, variableOf } from './serve-options.ts';

const PREFIX = 'RTRELAY_';

const KNOWN = ['config', 'sources', 'api', ...OPTION_LIST.map(([name]) => name)].map((name) =>
  variableOf(name).slice(PREFIX.length),
);

/** Kubernetes describes every Service to every pod, so one named rtrelay or rtrelay-leader brings such variables. */
function describesService(name: string, value = ''): boolean {
  if (name.endsWith('_PORT') && /^(tcp|udp|sctp):\/\//.test(value)) return true;
  return /_SERVICE_(HOST|PORT(_\w+)?)$|_PORT_\d+_(TCP|UDP|SCTP)(_(ADDR|PORT|PROTO))?$/.test(name);
}

/** A warning for each variable that looks like a setting and is none. Values are not shown: they may be secrets. */
export function unknownVariables(variables: NodeJS.ProcessEnv): string[] {
  return Object.entries(variables).flatMap(([name, value]) => {
    if (!name.toUpperCase().startsWith(PREFIX) || describesService(name, value)) return [];
    if (KNOWN.some((known) => name === PREFIX + known)) return [];
    const meant = nearest(name.slice(PREFIX.length).toUpperCase(), KNOWN);
    const advice = meant ? `did you mean ${PREFIX}${meant}?` : 'rtrelay serve --help lists the options';
    return `the variable ${quote(name)} is unknown, and was ignored; ${advice}`;
  });
}
